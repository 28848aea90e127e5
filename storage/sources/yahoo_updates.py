"""Bringing stored symbols up to date from Yahoo with few and small requests."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from portfolio.words import iso
from storage.prices.batch import PriceBatch
from storage.prices.history import History
from storage.prices.restatement import missing_from
from storage.prices.revision import split_batch
from storage.sources.yahoo import YahooError, download

_OVERLAP = 10  # stored prices that are fetched again, to see whether Yahoo has restated them
_GIVE_UP_AFTER = 5  # passing failures in a row; more requests would only prolong a rate limit


@dataclass(frozen=True)
class Stored:
    """As much of a stored history as an update needs."""

    first: dt.date
    tail: History

    @classmethod
    def of(cls, history: History) -> "Stored":
        # A mask copies the rows, so that the whole history can be freed.
        return cls(_first_date(history), history[history.days >= history.days[-_OVERLAP:][0]])


@dataclass
class YahooUpdate:
    """Downloads in progress. `fetch` may be called again, and asks only for what may yet come."""

    symbols: Sequence[str]
    stored: Mapping[str, Stored]
    start: dt.date | None
    batches: dict[str, PriceBatch] = field(default_factory=dict)
    errors: dict[str, YahooError] = field(default_factory=dict)

    @property
    def pending(self) -> list[str]:
        return [
            symbol
            for symbol in self.symbols
            if symbol not in self.batches
            and (symbol not in self.errors or self.errors[symbol].may_pass)
        ]

    def fetch(self, progress: Callable[[int, int], None]) -> None:
        pending = self.pending
        in_a_row: list[YahooError] = []
        for done, symbol in enumerate(pending):
            progress(done, len(pending))
            if len(in_a_row) == _GIVE_UP_AFTER:
                self.errors[symbol] = in_a_row[-1]
                continue
            try:
                self.batches[symbol] = self._update(symbol, patient=not in_a_row)
            except YahooError as error:
                self.errors[symbol] = error
                in_a_row = [*in_a_row, error] if error.may_pass else []
            else:
                self.errors.pop(symbol, None)
                in_a_row = []

    def _update(self, symbol: str, patient: bool) -> PriceBatch:
        stored = self.stored.get(symbol)
        if stored is None or (self.start and self.start < stored.first):
            return download(symbol, self.start, patient=patient)
        recent = download(symbol, _first_date(stored.tail), patient=patient)
        [(_, series)] = split_batch(recent)
        if len(missing_from(series.history, stored.tail)):
            return download(symbol, stored.first, patient=patient)
        return recent


def _first_date(history: History) -> dt.date:
    return dt.date.fromisoformat(iso(history.days[0]))
