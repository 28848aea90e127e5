"""Bringing stored symbols up to date from Yahoo with few and small requests."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from duckdb import DuckDBPyConnection

from storage.prices.actions import read_faults, unchecked_downloads
from storage.prices.history import EMPTY, History, as_date, read_histories
from storage.prices.rates import load_rates, stored_rates
from storage.prices.restatement import missing_from
from storage.prices.series import split_batch
from storage.sources.yahoo import Download, YahooError, fetch

_OVERLAP = 10  # stored prices that are fetched again, to see whether Yahoo has restated them
_GIVE_UP_AFTER = 5  # passing failures in a row; more requests would only prolong a rate limit


@dataclass(frozen=True)
class Stored:
    """As much of a stored history as an update needs."""

    first: dt.date
    since: dt.date
    """Where an update starts."""
    tail: History = EMPTY
    """The prices from there on, unless the update starts at the first."""
    is_rates: bool = False


def read_stored(con: DuckDBPyConnection, symbols: Sequence[str]) -> dict[str, Stored]:
    stored = {}
    unchecked, faults = unchecked_downloads(con), read_faults(con, symbols)
    for symbol, history in read_histories(con, symbols).items():
        first, since = history.days[0], history.days[-_OVERLAP:][0]
        # A recent fault is judged anew, and that takes the whole history.
        if symbol in unchecked or any(fault.day >= since for fault in faults.get(symbol, ())):
            stored[symbol] = Stored(as_date(first), as_date(first))
        else:
            # A mask copies the rows, so that the whole history can be freed.
            stored[symbol] = Stored(as_date(first), as_date(since), history[history.days >= since])
    for symbol in set(stored_rates(con)).intersection(symbols):
        dates = load_rates(con, symbol).index
        stored[symbol] = Stored(dates[0].date(), dates[-_OVERLAP:][0].date(), is_rates=True)
    return stored


@dataclass
class YahooUpdate:
    """Downloads in progress. `fetch` may be called again, and asks only for what may yet come."""

    symbols: Sequence[str]
    stored: Mapping[str, Stored]
    start: dt.date | None
    rates: bool = False
    downloads: dict[str, Download] = field(default_factory=dict)
    errors: dict[str, YahooError] = field(default_factory=dict)

    @property
    def null_bars(self) -> dict[str, dt.date]:
        return {symbol: got.null_bar for symbol, got in self.downloads.items() if got.null_bar}

    @property
    def pending(self) -> list[str]:
        null_bars = self.null_bars
        return [
            symbol
            for symbol in self.symbols
            if (symbol not in self.downloads or symbol in null_bars)
            and (symbol not in self.errors or self.errors[symbol].may_pass)
        ]

    @property
    def failures(self) -> dict[str, YahooError]:
        """A failure to fill a null bar does not undo the download before it."""
        return {name: error for name, error in self.errors.items() if name not in self.downloads}

    def fetch(self, progress: Callable[[int, int], None]) -> None:
        pending = self.pending
        in_a_row: list[YahooError] = []
        await_bar = True  # once: a null bar is often the whole exchange's
        for done, symbol in enumerate(pending):
            progress(done, len(pending))
            if len(in_a_row) == _GIVE_UP_AFTER:
                self.errors[symbol] = in_a_row[-1]
                continue
            try:
                self.downloads[symbol] = self._update(symbol, not in_a_row, await_bar)
            except YahooError as error:
                self.errors[symbol] = error
                in_a_row = [*in_a_row, error] if error.may_pass else []
            else:
                self.errors.pop(symbol, None)
                in_a_row = []
                await_bar &= self.downloads[symbol].null_bar is None

    def _update(self, symbol: str, patient: bool, await_bar: bool) -> Download:
        stored = self.stored.get(symbol)
        rates = self.rates or bool(stored and stored.is_rates)
        get = partial(fetch, symbol, rates=rates, patient=patient)
        if stored is None or (self.start and self.start < stored.first):
            return get(self.start, await_bar=await_bar)
        recent = get(stored.since, await_bar=await_bar)
        if recent.batch.is_rates or stored.since == stored.first:
            return recent
        [(_, series)] = split_batch(recent.batch)
        if series.faults or len(missing_from(series.history, stored.tail)):
            return get(stored.first, await_bar=False)
        return recent
