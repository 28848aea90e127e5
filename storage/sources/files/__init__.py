"""Readers of the files that people have: prices, returns, holdings, sectors and plain text.

All go through the same layers: bytes (`content`), text (`encodings`), a `grid` of cells
(`delimited`, `workbook`, `parquet`), the `table` within it, its `layout`, and its `body`, whose
`numbers` and `dates` have formats decided from whole columns. A new heading is one more word in
`vocabulary`.

Names are imported on first use, so that reading a strategy file does not load pandas.
"""

from typing import TYPE_CHECKING

from portfolio.lazy import on_first_use
from storage.sources.files.folders import find_price_files
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NotPrices
from storage.sources.files.text import read_json, read_text

if TYPE_CHECKING:
    from storage.sources.files.lists import (
        read_holdings,
        read_membership,
        read_sectors,
        read_symbols,
    )
    from storage.sources.files.prices import read_prices
    from storage.sources.files.returns import read_returns

__all__ = [
    "NotPrices",
    "ReadOptions",
    "find_price_files",
    "read_holdings",
    "read_json",
    "read_membership",
    "read_prices",
    "read_returns",
    "read_sectors",
    "read_symbols",
    "read_text",
]

_MODULES = {
    "read_holdings": "lists",
    "read_membership": "lists",
    "read_sectors": "lists",
    "read_symbols": "lists",
    "read_prices": "prices",
    "read_returns": "returns",
}
__getattr__ = on_first_use(__name__, _MODULES)
