"""`portfolio report` and `portfolio compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import DEFAULT_DB, Db, Json
from flows.cli.output import note, print_figures, print_json, say
from flows.cli.runs import RUN_HELP, Runs, Sweep, chosen_runs
from portfolio.errors import InputError

if TYPE_CHECKING:
    from portfolio.report.contest import Contest
    from portfolio.report.verdict import Verdict

commands = typer.Typer()

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE.html", help="Where to write the page."),
]
Open = Annotated[bool, typer.Option("--open", help="Open the page in the browser.")]
_SHORT = {"Volatility": "Vol", "Max drawdown": "Max DD"}
_BY_HELP = (
    "sharpe, ir, sortino, calmar, cagr, alpha, volatility, drawdown, cvar or tracking-error. "
    "Default: the aim that the runs share, or else sharpe."
)


@commands.command()
def report(
    run: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help=f"{RUN_HELP} Default: the latest.")
    ] = None,
    strategy: Annotated[
        str | None, typer.Option("--strategy", metavar="NAME", help="A live strategy instead.")
    ] = None,
    output: Output = None,
    show: Open = False,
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
        print_verdict(verdict)
        say(f"\nWrote {path}")
    if show:
        open_page(path)


@commands.command()
def compare(
    given: Runs = None,
    sweep: Sweep = None,
    by: Annotated[str | None, typer.Option("--by", metavar="MEASURE", help=_BY_HELP)] = None,
    output: Output = None,
    show: Open = False,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Rank runs on their common dates, allowing for the number of trials."""
    from flows.pipelines.report import hold_contest
    from portfolio.report.comparison import write_contest
    from portfolio.report.page import default_name
    from portfolio.report.ranking import contest_figures

    run_ids = chosen_runs(db, given, sweep, unique=False)
    if len(run_ids) < 2 and sweep is None:
        raise InputError("Give two runs or more. `portfolio report` judges one.")
    contest = hold_contest(db, run_ids, by)
    subject = "-".join(map(str, sorted(run_ids))) if given else f"sweep-{sweep}"
    path = output or default_name("compare", subject)
    write_contest(contest, path)
    if as_json:
        print_json(contest_figures(contest, highest_ir_first=by is None) | {"path": path.resolve()})
    else:
        print_contest(contest)
        say(f"\nWrote {path}")
    if show:
        open_page(path)


def open_page(path: Path) -> None:
    import webbrowser

    if not webbrowser.open(path.resolve().as_uri()):
        note(f"Found no browser. Open {path} yourself.")


def print_contest(contest: "Contest") -> None:
    from portfolio.report.comparison import common_dates, title_of
    from portfolio.report.ranking import contest_verdict, ranking_table

    heading = f"{title_of(contest)}, {', '.join(common_dates(contest))}; annualised, after costs"
    say(heading, always_fit=True)
    # What has no room gives way to the measure that ranks them.
    keys = list(dict.fromkeys([contest.by, "sharpe", "cagr", "volatility", "drawdown"]))[:4]
    table = ranking_table(contest, keys)
    print_figures([_SHORT.get(name, name) for name in table.columns], table.rows, table.words[1:])
    say("")
    print_verdict(contest_verdict(contest))


def print_verdict(verdict: "Verdict", *, mention_warnings: bool = True) -> None:
    lines = [f"{verdict.headline}.", *(f"- {reason}" for reason in verdict.reasons)]
    if verdict.warned and mention_warnings:
        lines.append(f"- The report has warnings: {', '.join(verdict.warned)}.")
    for line in lines:
        say(line, always_fit=True)
