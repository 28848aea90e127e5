"""Training windows: who is eligible in each, and their returns. None reads past its last row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from portfolio.arrays import Floats, Integers, Mask
from portfolio.backtest.rhythm import Timing, require_history
from portfolio.backtest.strategy import Strategy
from portfolio.estimation.columns import column_means
from portfolio.estimation.screen import stays_at_par
from portfolio.evaluation.metrics import ratios_of
from portfolio.market import Market
from portfolio.models.fixed import Fixed
from portfolio.optimisation.bare import Bare
from portfolio.prices.calendar import day_numbers
from portfolio.prices.panel import Panel, simple_returns
from portfolio.prices.suspects import with_action

# Where several reasons hold, the last in this list is given.
REASONS = (
    None,
    "not_normal",
    "max_universe",
    "zero_variance",
    "suspect_price",
    "gap",
    "no_end_price",
    "no_start_price",
    "not_member",
)
_CODE = {reason: code for code, reason in enumerate(REASONS)}
_FIGURES = ("mean", "volatility", "shapiro_p")
_RETURNS_AT_ONCE = 250_000  # small windows are cut together, while they fit the processor's cache

Codes = NDArray[np.int8]


@dataclass(frozen=True, eq=False)
class Windows:
    panel: Panel
    timing: Timing
    protected: bool
    starts: Integers
    ends: Integers
    """The rows of each window's first and last price."""
    excluded: Codes
    """Windows x assets: the place in `REASONS` of why an asset is left out."""
    figures: Floats
    """Windows x `_FIGURES` x assets."""

    def __len__(self) -> int:
        return len(self.ends)

    def take(self, which: Integers) -> "Windows":
        """Some of them, in order."""
        if len(which) == len(self):
            return self
        starts, ends = self.starts[which], self.ends[which]
        excluded, figures = self.excluded[which], self.figures[which]
        return replace(self, starts=starts, ends=ends, excluded=excluded, figures=figures)

    def market(self, index: int, columns: Integers | None = None) -> Market:
        """Of the eligible assets, or of others as far back as they all have prices."""
        panel, end = self.panel, int(self.ends[index])
        columns = (self.excluded[index] == 0).nonzero()[0] if columns is None else columns
        marks = panel.marks[self.starts[index] : end + 1].take(columns, axis=1)
        if np.isnan(marks[0]).any():
            marks = marks[~np.isnan(marks).any(axis=1)]
        rows = slice(end + 1 - len(marks), end + 1)
        return Market(
            symbols=tuple(self._names[columns].tolist()),
            returns=simple_returns(marks),
            benchmark=None if panel.benchmark is None else simple_returns(panel.benchmark[rows]),
            clock=self.timing.clock,
            dates=panel.dates[rows.start + 1 : rows.stop],
            protected=self.protected,
            decided_on=self._last_dates[index],
            benchmark_name=panel.benchmark_name if panel.benchmark_symbols else None,
        )

    def spread(self, numbers: Bare) -> Floats:
        """A number for every asset of the panel, from those of a window's."""
        if numbers.symbols == self._symbols:
            return numbers.values
        row, columns = np.zeros(len(self._symbols)), self._columns
        row[[columns[symbol] for symbol in numbers.symbols]] = numbers.values
        return row

    @cached_property
    def _symbols(self) -> tuple[str, ...]:
        return tuple(self._names.tolist())

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {symbol: column for column, symbol in enumerate(self._symbols)}

    @cached_property
    def _last_dates(self) -> list[pd.Timestamp]:
        return self.panel.dates[self.ends].tolist()

    @cached_property
    def _names(self) -> NDArray[np.object_]:
        return self.panel.symbols.to_numpy()

    @cached_property
    def equal_weights(self) -> Floats:
        """Over the eligible or, if the normality screen left nothing, over what it tested."""
        eligible = self.excluded == 0
        evenly = np.where(
            eligible.any(axis=1, keepdims=True), eligible, self.excluded == _CODE["not_normal"]
        )
        weights: Floats = evenly / np.maximum(evenly.sum(axis=1, keepdims=True), 1)
        return weights

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each period and asset: mean, volatility, shapiro_p and excluded."""
        periods, assets = self.excluded.shape
        return pd.DataFrame(
            {
                "period": np.repeat(np.arange(1, periods + 1), assets),
                "symbol": pd.Series(np.tile(self._names, periods), dtype=object),
                **{name: self.figures[:, place].ravel() for place, name in enumerate(_FIGURES)},
                "excluded": pd.Series(np.array(REASONS)[self.excluded.ravel()], dtype=object),
            },
            copy=False,
        )

    @property
    def volatilities(self) -> Floats:
        """Windows x assets, for one observation. NaN for an asset without prices."""
        return self.figures[:, _FIGURES.index("volatility")]

    def in_sample_irs(self, weights: Floats, interest: Floats) -> Floats:
        """Of each window's weights on its own returns. `interest` is what their cash adds."""
        panel, ratios = self.panel, np.full(len(self), np.nan)
        for batch, rows in _batches(self.starts, self.ends, len(panel.symbols)):
            if len(rows) < 3:
                continue
            held = np.flatnonzero(weights[batch].any(axis=0))
            returns = _stretches(
                panel.marks[rows[0, 0] : rows[-1, -1] + 1, held], len(rows), fill=0
            )
            # Added asset by asset, so that a window gets the same last bit in any batch.
            parts = returns[:, rows[0] - rows[0, 0]], weights[batch].take(held, axis=1)
            active = np.einsum("awt,wa->wt", *parts, order="C") + interest[batch, None]
            if panel.benchmark is not None:
                active -= simple_returns(panel.benchmark[rows]).T
            ratios[batch] = ratios_of(active.mean(axis=1), active.std(axis=1, ddof=1))
        return ratios


def window_key(strategy: Strategy, timing: Timing) -> tuple[object, ...]:
    """Strategies with the same key on the same panel share their windows."""
    rules, optimiser = strategy.rules, strategy.optimiser
    if strategy.members:
        return (strategy,)
    is_fixed = isinstance(optimiser.model, Fixed)
    return (
        replace(timing, notes=()),
        rules.expanding,
        rules.max_universe,
        optimiser.screen,
        _repairs(strategy),
        is_fixed,
    )


def _repairs(strategy: Strategy) -> bool:
    as_given = strategy.optimiser.estimators.takes_returns_as_given
    return strategy.rules.protects_estimates and not as_given


def cut_windows(panel: Panel, strategy: Strategy, timing: Timing, ends: Integers) -> Windows:
    rules, shape = strategy.rules, (len(ends), len(panel.symbols))
    excluded = np.zeros(shape, dtype=np.int8)
    figures = np.full((len(ends), len(_FIGURES), shape[1]), np.nan)
    starts = np.zeros_like(ends) if rules.expanding else np.maximum(ends - timing.window, 0)
    windows = Windows(panel, timing, rules.protects_estimates, starts, ends, excluded, figures)
    if isinstance(strategy.optimiser.model, Fixed):  # which needs a price, and no history
        _rule_out(windows, strategy, ends)
        return windows
    require_history(panel, int(ends[0]) + 1, timing.window + 1, f"a window of {timing.window}")
    _rule_out(windows, strategy, starts)
    for batch, rows in _batches(starts, ends, shape[1]):
        _screen(panel, strategy, rows, excluded[batch], figures[batch])
    if rules.max_universe is not None:
        in_order = excluded[:, panel.given_order]
        eligible = in_order <= _CODE["not_normal"]
        in_order[eligible & (eligible.cumsum(axis=1) > rules.max_universe)] = _CODE["max_universe"]
        excluded[:, panel.given_order] = in_order
    return windows


def stitched(each: Sequence[Windows], chosen: Integers, timing: Timing) -> Windows:
    """For every date, the window of the member chosen for it."""
    picks = list(enumerate(each[member] for member in chosen.tolist()))
    return replace(
        each[0],
        timing=timing,
        starts=np.array([windows.starts[index] for index, windows in picks]),
        excluded=np.array([windows.excluded[index] for index, windows in picks]),
        figures=np.array([windows.figures[index] for index, windows in picks]),
    )


def _batches(starts: Integers, ends: Integers, assets: int) -> Iterator[tuple[slice, Integers]]:
    """Runs of windows of one length, with their rows as a matrix of length x windows."""
    lengths = ends - starts + 1
    edges = [0, *(np.flatnonzero(np.diff(lengths)) + 1).tolist(), len(ends)]
    for first, last in pairwise(edges):
        step = max(1, _RETURNS_AT_ONCE // (lengths[first] * assets))
        for index in range(first, last, step):
            batch = slice(index, min(index + step, last))
            yield batch, starts[batch] + np.arange(lengths[first])[:, None]


def _stretches(marks: Floats, length: int, fill: float = np.nan) -> Floats:
    """Assets x first rows x returns: a view of every window of `length` prices.

    The returns of each lie together, so that their sums get the same last bit in any batch.
    """
    returns = simple_returns(marks).T.copy()
    returns[np.isnan(returns)] = fill
    return sliding_window_view(returns, length - 1, axis=1)


def _rule_out(windows: Windows, strategy: Strategy, starts: Integers) -> None:
    """Mark the assets whose prices rule them out. A short gap is carried, at the edges too."""
    panel, ends, excluded = windows.panel, windows.ends, windows.excluded
    policy, provenance = strategy.rules.suspect_prices, panel.provenance
    days = day_numbers(panel.dates)
    if "exclude" in policy.values():
        suspects = with_action(provenance.findings, policy, "exclude")
        known = suspects[["known_on", "first_date"]].max(axis=1)
        for column, since, until in _spans(panel, suspects["symbol"], known, suspects["last_date"]):
            within = (days[ends] >= since) & (days[windows.starts] <= until)
            excluded[within, column] = _CODE["suspect_price"]
    for batch, rows in _batches(starts, ends, len(panel.symbols)):
        stale = panel.age(slice(rows[0, 0], rows[-1, -1] + 1)) > panel.max_gap
        if not stale.any():
            continue
        stale, codes = stale[rows - rows[0, 0]], excluded[batch]
        codes[stale.any(axis=0)] = _CODE["gap"]
        codes[stale[-1]] = _CODE["no_end_price"]
        codes[stale[0] & (len(rows) > 1)] = _CODE["no_start_price"]
    if (listed := provenance.membership) is not None:
        member: Mask = np.zeros(excluded.shape, dtype=bool)
        starts_on, ends_on = (
            listed["start"].fillna(panel.dates[0]),
            listed["end"].fillna(panel.dates[-1]),
        )
        for column, first, last in _spans(panel, listed["symbol"], starts_on, ends_on):
            member[(days[ends] >= first) & (days[ends] <= last), column] = True
        excluded[~member] = _CODE["not_member"]


def _spans(
    panel: Panel, symbols: "pd.Series[str]", since: "pd.Series[Any]", until: "pd.Series[Any]"
) -> Iterator[tuple[int, int, int]]:
    """The column and the day numbers of each span that is about one of the panel's assets."""
    columns = panel.symbols.get_indexer(pd.Index(symbols))
    days = (day_numbers(pd.DatetimeIndex(dates))[columns >= 0].tolist() for dates in (since, until))
    return zip(columns[columns >= 0].tolist(), *days, strict=True)


def _screen(
    panel: Panel, strategy: Strategy, rows: Integers, excluded: Codes, figures: Floats
) -> None:
    priced = excluded == 0
    window, columns = np.nonzero(priced)
    stretches = _stretches(panel.marks[rows[0, 0] : rows[-1, -1] + 1], len(rows))
    returns = stretches[columns, rows[0, window] - rows[0, 0]].T
    at_par = _at_par_until(panel)[columns] > rows[-1, window]
    screen = strategy.optimiser.screen
    judged = screen.without_false(returns, window) if _repairs(strategy) else returns
    p_values, reasons = screen.apply(judged, panel.symbols.to_numpy()[columns].tolist(), at_par)
    means = column_means(returns)
    returns -= means
    deviations = np.sqrt(np.einsum("ti,ti->i", returns, returns) / (len(returns) - 1))
    for place, values in enumerate((means, deviations, p_values)):
        figures[:, place][priced] = values
    codes = np.zeros(len(reasons), dtype=np.int8)
    failed = np.flatnonzero(reasons)
    codes[failed] = [_CODE[reason] for reason in reasons[failed]]
    excluded[priced] = codes


@lru_cache(maxsize=1)
def _at_par_until(panel: Panel) -> Integers:
    """For each asset, the first row on which it has not always had one round price, like cash."""
    rows = np.zeros(len(panel.symbols), dtype=np.intp)
    first = np.take_along_axis(panel.marks, (~np.isnan(panel.marks)).argmax(axis=0)[None], axis=0)
    columns = np.flatnonzero(stays_at_par(first))
    moved = np.abs(panel.marks[:, columns] - first[:, columns]) > 0
    rows[columns] = np.where(moved.any(axis=0), moved.argmax(axis=0), len(moved))
    return rows
