"""`portfolio reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli import options
from flows.cli.output import note, print_json, print_table, progress_bar, say

commands = typer.Typer()


@commands.command()
def reproduce(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT]...",
            help="mean-variance, deposit-loan and scenarios (the default); sector-loan; solvers.",
        ),
    ] = None,
    returns: options.Returns = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A price file or folder to use in place of the store."),
    ] = None,
    benchmark: options.AnyBenchmark = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Such as assets=[10,1000] or runs=10."),
    ] = None,
    as_json: options.Json = False,
    db: options.Db = options.DEFAULT_DB,
) -> None:
    """Rerun the papers' experiments, and set our figures beside the published ones."""
    from flows.pipelines import reproduce as pipeline
    from flows.strategy.inputs import with_flags

    settings = with_flags(
        assignments,
        benchmark=benchmark,
        returns=returns and str(returns),
        files=[str(path) for path in prices] if prices else None,
    )
    with progress_bar("Experiments") as progress:
        experiment = pipeline.Experiment(settings, db, progress)
        results = pipeline.reproduce(experiments or pipeline.WITHOUT_DATA, experiment)
    if as_json:
        print_json({name: {t.key: t.rows for t in tables} for name, tables in results.items()})
        return
    for table in (table for tables in results.values() for table in tables):
        print_table(list(table.rows[0]), [list(row.values()) for row in table.rows], table.title)
        say(f"{table.note}\n" if table.note else "")
    if not experiments:
        note("Two more need data: `portfolio reproduce sector-loan` and `... solvers`.")
