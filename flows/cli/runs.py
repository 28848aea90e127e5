"""`portfolio runs`: list, name and delete stored runs."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.cli.options import DEFAULT_DB, Db, Json
from flows.cli.output import print_figures, print_json, say
from portfolio.errors import InputError
from portfolio.report import wording
from portfolio.report.wording import percent, ratio
from portfolio.words import plural

commands = typer.Typer()
_runs = typer.Typer(rich_markup_mode=None)
commands.add_typer(_runs, name="runs")

RUN_HELP = "A run's id or name."
Runs = Annotated[list[str] | None, typer.Argument(metavar="[RUN]...", help=RUN_HELP)]
Sweep = Annotated[int | None, typer.Option("--sweep", metavar="ID", help="A sweep's members.")]

_FIGURES: dict[str, tuple[str, Callable[[float | None], str]]] = {
    "CAGR": ("annual_return", percent),
    "Volatility": ("annual_volatility", percent),
    "Sharpe ratio": ("sharpe_ratio", ratio),
    "Max drawdown": ("max_drawdown", percent),
    "IR": ("out_of_sample_ir_annualised", ratio),
    "Turnover": ("ongoing_turnover", lambda value: percent(value, 0)),
}
_NO_BENCHMARK = "cash"


def print_summaries(rows: Sequence[Mapping[str, Any]]) -> None:
    """One table for each benchmark and frequency, since runs compare only within one."""
    groups: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault((row["benchmark"], row["frequency"]), []).append(row)
    for (benchmark, frequency), members in groups.items():
        has_benchmark = benchmark != _NO_BENCHMARK
        shown = {name: how for name, how in _FIGURES.items() if has_benchmark or name != "IR"}
        against = f"Against {benchmark}" if has_benchmark else "No benchmark"
        say(f"{against}, {frequency}{_span(members)}; annualised, after costs", always_fit=True)
        cells = [
            [
                str(row["run_id"]),
                wording.run_label(row),
                *(f(row[key]) for key, f in shown.values()),
            ]
            for row in members
        ]
        print_figures(["Run", "Strategy", *shown], cells, words=[1])
        for line in _remarks(members):
            say(line, always_fit=True)
        say("")


def _spans(rows: Sequence[Mapping[str, Any]]) -> set[tuple[Any, Any]]:
    return {(row["first_date"], row["last_date"]) for row in rows if row["n_observations"]}


def _span(rows: Sequence[Mapping[str, Any]]) -> str:
    spans = _spans(rows)
    return ", {} to {}".format(*spans.pop()) if len(spans) == 1 else ""


def _remarks(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    remarks = []
    sweeps: dict[int, list[int]] = {}
    for row in rows:
        periods = plural(row["n_periods"], "period")
        facts = [
            row["state"] == "ruined" and f"was ruined on {row['last_date']}",
            row["state"] == "stopped" and f"stopped in period {row['n_periods']}",
            row["n_fallbacks"] and f"fell back in {row['n_fallbacks']} of {periods}",
            row["n_unbounded"]
            and f"had an infinite in-sample IR in {row['n_unbounded']} of {periods}",
            row["n_extremes"]
            and f"is distorted by {plural(row['n_extremes'], 'extreme return')}: check its prices",
        ]
        if any(facts):
            remarks.append(f"Run {row['run_id']} {'; '.join(filter(None, facts))}.")
        if row["sweep_id"] is not None:
            sweeps.setdefault(row["sweep_id"], []).append(row["run_id"])
    if len(_spans(rows)) > 1:
        remarks.append("These runs cover different dates; `portfolio compare` aligns them.")
    elif (first := rows[0])["benchmark_sharpe_ratio"] is not None:
        remarks.append(
            f"{first['benchmark']} had a CAGR of {percent(first['benchmark_annual_return'])} and a "
            f"Sharpe ratio of {ratio(first['benchmark_sharpe_ratio'])}."
        )
    remarks += [
        f"Sweep {sweep} ({wording.run_list(members)}): the best of many is flattered; "
        f"see `portfolio compare --sweep {sweep}`."
        for sweep, members in sweeps.items()
    ]
    return remarks


@_runs.callback(invoke_without_command=True)
def runs(context: typer.Context, db: Db = DEFAULT_DB, as_json: Json = False) -> None:
    """List, name and delete stored runs."""
    if context.invoked_subcommand:
        source = context.get_parameter_source("db")
        if as_json or (source and source.name == "COMMANDLINE"):
            raise InputError(f"Put options after `{context.invoked_subcommand}`.")
        return
    from storage.database.connection import reading
    from storage.records.queries import interrupted, summaries

    with reading(db) as con:
        stored, unfinished = summaries(con), interrupted(con)
    if as_json:
        print_json([*stored, *unfinished])
        return
    if not stored:
        say("No runs are stored. Make one with `portfolio backtest`.")
    print_summaries(stored)
    for job in unfinished:
        say(f"Interrupted: {job['name']}, {job['n_solved']} of {job['n_periods']} periods solved.")
    if unfinished:
        say("Unless it is running, repeat its command, or use `portfolio runs discard`.")


@_runs.command("name")
def name(
    run: Annotated[str, typer.Argument(metavar="RUN", help=RUN_HELP)],
    new_name: Annotated[str, typer.Argument(metavar="NAME", help="Empty to remove the name.")],
    db: Db = DEFAULT_DB,
) -> None:
    """Name a run."""
    from storage.database.connection import reading, writing
    from storage.records.queries import find_run, name_run

    with reading(db) as con:
        run_id = find_run(con, run, unique=True)
    with writing(db) as con:
        name_run(con, run_id, new_name)
    say(
        f"Run {run_id} " + (f"is named {new_name.strip()}." if new_name.strip() else "has no name.")
    )


def chosen_runs(db: Path, given: list[str] | None, sweep: int | None, *, unique: bool) -> list[int]:
    from storage.database.connection import reading
    from storage.records.queries import find_run, sweep_members

    if not given and sweep is None:
        raise InputError("Give runs by id or name, or --sweep ID. `portfolio runs` lists them.")
    with reading(db) as con:
        run_ids = [find_run(con, run, unique=unique) for run in given or []]
        if sweep is not None:
            run_ids += sweep_members(con, sweep)
    return list(dict.fromkeys(run_ids))


@_runs.command("delete")
def delete(given: Runs = None, sweep: Sweep = None, db: Db = DEFAULT_DB) -> None:
    """Delete runs for good, with their periods, weights and returns."""
    from storage.database.connection import writing
    from storage.records.queries import delete_runs

    run_ids = chosen_runs(db, given, sweep, unique=True)
    with writing(db) as con:
        delete_runs(con, run_ids)
    say(f"Deleted {wording.run_list(run_ids)}.")


@_runs.command("discard")
def discard(db: Db = DEFAULT_DB) -> None:
    """Forget the solved periods of interrupted backtests."""
    from storage.database.connection import reading, writing
    from storage.records.queries import discard_interrupted, interrupted

    with reading(db) as con:
        count = len(interrupted(con))
    if count:
        with writing(db) as con:
            count = discard_interrupted(con)
    say(f"Discarded {plural(count, 'interrupted backtest')}.")
