"""`portfolio report` and `portfolio compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import DEFAULT_DB, Db, Json
from flows.cli.output import print_json, say
from flows.cli.runs import (
    IR_COLUMNS,
    RUN_HELP,
    Runs,
    Sweep,
    chosen_runs,
    print_figures,
    say_wrapped,
)
from portfolio.errors import InputError
from portfolio.report.wording import percent

if TYPE_CHECKING:
    from portfolio.report.contest import Contest
    from portfolio.report.verdict import Verdict

commands = typer.Typer()

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE.html", help="Where to write the page."),
]


@commands.command()
def report(
    run: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help=f"{RUN_HELP} Default: the latest.")
    ] = None,
    strategy: Annotated[
        str | None, typer.Option("--strategy", metavar="NAME", help="A live strategy instead.")
    ] = None,
    output: Output = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Judge a run or a live strategy, in one HTML file."""
    from flows.pipelines.report import write_live_report, write_report
    from portfolio.report.page import default_name
    from storage.database.connection import reading
    from storage.database.rows import records
    from storage.records.queries import find_run
    from storage.records.track_records import live_strategies

    run_id = None
    if strategy is None:
        with reading(db) as con:
            if not records(con, "FROM runs LIMIT 1") and (live := live_strategies(con)):
                raise InputError(f"No runs are stored. Choose a --strategy: {', '.join(live)}.")
            run_id = find_run(con, run)
        path = output or default_name("report", str(run_id))
        verdict = write_report(db, run_id, path)
    elif run is None:
        path = output or default_name("live", strategy)
        verdict = write_live_report(db, strategy, path)
    else:
        raise InputError("Give a run or --strategy, not both.")
    if as_json:
        print_json({"run_id": run_id, "path": path.resolve(), "verdict": verdict.headline})
    else:
        _print_verdict(verdict)
        say(f"\nWrote {path}")


@commands.command()
def compare(
    given: Runs = None,
    sweep: Sweep = None,
    output: Output = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Rank runs on their common dates, allowing for the number of trials."""
    from flows.pipelines.report import hold_contest
    from portfolio.report.comparison import write_contest
    from portfolio.report.contest import contest_figures
    from portfolio.report.page import default_name

    run_ids = chosen_runs(db, given, sweep, unique=False)
    if len(run_ids) < 2 and sweep is None:
        raise InputError("Give two runs or more. `portfolio report` judges one.")
    contest = hold_contest(db, run_ids)
    subject = "-".join(map(str, sorted(run_ids))) if given else f"sweep-{sweep}"
    path = output or default_name("compare", subject)
    write_contest(contest, path)
    if as_json:
        print_json(contest_figures(contest) | {"path": path.resolve()})
    else:
        _print_contest(contest)
        say(f"\nWrote {path}")


def _print_contest(contest: "Contest") -> None:
    from portfolio.report.comparison import common_dates, ranking_cells
    from portfolio.report.contest import contest_verdict

    say(f"Against {contest.benchmark}, {', '.join(common_dates(contest))}; annualised, after costs")
    print_figures(
        [*IR_COLUMNS, "deflated\nIR", "return"],
        [
            [*ranking_cells(entry), percent(entry.judgement.portfolio.annual_return)]
            for entry in contest.entries
        ],
    )
    say("")
    _print_verdict(contest_verdict(contest))


def _print_verdict(verdict: "Verdict") -> None:
    say_wrapped(f"{verdict.headline}.")
    for reason in verdict.reasons:
        say_wrapped(f"- {reason}", indent="  ")
    if verdict.warned:
        say_wrapped(f"- The report has warnings: {', '.join(verdict.warned)}.", indent="  ")
