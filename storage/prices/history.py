"""One symbol's prices as plain arrays, and their way in and out of the price tables.

Ingest works symbol by symbol on arrays, and moves many symbols in each SQL statement.
"""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, SupportsInt

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from portfolio.arrays import Days, Floats
from storage.database.rows import execute_on

# Joins to the list `$symbols`, so that integers cross into Python and not text.
WANTED = (
    "(SELECT unnest($symbols::VARCHAR[]) AS symbol, "
    "unnest(range(len($symbols::VARCHAR[])))::INTEGER AS position)"
)
DAY = "(date - DATE '1970-01-01')::INTEGER"


@dataclass(frozen=True, slots=True)
class History:
    """Rows in date order. `close` is NaN where there is no quoted price."""

    days: Days
    close: Floats
    adjusted: Floats

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(self.days[rows], self.close[rows], self.adjusted[rows])

    @property
    def quotes(self) -> Floats:
        """The closes, with the adjusted price standing in where there is none."""
        return np.where(np.isnan(self.close), self.adjusted, self.close)

    def equals(self, other: Self) -> bool:
        return (
            np.array_equal(self.days, other.days)
            and np.array_equal(self.close, other.close, equal_nan=True)
            and np.array_equal(self.adjusted, other.adjusted)
        )

    def scaled(self, factor: float | Floats) -> Self:
        """The same quotes on another adjustment basis."""
        return type(self)(self.days, self.close, self.adjusted * factor)


EMPTY = History(np.empty(0, np.int32), np.empty(0), np.empty(0))


def as_date(day: SupportsInt) -> dt.date:
    return dt.date(1970, 1, 1) + dt.timedelta(int(day))


def stacked(parts: Iterable[History]) -> History:
    listed = [EMPTY, *parts]
    return History(
        np.concatenate([part.days for part in listed]),
        np.concatenate([part.close for part in listed]),
        np.concatenate([part.adjusted for part in listed]),
    )


def in_date_order(*parts: History) -> History:
    rows = stacked(parts)
    return rows[np.argsort(rows.days, kind="stable")]


def by_symbol(
    symbols: Sequence[str], positions: NDArray[Any], rows: History
) -> Iterator[tuple[str, History]]:
    """Split rows of any order. `positions` gives each row's place in `symbols`."""
    order = np.argsort((positions.astype(np.int64) << 32) + rows.days, kind="stable")
    ordered = rows[order]
    ends = np.cumsum(np.bincount(positions, minlength=len(symbols))).tolist()
    for symbol, start, end in zip(symbols, [0, *ends], ends, strict=False):
        if end > start:
            yield symbol, ordered[start:end]


def read_histories(
    con: DuckDBPyConnection, symbols: Sequence[str], reason: str | None = None
) -> dict[str, History]:
    """The stored prices of these symbols, or those that were set aside for `reason`."""
    table = "(FROM set_aside_prices WHERE reason = $reason)" if reason else "prices"
    columns = con.execute(
        f"SELECT position, {DAY} AS day, coalesce(close, 'NaN') AS close, adj_close "
        f"FROM {table} JOIN {WANTED} USING (symbol)",
        {"symbols": list(symbols)} | ({"reason": reason} if reason else {}),
    ).fetchnumpy()
    positions, *rows = (np.asarray(column) for column in columns.values())
    return dict(by_symbol(symbols, positions, History(*rows)))


def as_table(histories: Mapping[str, History]) -> pa.Table:
    """The columns of `prices`, for DuckDB to scan."""
    rows = stacked(histories.values())
    lengths = [len(history) for history in histories.values()]
    positions = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    return pa.table(
        {
            "symbol": pa.DictionaryArray.from_arrays(positions, pa.array(histories, pa.string())),
            "date": pa.array(rows.days, pa.date32()),
            "close": pa.array(rows.close, from_pandas=True),
            "adj_close": rows.adjusted,
        }
    )


def delete_symbols(con: DuckDBPyConnection, table: str, symbols: Iterable[str]) -> None:
    names = pa.table({"symbol": pa.array(symbols, pa.string())})
    execute_on(con, names, f"DELETE FROM {table} WHERE symbol IN (FROM incoming)")
