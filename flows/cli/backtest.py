"""`portfolio backtest` and `portfolio sweep`."""

from pathlib import Path

import typer

from flows.cli import options as opt
from flows.cli.output import print_json, print_table, progress_bar, say, warn
from flows.cli.runs import print_summaries
from flows.runtime.prefect_settings import wants_flow
from portfolio.errors import PortfolioError

commands = typer.Typer()

_MOST_PERIODS_SHOWN = 40


@commands.command()
def backtest(
    strategy: opt.StrategyFile = None,
    benchmark: opt.Benchmark = None,
    model: opt.Model = None,
    solver: opt.Solver = None,
    symbols: opt.Symbols = None,
    start: opt.Start = None,
    end: opt.End = None,
    assignments: opt.Assignments = None,
    workers: opt.Workers = None,
    dask: opt.Dask = None,
    prefect: opt.Prefect = False,
    as_json: opt.Json = False,
    db: opt.Db = opt.DEFAULT_DB,
) -> None:
    """Run a rolling backtest and store it."""
    from flows.pipelines import backtest as pipeline
    from flows.runtime.parallelism import Parallelism
    from flows.strategy.file import load_strategy
    from flows.strategy.inputs import with_flags

    flags = {"benchmark": benchmark, "model": model, "solver": solver, "symbols": symbols}
    settings = with_flags(assignments, **flags, start=start, end=end)
    checked, parallelism = load_strategy(strategy, settings), Parallelism(workers, dask)
    if wants_flow(prefect):
        from flows.backtest import backtest_flow

        run_id = backtest_flow(db, strategy, settings, workers, dask)
    else:
        with progress_bar("Periods") as progress:
            run_id = pipeline.backtest(checked, db, parallelism, progress=progress)
    _show_run(db, run_id, as_json)


def _show_run(db: Path, run_id: int, as_json: bool) -> None:
    from storage.database.connection import reading
    from storage.records.queries import summaries
    from storage.records.runs import period_lines, run_warnings

    with reading(db) as con:
        (summary,), warnings = summaries(con, [run_id]), run_warnings(con, run_id)
        periods = period_lines(con, run_id)
    if as_json:
        listed = [{"kind": kind, "message": message} for kind, message in warnings]
        print_json(summary | {"warnings": listed})
    else:
        shown = periods[-_MOST_PERIODS_SHOWN:]
        count = f"The last {len(shown)} of {len(periods)}" if shown != periods else len(periods)
        title = f"{count} period{'s' * (len(periods) > 1)}; IR per observation"
        print_table(list(shown[0]), [list(row.values()) for row in shown], title)
        say("")
        print_summaries([summary])
        say(f"Stored as run {run_id} in {db}. `portfolio report {run_id}` writes its report.")
    for _, message in warnings:
        warn(message)
    if summary["state"] == "stopped":
        raise PortfolioError(f"Run {run_id} stopped at period {len(periods)}: fallback is stop.")


@commands.command()
def sweep(
    strategy: opt.StrategyFile = None,
    assignments: opt.Assignments = None,
    workers: opt.Workers = None,
    dask: opt.Dask = None,
    prefect: opt.Prefect = False,
    as_json: opt.Json = False,
    db: opt.Db = opt.DEFAULT_DB,
) -> None:
    """Backtest every combination in a strategy's [sweep] table."""
    from flows.pipelines import backtest as pipeline
    from flows.runtime.parallelism import Parallelism
    from flows.strategy.inputs import parse_assignments
    from flows.strategy.sweep import load_grid

    settings, parallelism = parse_assignments(assignments), Parallelism(workers, dask)
    members = load_grid(strategy, settings)
    if wants_flow(prefect):
        from flows.backtest import sweep_flow

        sweep_id = sweep_flow(db, strategy, settings, workers, dask)
    else:
        with progress_bar(f"{len(members)} backtests") as progress:
            sweep_id = pipeline.sweep(members, db, parallelism, progress=progress)
    show_sweep(db, sweep_id, as_json)
    if not as_json:
        say(
            f"Stored as sweep {sweep_id} in {db}. The best of many is partly luck: "
            f"`portfolio compare --sweep {sweep_id}` allows for that."
        )


def show_sweep(db: Path, sweep_id: int, as_json: bool) -> list[int]:
    from storage.database.connection import reading
    from storage.records.queries import summaries, sweep_members
    from storage.records.runs import run_warnings

    with reading(db) as con:
        run_ids = sweep_members(con, sweep_id)
        rows = summaries(con, run_ids)
        warnings = {run_id: run_warnings(con, run_id) for run_id in run_ids}
    if as_json:
        print_json({"sweep_id": sweep_id, "run_ids": run_ids, "runs": rows})
    else:
        print_summaries(rows)
    _warn_by_kind(warnings)
    return run_ids


def _warn_by_kind(warnings: dict[int, list[tuple[str, str]]]) -> None:
    """Each kind in the words of the first run that has it. A run's report has its own."""
    by_kind: dict[str, dict[int, list[str]]] = {}
    for run_id, listed in warnings.items():
        for kind, message in listed:
            by_kind.setdefault(kind, {}).setdefault(run_id, []).append(message)
    for by_run in by_kind.values():
        first, *others = by_run
        whose = f"Run {first}{f' (and {len(others)} more like it)' if others else ''}: "
        if all(by_run.get(run_id) == by_run[first] for run_id in warnings):
            whose = ""
        for message in by_run[first]:
            warn(whose + message)
