"""`portfolio demo`."""

import os
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.backtest import show_sweep
from flows.cli.options import Json
from flows.cli.output import note, say, say_command
from flows.cli.report import Open, open_page, print_contest

commands = typer.Typer()


@commands.command()
def demo(
    folder: Annotated[Path, typer.Option(help="Where the demo keeps its files.")] = Path(
        "portfolio-demo"
    ),
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Use the simulated market in any case.")
    ] = False,
    db: Annotated[
        Path | None, typer.Option("--db", help="A new store. Default: one in the folder.")
    ] = None,
    show: Open = False,
    as_json: Json = False,
) -> None:
    """Ingest a market, compare well-known strategies, write a report. Offline."""
    from flows.pipelines.demo import prepare_demo

    prepared = prepare_demo(folder, db, simulated)
    tell: Callable[[str], None] = note if as_json else partial(say, always_fit=True)
    tell(f"The demo uses {prepared.description}.")
    note("Running the Prefect flows. Their temporary server takes 10 to 20 s to start.")

    from flows.demo import demo_flow
    from flows.pipelines.report import hold_contest
    from portfolio.report.comparison import write_contest

    sweep_id = demo_flow(prepared.db, prepared.prices, prepared.strategy)
    run_ids = show_sweep(prepared.db, sweep_id, as_json, listed=False)
    contest = hold_contest(prepared.db, run_ids)
    write_contest(contest, prepared.report)
    if not as_json:
        print_contest(contest)
    report, store = (os.path.relpath(path) for path in (prepared.report, prepared.db))
    tell(f"\nOpen {report} for the comparison. Then try:")
    for command in (
        f"portfolio report {contest.best.run_id} --db {shlex.quote(store)} --open",
        "portfolio init SPY AGG GLD",
    ):
        say_command(command, aside=as_json)
    if show:
        open_page(prepared.report)
