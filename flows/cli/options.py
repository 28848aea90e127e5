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
Benchmark = Annotated[
    str | None, typer.Option("--benchmark", help="A stored symbol, or a blend: {SPY=0.6,AGG=0.4}.")
]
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

# What `solve`, `frontier` and `reproduce` work on.
Moments = Annotated[
    Path | None, typer.Option("--moments", metavar="F.json", help="Means and a covariance.")
]
Returns = Annotated[
    Path | None, typer.Option("--returns", metavar="F.csv", help="Returns, one column an asset.")
]
AnyBenchmark = Annotated[
    str | None, typer.Option("--benchmark", help="A stored symbol, or one in the given file.")
]
AsOf = Annotated[
    str | None, typer.Option("--as-of", metavar="D", help="The last stored price to use.")
]
Previous = Annotated[
    Path | None,
    typer.Option("--previous", metavar="F.json", help="The weights that turnover starts from."),
]
DateOrder = Annotated[str | None, typer.Option("--date-order", help="Of the file: dmy, mdy, ymd.")]
DecimalMark = Annotated[str | None, typer.Option("--decimal", help="Of the file: . or ,")]
Encoding = Annotated[str | None, typer.Option("--encoding", help="Of the file, such as cp932.")]
Sheet = Annotated[str | None, typer.Option("--sheet", help="The workbook's sheet to read.")]
Percent = Annotated[bool, typer.Option("--percent", help="In --returns, 1.5 is 1.5%.")]
Fractions = Annotated[bool, typer.Option("--fractions", help="In --returns, 0.015 is 1.5%.")]
