"""Readers of the files that people have: prices, returns, holdings, sectors and plain text.

Bytes become a grid (`cells`), in which a table is found with its dates and numbers (`tables`), and
that becomes prices or returns (`series`) or one of the `lists`. `spellings` says what one cell can
mean: a new heading is one more word in its `vocabulary`.

Names are imported on first use, so that reading a strategy file does not load pandas.
"""

from typing import TYPE_CHECKING

from portfolio.lazy import on_first_use
from storage.sources.files.folders import find_price_files
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NotPrices
from storage.sources.files.text import read_json, read_text

if TYPE_CHECKING:
    from storage.sources.files.lists.dated import read_dated_table
    from storage.sources.files.lists.positions import Positions, read_holdings, read_positions
    from storage.sources.files.lists.universe import (
        read_labels,
        read_membership,
        read_sectors,
        read_symbols,
    )
    from storage.sources.files.series.prices import read_prices
    from storage.sources.files.series.returns import read_returns

__all__ = [
    "NotPrices",
    "Positions",
    "ReadOptions",
    "find_price_files",
    "read_dated_table",
    "read_holdings",
    "read_json",
    "read_labels",
    "read_membership",
    "read_positions",
    "read_prices",
    "read_returns",
    "read_sectors",
    "read_symbols",
    "read_text",
]

_NAMES = {
    "lists.dated": ("read_dated_table",),
    "lists.positions": ("Positions", "read_holdings", "read_positions"),
    "lists.universe": ("read_labels", "read_membership", "read_sectors", "read_symbols"),
    "series.prices": ("read_prices",),
    "series.returns": ("read_returns",),
}
__getattr__ = on_first_use(__name__, {n: home for home, names in _NAMES.items() for n in names})
