"""The tables of splits and distributions, and of faults in a vendor's adjustment for them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from storage.database.rows import execute_on
from storage.prices.events import Action, AdjustmentFault
from storage.prices.history import DAY, History, as_date, delete_symbols, read_histories

_OF_SYMBOLS = "WHERE symbol IN (SELECT unnest(?::VARCHAR[]))"
_ACTION_COLUMNS = pa.schema(
    {
        "symbol": pa.string(),
        "date": pa.date32(),
        "kind": pa.string(),
        "value": pa.float64(),
        "earliest_date": pa.date32(),
        "inferred": pa.bool_(),
        "source": pa.string(),
    }
)
_FAULT_COLUMNS = pa.schema(
    {"symbol": pa.string(), "date": pa.date32(), "repaired": pa.bool_(), "detail": pa.string()}
)
_DAYS_OFF = 3  # a source's closes may show a split this far from the date that another gave
_VISIBLE = np.log(1.2)


@dataclass(frozen=True)
class Split:
    symbol: str
    first_date: dt.date
    last_date: dt.date
    """The ex-date lies in this range, which is one day unless the split was inferred."""
    ratio: float
    """New shares per old share."""
    inferred: bool
    restated_from: dt.date | None
    """From this date up to the split, the stored closes have been divided by the ratio."""

    @property
    def restated(self) -> bool:
        return self.restated_from is not None

    def restates(self, day: dt.date) -> bool:
        """Whether the stored close of a day before the split is in the shares after it."""
        return self.restated_from is not None and self.restated_from <= day < self.last_date


def load_splits(con: DuckDBPyConnection, symbols: Sequence[str]) -> list[Split]:
    """By symbol and date."""
    actions = {
        symbol: own
        for symbol, own in sorted(read_actions(con, symbols).items())
        if any(action.kind == "split" for action in own)
    }
    histories = read_histories(con, list(actions))
    return [
        Split(symbol, as_date(each.earliest_day), as_date(each.day), each.value, each.inferred, day)
        for symbol, history in sorted(histories.items())
        for each, day in _restated_from(history, actions[symbol])
    ]


def _restated_from(
    history: History, actions: Sequence[Action]
) -> Iterator[tuple[Action, dt.date | None]]:
    """Adjusted prices are on one basis, so adjusted/close steps where the closes change theirs."""
    days = history.days[1:]
    steps = np.diff(np.log(history.adjusted / history.quotes))
    falls = -np.diff(np.log(history.quotes))
    splits = [action for action in actions if action.kind == "split"]
    sizes = np.log([split.value for split in splits])
    is_free = ~np.isin(days, [each.day for each in actions if each.kind == "dividend"])
    is_raw = []
    for split, size in zip(splits, sizes, strict=True):
        first, last = np.searchsorted(days, [split.earliest_day - _DAYS_OFF, split.day + _DAYS_OFF])
        near, slack = slice(first, last + 1), abs(size) / 4
        shows = np.abs(steps[near] - size) < slack
        if abs(size) > _VISIBLE and not split.inferred:
            shows |= np.abs(falls[near] - size) < slack
        is_free[near] &= ~shows
        is_raw.append(shows.any())
    for number, split in enumerate(splits):
        if is_raw[number]:
            yield split, None
            continue
        # One download may have brought this split together with its neighbours.
        totals = np.cumsum([0, *sizes])
        together = np.subtract.outer(totals[number + 1 :], totals[: number + 1]).ravel()
        misfits = np.abs(steps[:, None] - together).min(axis=1)
        starts = days[is_free & (days < split.day) & (misfits < min(abs(sizes[number]) / 4, 0.1))]
        yield split, as_date(starts[-1] if len(starts) else history.days[0])


def read_actions(con: DuckDBPyConnection, symbols: Sequence[str]) -> dict[str, list[Action]]:
    found = defaultdict(list)
    for symbol, *row in con.execute(
        f"SELECT symbol, {DAY}, kind, value, (earliest_date - DATE '1970-01-01')::INTEGER, "
        f"inferred, source FROM corporate_actions {_OF_SYMBOLS} ORDER BY ALL",
        [list(symbols)],
    ).fetchall():
        found[symbol].append(Action(*row))
    return dict(found)


def read_faults(
    con: DuckDBPyConnection, symbols: Sequence[str]
) -> dict[str, list[AdjustmentFault]]:
    found = defaultdict(list)
    for symbol, *row in con.execute(
        f"SELECT symbol, {DAY}, repaired, detail FROM adjustment_faults {_OF_SYMBOLS} ORDER BY ALL",
        [list(symbols)],
    ).fetchall():
        found[symbol].append(AdjustmentFault(*row))
    return dict(found)


def unchecked_downloads(con: DuckDBPyConnection) -> set[str]:
    return {symbol for (symbol,) in con.execute("FROM unchecked_downloads").fetchall()}


def replace_actions(con: DuckDBPyConnection, actions: Mapping[str, Sequence[Action]]) -> None:
    _replace(con, "corporate_actions", _ACTION_COLUMNS, actions)


def replace_faults(
    con: DuckDBPyConnection, faults: Mapping[str, Sequence[AdjustmentFault]]
) -> None:
    _replace(con, "adjustment_faults", _FAULT_COLUMNS, faults)


def _replace(
    con: DuckDBPyConnection,
    table: str,
    columns: pa.Schema,
    by_symbol: Mapping[str, Sequence[tuple[object, ...]]],
) -> None:
    delete_symbols(con, table, by_symbol)
    rows = [
        dict(zip(columns.names, (symbol, *row), strict=True))
        for symbol, own in by_symbol.items()
        for row in own
    ]
    statement = f"INSERT INTO {table} BY NAME FROM incoming"
    execute_on(con, pa.Table.from_pylist(rows, columns), statement)
