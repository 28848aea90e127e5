"""Prices in and out of the store."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from portfolio.arrays import Days, Floats
from portfolio.errors import InputError, unknown_name
from storage.prices.history import DAY, WANTED
from storage.prices.rates import stored_rates

_SYMBOLS_AT_ONCE = 1000  # bounds the memory of the rows on their way into the matrix

DateLike = dt.date | str | None


def stored_symbols(con: DuckDBPyConnection) -> list[str]:
    return sorted(name for (name,) in con.execute("SELECT DISTINCT symbol FROM prices").fetchall())


def currencies(con: DuckDBPyConnection, symbols: Sequence[str]) -> dict[str, str]:
    """The currency of each symbol that has a known one."""
    rows = con.execute("SELECT symbol, currency FROM symbols WHERE currency NOT NULL").fetchall()
    known = dict(rows)
    return {symbol: known[symbol] for symbol in symbols if symbol in known}


def final_zeros(con: DuckDBPyConnection, symbols: Sequence[str]) -> dict[str, dt.date]:
    """The first zero of each symbol whose price fell to zero for good: a total loss.

    A single zero after its last price may be a vendor's blank. It counts only if it was not quoted
    but computed, from a return of -100%.
    """
    rows = con.execute(
        """
        WITH zeros AS (
            SELECT symbol, date, close FROM set_aside_prices
            WHERE reason = 'non_positive' AND adj_close = 0
              AND symbol IN (SELECT unnest(?::VARCHAR[]))
        ), ends AS (
            SELECT symbol, max(date) AS last_date, count(close) > 0 AS has_closes
            FROM prices SEMI JOIN zeros USING (symbol) GROUP BY symbol
        )
        SELECT symbol, min(date)
        FROM zeros JOIN ends USING (symbol) JOIN symbols USING (symbol)
        WHERE date > last_date GROUP BY symbol
        HAVING count(DISTINCT date) > 1
            OR bool_or(from_returns OR (has_closes AND close IS DISTINCT FROM 0))
        ORDER BY symbol
        """,
        [list(symbols)],
    ).fetchall()
    return dict(rows)


def load_prices(
    con: DuckDBPyConnection,
    symbols: Sequence[str],
    start: DateLike = None,
    end: DateLike = None,
    *,
    quoted: bool = False,
) -> pd.DataFrame:
    """Adjusted or quoted prices from `start` to `end` inclusive, one column a symbol.

    There is a row for each date on which any of the symbols has a price, and NaN where one has
    none. A series that was compounded from returns has no quoted prices.
    """
    names = list(symbols)
    column = "close" if quoted else "adj_close"
    span = (_date(start, dt.date.min), _date(end, dt.date.max))
    blocks = [
        _load_block(con, names[first : first + _SYMBOLS_AT_ONCE], column, span)
        for first in range(0, len(names), _SYMBOLS_AT_ONCE)
    ]
    days, matrix = blocks[0] if len(blocks) == 1 else _aligned(blocks)
    index = pd.DatetimeIndex(days.astype("datetime64[D]"), name="date").as_unit("us")
    return pd.DataFrame(matrix.T, index=index, columns=pd.Index(names, dtype="str"), copy=False)


def _date(given: DateLike, default: dt.date) -> dt.date:
    return default if given is None else pd.Timestamp(given).date()


def _load_block(
    con: DuckDBPyConnection, symbols: list[str], column: str, span: tuple[dt.date, dt.date]
) -> tuple[Days, Floats]:
    """The days with a price, and a symbols-by-days matrix."""
    columns = con.execute(
        f"SELECT position, {DAY} AS day, coalesce({column}, 'NaN') AS price "
        f"FROM prices JOIN {WANTED} USING (symbol) WHERE date BETWEEN $start AND $end",
        {"symbols": symbols, "start": span[0], "end": span[1]},
    ).fetchnumpy()
    positions, days, prices = (np.asarray(values) for values in columns.values())
    seen = np.zeros(len(symbols), dtype=bool)
    seen[positions] = True
    _require_stored(con, [symbols[position] for position in np.flatnonzero(~seen)])
    if not len(days):
        return days, np.empty((len(symbols), 0))
    # Days are small integers, so marking them is far quicker than sorting them.
    first = days.min()
    offsets = days - first
    traded = np.zeros(offsets.max() + 1, dtype=bool)
    traded[offsets] = True
    matrix = np.full((len(symbols), traded.sum()), np.nan)
    matrix[positions, (np.cumsum(traded, dtype=np.int32) - 1)[offsets]] = prices
    return np.flatnonzero(traded).astype(np.int32) + first, matrix


def _require_stored(con: DuckDBPyConnection, symbols: list[str]) -> None:
    if not symbols:
        return
    for name in set(stored_rates(con)).intersection(symbols):
        raise InputError(f"{name!r} is a series of interest rates, and cannot serve as prices.")
    # A symbol whose every price was set aside is known, and simply has no prices.
    aside = con.execute("SELECT DISTINCT symbol FROM set_aside_prices").fetchall()
    stored = dict.fromkeys([*stored_symbols(con), *(symbol for (symbol,) in aside)])
    for symbol in symbols:
        if symbol not in stored:
            raise unknown_name("symbol", symbol, stored)


def _aligned(blocks: list[tuple[Days, Floats]]) -> tuple[Days, Floats]:
    """Stack the blocks on their joint days, freeing each once it is copied."""
    days = np.unique(np.concatenate([np.empty(0, np.int32), *(own for own, _ in blocks)]))
    matrix = np.empty((sum(len(block) for _, block in blocks), len(days)))
    row = 0
    while blocks:
        own_days, block = blocks.pop(0)
        rows = matrix[row : row + len(block)]
        rows[:] = np.nan
        rows[:, np.searchsorted(days, own_days)] = block
        row += len(block)
    return days, matrix
