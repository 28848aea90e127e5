"""The table of splits and distributions."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection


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
    rows = con.execute(
        "SELECT symbol, earliest_date, date, value, inferred FROM corporate_actions "
        "WHERE kind = 'split' AND symbol IN (SELECT unnest(?::VARCHAR[])) ORDER BY symbol, date",
        [list(symbols)],
    ).fetchall()
    return [Split(*row, restated_from=dt.date.min) for row in rows]
