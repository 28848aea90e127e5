"""Prices laid on a strategy's calendar, in its currency.

A row holds only what was known at that close: each asset's latest price and when it was quoted.
Nothing is ever filled backward. Columns are sorted by symbol, so that the order in which assets
were given can change nothing but `max_universe`.
"""

import datetime as dt
import hashlib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio.arrays import Floats, Integers
from portfolio.caveat import Caveat
from portfolio.errors import InputError, unknown_name
from portfolio.prices.calendar import day_numbers
from portfolio.prices.conversion import Conversion
from portfolio.prices.rates import as_known
from portfolio.prices.suspects import no_findings
from portfolio.units import Frequency

NO_BENCHMARK = "cash"


@dataclass(frozen=True, eq=False)
class Provenance:
    """What is known about the prices besides their values."""

    membership: pd.DataFrame | None = None
    """symbol, start, end: when each asset was in the universe. NaT leaves that side open."""
    findings: pd.DataFrame = field(default_factory=no_findings)
    currencies: Mapping[str, str] = field(default_factory=dict)
    exchange_rates: pd.DataFrame = field(default_factory=pd.DataFrame)
    interest_rates: "Mapping[str, pd.Series[float]]" = field(default_factory=dict)
    worthless: Mapping[str, dt.date] = field(default_factory=dict)
    """The day on which a symbol's price fell to zero for good."""
    total_returns: Collection[str] = ()
    """The benchmark's symbols whose prices are known to include dividends."""


@dataclass(frozen=True, eq=False)
class Panel:
    dates: pd.DatetimeIndex
    symbols: "pd.Index[str]"
    given_order: Integers
    """The columns, in the order in which the universe was given."""
    marks: Floats
    """Observations x assets: the latest price, however old. NaN before the first."""
    quoted_on: NDArray[np.int32]
    """The trading day on which each mark was quoted."""
    trading_day: Integers
    """The trading day of each observation."""
    max_gap: Integers
    """By asset, the trading days for which a missing price is carried forward."""
    benchmark: Floats | None
    benchmark_name: str
    benchmark_symbols: tuple[str, ...]
    frequency: Frequency
    native: Frequency
    """That of the prices, of which `frequency` may take only some."""
    periods_per_year: int
    provenance: Provenance
    conversion: Conversion | None
    closed_days: int
    """Dates of the benchmark that the calendar left out between its first and last."""
    set_aside: int
    """Prices and jumps not used: non-positive, infinite, or dropped as suspect."""
    notes: tuple[Caveat, ...]

    def age(self, rows: int | slice | Integers) -> Integers:
        """Trading days since each mark was quoted."""
        days: Integers = self.trading_day[rows, None] - self.quoted_on[rows]
        return days

    def row_of(self, date: pd.Timestamp) -> int:
        """The last observation on or before `date`; -1 if there is none."""
        return int(self.dates.searchsorted(date, side="right")) - 1

    def columns_of(self, symbols: "pd.Index[str]") -> Integers:
        columns = [self._columns.get(symbol, -1) for symbol in symbols.tolist()]
        if -1 in columns:
            raise InputError(
                f"{symbols[columns.index(-1)]!r} is held but has no prices. Ingest them."
            )
        return np.array(columns, dtype=np.intp)

    def spread(self, weights: "pd.Series[float]") -> Floats:
        """A weight for every column."""
        row = np.zeros(len(self.symbols))
        row[self.columns_of(weights.index)] = weights.to_numpy()
        return row

    def labelled(self, weights: Floats) -> "pd.Series[float]":
        """The held assets' weights by symbol."""
        held = weights != 0
        return pd.Series(weights[held], index=self.symbols[held])

    def ends(self, known_until: int) -> Integers:
        """For each asset the first observation after its prices end, as seen at `known_until`.

        One that still trades, or whose gap is still short, gets a row past the end.
        """
        ended = self.age(known_until) > self.max_gap
        after = np.searchsorted(self.trading_day, self.quoted_on[known_until], side="right")
        ends: Integers = np.where(ended, after, len(self.dates))
        # It takes a second zero to tell a total loss from a blank.
        lost = self.worthless_from < known_until
        ends[lost] = self.worthless_from[lost]
        return ends

    @cached_property
    def worthless_from(self) -> Integers:
        """For each asset the observation on which it lost everything, or a row past the end."""
        rows = np.full(len(self.symbols), len(self.dates))
        for symbol, day in self.provenance.worthless.items():
            if symbol in self._columns:
                rows[self._columns[symbol]] = self.dates.searchsorted(pd.Timestamp(day))
        return rows

    def interest_rate(self, rate: float | str | None) -> Floats:
        """Per year, as known at each close. NaN before a series begins."""
        return (
            self._interest_rates(rate)
            if isinstance(rate, str)
            else np.full(len(self.dates), rate or 0.0)
        )

    def rate_on(self, rate: float | str | None, row: int) -> float:
        value = float(self._interest_rates(rate)[row]) if isinstance(rate, str) else rate or 0.0
        if math.isnan(value):
            first = self.provenance.interest_rates[str(rate)].index[0]
            raise InputError(
                f"The rate {rate} begins on {first:%Y-%m-%d}, and is needed on "
                f"{self.dates[row]:%Y-%m-%d}. Ingest earlier rates, or set a later start."
            )
        return value

    def _interest_rates(self, name: str) -> Floats:
        if name not in self._rates:
            raise unknown_name("rate series", name, self._rates)
        return self._rates[name]

    @cached_property
    def _rates(self) -> dict[str, Floats]:
        return {
            name: as_known(rates, self.dates)
            for name, rates in self.provenance.interest_rates.items()
        }

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.benchmark_name, self.symbols.tolist())).encode())
        rates = [self.interest_rate(name) for name in sorted(self.provenance.interest_rates)]
        lost = self.worthless_from[self.worthless_from < len(self.dates)]
        for array in (
            day_numbers(self.dates),
            self.benchmark,
            self.marks,
            self.quoted_on,
            *rates,
            lost,
        ):
            if array is not None:
                digest.update(np.ascontiguousarray(array).data)
        if self.provenance.membership is not None:
            digest.update(self.provenance.membership.to_csv(index=False).encode())
        return digest.hexdigest()

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {symbol: column for column, symbol in enumerate(self.symbols.tolist())}


def simple_returns(prices: Floats) -> Floats:
    return prices[1:] / prices[:-1] - 1
