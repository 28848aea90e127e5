"""`portfolio backtest` and `portfolio sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import options as opt
from flows.cli.output import print_figures, print_json, progress_bar, say, warn
from flows.cli.report import open_page, print_verdict
from flows.cli.runs import print_summaries
from flows.runtime.prefect_settings import wants_flow
from portfolio.errors import PortfolioError

if TYPE_CHECKING:
    from portfolio.report.record import TrackRecord

commands = typer.Typer()

Report = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Also write the report here.")
]
Open = Annotated[bool, typer.Option("--open", help="Write the report and open it in the browser.")]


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
    report: Report = None,
    show: Open = False,
    as_json: opt.Json = False,
    db: opt.Db = opt.DEFAULT_DB,
) -> None:
    """Run a rolling backtest and store it."""
    from flows.pipelines import backtest as pipeline
    from flows.runtime.parallelism import Parallelism
    from flows.strategy.file import load_strategy
    from flows.strategy.inputs import with_flags
    from portfolio.report.page import check_destination, default_name

    flags = {"benchmark": benchmark, "model": model, "solver": solver, "symbols": symbols}
    settings = with_flags(assignments, **flags, start=start, end=end)
    checked, parallelism = load_strategy(strategy, settings), Parallelism(workers, dask)
    if report:
        check_destination(report)
    if wants_flow(prefect):
        from flows.backtest import backtest_flow

        run_id = backtest_flow(db, strategy, settings, workers, dask)
    else:
        with progress_bar("Periods") as progress:
            run_id = pipeline.backtest(checked, db, parallelism, progress=progress)
    page = report or (default_name("report", str(run_id)) if show else None)
    if page:
        from flows.pipelines.report import write_report

        write_report(db, run_id, page)
        if show:
            open_page(page)
    _show_run(db, run_id, page, as_json)


def _show_run(db: Path, run_id: int, page: Path | None, as_json: bool) -> None:
    from storage.database.connection import reading
    from storage.records.queries import summaries
    from storage.records.track_records import load_run

    with reading(db) as con:
        record = load_run(con, run_id)
        summary = summaries(con, [run_id])[0] if as_json else None
    if summary:
        written = {"report": page.resolve()} if page else {}
        print_json(summary | {"warnings": record.warnings} | written)
    else:
        _print_run(record)
        after = f"Wrote {page}" if page else f"`portfolio report {run_id}` writes its report."
        say(f"\nStored as run {run_id} in {db}. {after}", always_fit=True)
    for warning in record.warnings:
        warn(warning["message"])
    if record.about["state"] == "stopped":
        last = len(record.periods)
        raise PortfolioError(f"Run {run_id} stopped at period {last}: fallback is stop.")


def _print_run(record: "TrackRecord") -> None:
    from portfolio.report.assessment import assess
    from portfolio.report.performance import cash_note, figures_table, money_tiles
    from portfolio.report.verdict import verdict
    from portfolio.report.wording import day, percent, run_label

    found, dates = assess(record), record.returns.index
    if len(dates):
        span = f"{day(dates[0])} to {day(dates[-1])}"
        say(f"{run_label(record.about)}, {span}; annualised, after costs", always_fit=True)
        table = figures_table(found, brief=True)
        turnover = percent(record.ongoing_trades["turnover"].sum() / record.years, 0)
        extras = [("Turnover", turnover), *((t.label, t.value) for t in money_tiles(record))]
        rows = [*table.rows, *([*extra, *[""] * len(found.baselines)] for extra in extras)]
        print_figures(table.columns, rows, table.words)
        say(f"{cash_note(record)}\n", always_fit=True)
    print_verdict(verdict(found, record.in_sample_ir), mention_warnings=False)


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
        say(f"Stored as sweep {sweep_id} in {db}.", always_fit=True)


def show_sweep(db: Path, sweep_id: int, as_json: bool, *, listed: bool = True) -> list[int]:
    from storage.database.connection import reading
    from storage.records.queries import summaries, sweep_members
    from storage.records.runs import run_warnings

    with reading(db) as con:
        run_ids = sweep_members(con, sweep_id)
        rows = summaries(con, run_ids)
        warnings = {run_id: run_warnings(con, run_id) for run_id in run_ids}
    if as_json:
        print_json({"sweep_id": sweep_id, "run_ids": run_ids, "runs": rows})
    elif listed:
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
