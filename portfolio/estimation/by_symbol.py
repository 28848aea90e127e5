"""A user's figures by symbol, or by date and symbol, of which a decision sees only the past."""

import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Integers
from portfolio.errors import InputError
from portfolio.words import some_of


@dataclass(frozen=True, eq=False)
class BySymbol:
    key: str
    """The setting that it came from."""
    symbols: tuple[str, ...]
    values: Floats
    """One row a date, or a single row. NaN where nothing was said."""
    dates: pd.DatetimeIndex | None

    @classmethod
    def read(cls, key: str, given: object) -> "BySymbol":
        table, dated = _as_frame(key, given)
        symbols = pd.Index([str(label) for label in table.columns])
        if symbols.has_duplicates:
            raise InputError(f"{key} has {symbols[symbols.duplicated()][0]!r} twice. Keep one.")
        try:
            values = table.astype("Float64").to_numpy(np.float64, copy=True, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"Every value of {key} must be a number: {error}.") from None
        if np.isinf(values).any():
            symbol = symbols[np.isinf(values).any(axis=0)][0]
            raise InputError(f"{key} is infinite for {symbol}. Give a number, or leave it out.")
        if np.isnan(values).all():
            raise InputError(f"{key} has no values. Give a number for each symbol.")
        if not dated:
            return cls(key, tuple(symbols), values, None)
        dates = _as_dates(key, table.index)
        order = dates.argsort()
        return cls(key, tuple(symbols), values[order], dates[order])

    def known(self, symbols: Sequence[str], as_of: pd.Timestamp | None) -> Floats:
        """Each symbol's latest figure dated by `as_of`. NaN where it has none."""
        rows, columns = self._latest(symbols, as_of)
        return np.where(rows < 0, np.nan, self.values[rows, columns])

    def complete(self, symbols: Sequence[str], as_of: pd.Timestamp | None) -> Floats:
        """`known`, refusing to go on without a symbol."""
        figures = self.known(symbols, as_of)
        if missing := [symbols[at] for at in np.flatnonzero(np.isnan(figures)).tolist()]:
            raise InputError(
                f"{self.key} has no value for {some_of(missing)}. Give each one, or take them out "
                "of the universe."
            )
        return figures

    def older_than(self, symbols: Sequence[str], as_of: pd.Timestamp, days: int) -> list[str]:
        if self.dates is None:
            return []
        rows, _ = self._latest(symbols, as_of)
        old = (rows >= 0) & (self.dates[rows] < as_of.tz_localize(None) - pd.Timedelta(days=days))
        return [symbols[at] for at in np.flatnonzero(old).tolist()]

    def check_universe(self, symbols: Sequence[str]) -> None:
        """By date, symbols may come and go. Otherwise a missing one is a mistake."""
        if self.dates is None:
            self.complete(symbols, None)
        elif set(self.symbols).isdisjoint(symbols):
            raise InputError(
                f"{self.key} names none of the universe's symbols: it has "
                f"{some_of(self.symbols)}, and they are {some_of(symbols)}. Spell them alike."
            )

    def as_json(self) -> dict[str, float] | str:
        """A table by date is too long for a run's config, so its hash stands for it."""
        if self.dates is not None:
            return f"sha256:{self._digest}"
        pairs = zip(self.symbols, self.values[0].tolist(), strict=True)
        return {symbol: value for symbol, value in pairs if not np.isnan(value)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BySymbol) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def _digest(self) -> str:
        dates = [] if self.dates is None else self.dates.astype(str).tolist()
        labels = repr((self.symbols, dates)).encode()
        return hashlib.sha256(labels + self.values.tobytes()).hexdigest()

    def _latest(
        self, symbols: Sequence[str], as_of: pd.Timestamp | None
    ) -> tuple[Integers, Integers]:
        """Where each symbol's figure stands. The row is -1 if it has none."""
        seen = 1
        if self.dates is not None:
            if as_of is None:
                raise InputError(
                    f"{self.key} is by date, but the returns have no dates. Give them a "
                    f"DatetimeIndex, or give {self.key} by symbol alone."
                )
            seen = int(np.count_nonzero(self.dates <= as_of.tz_localize(None)))
        position = {symbol: at for at, symbol in enumerate(self.symbols)}
        columns = np.array([position.get(symbol, -1) for symbol in symbols], dtype=np.intp)
        rows = np.where(columns < 0, -1, seen - 1)
        for at in np.flatnonzero((rows >= 0) & np.isnan(self.values[rows, columns])).tolist():
            rows[at] = np.flatnonzero(~np.isnan(self.values[:seen, columns[at]])).max(initial=-1)
        return rows, columns


def _as_frame(key: str, given: Any) -> tuple[pd.DataFrame, bool]:
    """One column a symbol, and whether the rows are dates."""
    if isinstance(given, Mapping):
        if given and all(isinstance(row, Mapping | pd.Series) for row in given.values()):
            return pd.DataFrame([dict(row) for row in given.values()], index=list(given)), True
        given = pd.Series(dict(given), dtype=object)
    if isinstance(given, pd.DataFrame) and {"date", "symbol"} <= set(given.columns):
        given = given.set_index(["date", "symbol"])
    if isinstance(given, pd.DataFrame) and given.index.nlevels == 2 and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if isinstance(given, pd.Series) and given.index.nlevels == 2:
        if given.index.has_duplicates:
            raise InputError(f"{key} has two values for one date and symbol. Keep one.")
        return given.unstack(), True
    if isinstance(given, pd.Series):
        return given.to_frame().T, False
    if isinstance(given, pd.DataFrame) and given.columns.nlevels == 1:
        return (given.set_index("date") if "date" in given.columns else given), True
    raise InputError(
        f"{key} must be a table by symbol, or a DataFrame by date and symbol. Only a strategy file "
        "or --set can name a file: in Python, read it first."
    )


def _as_dates(key: str, labels: "pd.Index[Any]") -> pd.DatetimeIndex:
    if isinstance(labels, pd.PeriodIndex):  # a month's figure may rest on the whole month
        labels = labels.to_timestamp(how="end").normalize()
    if not isinstance(labels, pd.DatetimeIndex):
        labels = pd.DatetimeIndex([_as_date(key, label) for label in labels])
    if labels.hasnans or labels.has_duplicates:
        raise InputError(f"{key} has a missing or repeated date. Give each row its own.")
    return labels.tz_localize(None)


def _as_date(key: str, label: object) -> dt.date:
    try:
        return label if isinstance(label, dt.date) else dt.datetime.fromisoformat(str(label))
    except ValueError:
        raise InputError(
            f"The rows of {key} must be dates, as YYYY-MM-DD, and {label!r} is not one."
        ) from None
