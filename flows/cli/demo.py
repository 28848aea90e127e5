"""`portfolio demo`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.backtest import show_sweep
from flows.cli.options import Json
from flows.cli.output import note, say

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
    as_json: Json = False,
) -> None:
    """Ingest a market, backtest five models and write a report. Needs no network."""
    from flows.pipelines.demo import prepare_demo

    prepared = prepare_demo(folder, db, simulated)
    (note if as_json else say)(f"The demo uses {prepared.description}.")
    note("Running the Prefect flows. Starting a temporary server takes 10 to 20 seconds.")

    from flows.demo import demo_flow
    from flows.pipelines.report import hold_contest
    from portfolio.report.comparison import write_contest

    sweep_id = demo_flow(prepared.db, prepared.prices, prepared.strategy)
    run_ids = show_sweep(prepared.db, sweep_id, as_json)
    write_contest(hold_contest(prepared.db, run_ids), prepared.report)
    store = shlex.quote(str(prepared.db))
    (note if as_json else say)(
        f"Open {prepared.report} for the comparison. Then try:\n"
        f"  portfolio report {run_ids[0]} --db {store}\n"
        f'  portfolio sql "FROM weights WHERE run_id = {run_ids[0]} AND period = 1" --db {store}'
    )
