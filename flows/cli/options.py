"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DB = Path("portfolio.duckdb")

Db = Annotated[Path, typer.Option("--db", envvar="PORTFOLIO_DB", help="The DuckDB file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
Prefect = Annotated[bool, typer.Option("--prefect", help="Run as a Prefect flow.")]
Model = Annotated[str | None, typer.Option("--model", help="See `portfolio models`.")]
Solver = Annotated[str | None, typer.Option("--solver", help="See `portfolio models`.")]
Benchmark = Annotated[str | None, typer.Option("--benchmark", help="A stored symbol.")]
Symbols = Annotated[
    str | None, typer.Option("--symbols", metavar="A,B", help="The universe, in order.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any strategy key or model parameter."),
]
StrategyFile = Annotated[
    Path | None, typer.Argument(metavar="[STRATEGY.toml]", help="A strategy file.")
]
Start = Annotated[str | None, typer.Option("--start", metavar="D", help="First price to use.")]
End = Annotated[str | None, typer.Option("--end", metavar="D", help="Last price to use.")]
Workers = Annotated[
    int | None,
    typer.Option("--workers", help="Processes. Default: all cores for slow solvers and sweeps."),
]
Dask = Annotated[
    str | None,
    typer.Option("--dask", metavar="ADDRESS", help="Solve on Dask: a scheduler, or 'local'."),
]
