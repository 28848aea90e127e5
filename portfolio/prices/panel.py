"""Prices laid on the backtest's calendar.

A row holds only what was known at that close: each asset's latest price and when it was quoted.
Nothing is ever filled backward. Columns are sorted by symbol, so that the order in which assets
were given can change nothing but `max_universe`.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio.arrays import Floats, Integers
from portfolio.errors import InputError
from portfolio.prices import calendar
from portfolio.prices.frames import between, by_date, symbols_of
from portfolio.prices.rules import PriceRules
from portfolio.prices.suspects import drop_unusable, in_hindsight, no_findings, with_action
from portfolio.units import Frequency

MAX_GAP = 5
"""Trading days for which a missing price is carried forward."""

_NEVER = -(10**6)


@dataclass(frozen=True, eq=False)
class Provenance:
    """What is known about the prices besides their values."""

    membership: pd.DataFrame | None = None
    """symbol, start, end: when each asset was in the universe. NaT leaves that side open."""
    findings: pd.DataFrame = field(default_factory=no_findings)
    currencies: Mapping[str, str] = field(default_factory=dict)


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
    benchmark: Floats
    benchmark_name: str
    frequency: Frequency
    provenance: Provenance
    closed_days: int
    """Dates of the benchmark that the calendar left out between its first and last."""
    set_aside: int
    """Prices and jumps not used: non-positive, infinite, or dropped as suspect."""

    def age(self, rows: int | slice) -> Integers:
        """Trading days since each mark was quoted."""
        days: Integers = self.trading_day[rows, None] - self.quoted_on[rows]
        return days

    def row_of(self, date: pd.Timestamp) -> int:
        """The last observation on or before `date`; -1 if there is none."""
        return int(self.dates.searchsorted(date, side="right")) - 1

    def columns_of(self, symbols: "pd.Index[str]") -> Integers:
        columns = self.symbols.get_indexer(symbols)
        if (columns < 0).any():
            raise InputError(f"{symbols[columns < 0][0]!r} is held but has no prices. Ingest them.")
        return columns

    def ends(self, known_until: int) -> Integers:
        """For each asset the first observation after its prices end, as seen at `known_until`.

        One that still trades, or whose gap is still short, gets a row past the end.
        """
        ended = self.age(known_until) > MAX_GAP
        after = np.searchsorted(self.trading_day, self.quoted_on[known_until], side="right")
        return np.where(ended, after, len(self.dates))

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.benchmark_name, self.symbols.tolist())).encode())
        days = self.dates.to_numpy().astype("datetime64[D]").astype(np.int64)
        for array in (days, self.benchmark, self.marks, self.quoted_on):
            digest.update(np.ascontiguousarray(array).data)
        if self.provenance.membership is not None:
            digest.update(self.provenance.membership.to_csv(index=False).encode())
        return digest.hexdigest()


def build_panel(
    prices: pd.DataFrame,
    benchmark: "pd.Series[float]",
    rules: PriceRules,
    provenance: Provenance | None = None,
) -> Panel:
    provenance = provenance or Provenance()
    name = "benchmark" if benchmark.name is None else str(benchmark.name)
    given = symbols_of(prices)
    order = np.array(sorted(range(len(given)), key=given.__getitem__))
    symbols = pd.Index([given[column] for column in order], dtype=object)
    dropped = with_action(in_hindsight(provenance.findings), rules.suspect_prices, "drop")

    levels = between(by_date(benchmark, "the benchmark"), rules.start, rules.end).to_frame(name)
    prices = by_date(prices, "prices")
    levels, set_aside = _usable_benchmark(levels, dropped)
    rows = prices.index.get_indexer(levels.index)
    dates = pd.DatetimeIndex(levels.index[rows >= 0])
    marks = np.ascontiguousarray(prices.to_numpy()[np.ix_(rows[rows >= 0], order)])
    set_aside += drop_unusable(marks, dates, symbols, dropped)

    is_open = calendar.open_days(~np.isnan(marks))
    dates = dates[is_open]
    if len(dates) < 2:
        raise InputError(
            f"Too little history: the assets and the benchmark {name!r} have prices on "
            f"{len(dates)} common dates. Check start, end, and that their dates line up."
        )
    calendar.refuse_month_labels(dates, prices.index, levels.index)
    native = calendar.native_frequency(dates)
    frequency = rules.frequency or native
    observed = calendar.observation_rows(dates, native, frequency)
    quoted_on = _carry_forward(marks, np.flatnonzero(is_open), calendar.TRADING_DAYS[native])
    kept = slice(len(dates)) if frequency == native else observed
    return Panel(
        dates=dates[observed],
        symbols=symbols,
        given_order=np.argsort(order),
        marks=marks[kept],
        quoted_on=quoted_on[kept],
        trading_day=observed * calendar.TRADING_DAYS[native],
        benchmark=levels[name].reindex(dates[observed]).to_numpy(),
        benchmark_name=name,
        frequency=frequency,
        provenance=provenance,
        closed_days=len(levels.truncate(dates[0], dates[-1])) - len(dates),
        set_aside=set_aside,
    )


def _usable_benchmark(levels: pd.DataFrame, dropped: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    values = levels.to_numpy(copy=True)
    count = drop_unusable(values, pd.DatetimeIndex(levels.index), levels.columns, dropped)
    return pd.DataFrame(values, levels.index, levels.columns).dropna(), count


def _carry_forward(marks: Floats, open_rows: Integers, days_per_row: int) -> NDArray[np.int32]:
    """Move the open rows to the top of `marks` and fill their gaps, in place to spare memory."""
    latest = np.full(marks.shape[1], np.nan)
    latest_day = np.full(marks.shape[1], _NEVER, dtype=np.int32)
    quoted_on = np.empty((len(open_rows), marks.shape[1]), dtype=np.int32)
    for position, row in enumerate(open_rows):
        priced = ~np.isnan(marks[row])
        np.copyto(latest, marks[row], where=priced)
        latest_day[priced] = position * days_per_row
        marks[position], quoted_on[position] = latest, latest_day
    return quoted_on


def simple_returns(prices: Floats) -> Floats:
    return prices[1:] / prices[:-1] - 1
