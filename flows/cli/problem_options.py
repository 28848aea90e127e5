"""The options that say what `solve`, `frontier` and `reproduce` work on."""

from pathlib import Path
from typing import Annotated

import typer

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
