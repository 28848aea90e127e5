"""Matches weekly and coarser prices with others by period, whichever day labels them.

Vendors date a week's last close on its Monday or its Sunday, and a month's on its 1st, while a
series sampled on Wednesdays means its Wednesdays. The usual meaning of a label is taken unless the
returns agree clearly better with the other series under another.
"""

import datetime as dt
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.caveat import Caveat
from portfolio.prices.calendar import (
    PERIOD_CODES,
    SPACING,
    TRADING_DAYS,
    day_numbers,
    days_between,
    frequency_of,
)
from portfolio.units import PERIODS_PER_YEAR, Frequency
from portfolio.words import some_of

_DAILY_SPACING = 2.5  # a series with a price this often, on average, needs no closer look
_REGULAR_SHARE = 0.6
_LEAST_EVIDENCE = 8
_CLEAR_MARGIN = 1.5  # standard errors of a correlation, on Fisher's scale
_MONTH_EDGE = 4  # days: a month's first or last session is this near its end


@dataclass(frozen=True, eq=False)
class _Group:
    """Series that have one frequency and label it alike."""

    frequency: Frequency
    prices: pd.DataFrame


def match_by_period(
    assets: pd.DataFrame, benchmark: pd.DataFrame, wanted: Frequency | None, end: dt.date | None
) -> tuple[pd.DataFrame, pd.DataFrame, list[Caveat]]:
    """Both frames on one date for each period. Daily prices, and those already so, are kept."""
    own, others = _frequencies(assets), _frequencies(benchmark)
    counts = Counter(filter(None, own))
    commonest: Frequency = max(
        counts, key=lambda name: (counts[name], TRADING_DAYS[name]), default="daily"
    )
    asked: list[Frequency | None] = [wanted] if wanted in own else []
    target = [name for name in TRADING_DAYS if name in (commonest, *others, *asked)][-1]
    assets, notes = _without_coarser(assets, own, target)
    if target == "daily":
        return assets, benchmark, notes
    both = pd.concat([assets, benchmark], axis=1, sort=True, ignore_index=True).dropna(how="all")
    if (days_between(pd.DatetimeIndex(both.index)) > SPACING[target][0] / 2).all():
        return assets, benchmark, notes
    groups = _by_best_reading(_groups(both, [*own, *others]))
    matched = _on_one_grid(groups, target, end).reindex(columns=both.columns)
    notes.append(
        Caveat(
            "calendar",
            f"The {target} prices were matched with the others by period, and dated by the close "
            "that each stands for.",
        )
    )
    count = assets.shape[1]
    return (
        matched.iloc[:, :count].set_axis(assets.columns, axis=1),
        matched.iloc[:, count:].set_axis(benchmark.columns, axis=1),
        notes,
    )


def labels_come_first(labels: pd.DatetimeIndex, frequency: Frequency) -> bool:
    """Whether they are Mondays or the 1st, by which vendors date the close that ends a period."""
    if frequency == "daily":
        return False
    return _label_day(labels, frequency) == (0 if frequency == "weekly" else 1)


def period_ends(labels: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """The last weekday of each label's period."""
    ends = labels.to_period(PERIOD_CODES[frequency]).end_time.normalize()
    days = np.busday_offset(ends.to_numpy().astype("datetime64[D]"), 0, roll="backward")
    return pd.DatetimeIndex(days).as_unit(labels.unit)


def dated_by_close(rates: pd.DataFrame, closes: pd.DatetimeIndex | None) -> pd.DataFrame:
    """Weekly and coarser exchange rates are known when their period ends, whatever labels it.

    In a weekly or coarser run that is the last of its `closes`, if a holiday brought it forward.
    """
    if rates.empty:
        return rates
    columns = []
    for (_, series), frequency in zip(rates.items(), _frequencies(rates), strict=True):
        days = pd.DatetimeIndex((own := series.dropna()).index)
        if frequency and labels_come_first(days, frequency):
            days = period_ends(days, frequency)
        if frequency not in (None, "daily") and closes is not None:
            last = closes[np.maximum(closes.searchsorted(days, side="right") - 1, 0)]
            eve = pd.DatetimeIndex(days.map(pd.offsets.BDay().rollback)) - pd.offsets.BDay()
            days = days.where((last < eve) | (last > days), last)
        columns.append(own.groupby(days).last())
    return pd.concat(columns, axis=1, sort=True)


def _frequencies(prices: pd.DataFrame) -> list[Frequency | None]:
    """None for a series too short to tell. An irregular one is a thinly traded daily one."""
    if len(prices) < 3:
        return [None] * prices.shape[1]
    priced, days = ~np.isnan(prices.to_numpy()), day_numbers(prices.index)
    counts = np.count_nonzero(priced, axis=0)
    spans = days[-1 - priced[::-1].argmax(axis=0)] - days[priced.argmax(axis=0)]
    found: list[Frequency | None] = ["daily" if count > 2 else None for count in counts.tolist()]
    for column in np.flatnonzero((counts > 2) & (spans > _DAILY_SPACING * (counts - 1))):
        spacings = np.diff(days[priced[:, column]])
        low, high = SPACING[frequency := frequency_of(spacings) or "daily"]
        if np.mean((low <= spacings) & (spacings <= high)) >= _REGULAR_SHARE:
            found[column] = frequency
    return found


def _without_coarser(
    assets: pd.DataFrame, frequencies: list[Frequency | None], target: Frequency
) -> tuple[pd.DataFrame, list[Caveat]]:
    """Carried along finer prices, they would look riskless, and might be dated too early."""
    coarser = {
        symbol: frequency
        for symbol, frequency in zip(assets.columns, frequencies, strict=True)
        if frequency and TRADING_DAYS[frequency] > TRADING_DAYS[target]
    }
    if not coarser:
        return assets, []
    needed = max(coarser.values(), key=TRADING_DAYS.__getitem__)
    message = (
        f"Left out, as the other prices are {target}: {some_of(sorted(coarser))}. "
        f"Set frequency={needed} to use them."
    )
    return assets.assign(**dict.fromkeys(coarser, np.nan)), [Caveat("calendar", message)]


def _groups(prices: pd.DataFrame, frequencies: list[Frequency | None]) -> list[_Group]:
    """The finest first and, among equals, those labelled latest, whose meaning is surest."""
    columns: dict[tuple[Frequency, int], list[int]] = defaultdict(list)
    priced, dates = prices.notna().to_numpy(), pd.DatetimeIndex(prices.index)
    for column, frequency in enumerate(frequencies):
        if frequency == "daily":
            columns[frequency, 0].append(column)
        elif frequency and priced[:, column].any():
            columns[frequency, _label_day(dates[priced[:, column]], frequency)].append(column)
    return [
        _Group(frequency, prices[columns[frequency, day]].dropna(how="all"))
        for frequency, day in sorted(columns, key=lambda key: (TRADING_DAYS[key[0]], -key[1]))
    ]


def _label_day(labels: pd.DatetimeIndex, frequency: Frequency) -> int:
    """The usual day of the week, from Sunday as -1, or of the month: 1, 15 or 31."""
    if frequency == "weekly":
        return int(np.bincount((labels.day_of_week + 1) % 7).argmax()) - 1
    day = np.median(labels.day)
    return 1 if day <= _MONTH_EDGE else 31 if day > 30 - _MONTH_EDGE else 15


def _readings(group: _Group, beside_daily: bool) -> list[pd.DatetimeIndex]:
    """The closes that the labels may stand for, the usual meaning first."""
    labels, frequency = pd.DatetimeIndex(group.prices.index), group.frequency
    day = _label_day(labels, frequency)

    def ends(code: str, later: int = 0) -> pd.DatetimeIndex:
        return (labels.to_period(code) + later).end_time.normalize().as_unit(labels.unit)

    whole = ends(PERIOD_CODES[frequency])
    if frequency == "weekly":
        # A Sunday ends a week, or begins one: in New York on the next day, in Riyadh at once.
        readings = [whole, ends("W", 1), ends("W-SAT")] if day == -1 else [whole]
        is_inside = 0 < day < 4
    else:
        months, is_inside = [ends("M"), ends("M", 12 // PERIODS_PER_YEAR[frequency] - 1)], day == 15
        readings = [*months, whole] if day == 31 else [whole, *months]
    if not beside_daily:
        return readings
    return [labels, *readings] if is_inside else [*readings, labels]


def _by_best_reading(groups: list[_Group]) -> list[_Group]:
    dated: list[_Group] = []
    for group in groups:
        if group.frequency == "daily":
            dated.append(group)
            continue
        readings = _readings(group, groups[0].frequency == "daily")
        closes = _best_reading(group, readings, dated[0]) if dated else readings[0]
        dated.append(_Group(group.frequency, group.prices.groupby(closes).last()))
    return dated


def _best_reading(
    group: _Group, readings: list[pd.DatetimeIndex], reference: _Group
) -> pd.DatetimeIndex:
    own, level = _mean_moves(group.prices).to_numpy(), _mean_moves(reference.prices).cumsum()
    scores = []
    for closes in readings:
        theirs = level.reindex(closes, method="ffill").where(closes <= level.index[-1]).diff()
        pairs = pd.DataFrame({"own": own, "theirs": theirs.to_numpy()}).dropna()
        if len(pairs) < _LEAST_EVIDENCE or not pairs.std().all():
            return readings[0]
        correlation = min(abs(pairs["own"].corr(pairs["theirs"])), 1 - 1e-9)
        scores.append(np.arctanh(correlation))
    is_clear = max(scores) - scores[0] > _CLEAR_MARGIN * np.sqrt(2 / len(pairs))
    return readings[int(np.argmax(scores))] if is_clear else readings[0]


def _mean_moves(prices: pd.DataFrame) -> "pd.Series[float]":
    moves: pd.DataFrame = prices.ffill(limit_area="inside").apply(np.log).diff()
    return moves.median(axis=1)


def _on_one_grid(groups: list[_Group], target: Frequency, end: dt.date | None) -> pd.DataFrame:
    """Each series' last price in each period, dated by the last session in it."""
    pacers = [group.prices for group in groups if group.frequency == target]
    closes = pd.DatetimeIndex(max(pacers, key=len).index)
    dates = pd.Series(closes.map(pd.offsets.BDay().rollback))
    complete = dates <= pd.Timestamp(end or dt.date.max)
    sampled = []
    for group in groups:
        days = pd.DatetimeIndex(group.prices.index)
        periods = closes.searchsorted(days)
        waits = day_numbers(closes).take(periods, mode="clip") - day_numbers(days)
        inside = (waits >= 0) & (waits < SPACING[target][1] - 1)
        sampled.append(group.prices[inside].groupby(periods[inside]).last())
        if group.frequency == "daily":
            # Daily prices that stop in mid-period cannot be set against the whole of it.
            complete &= dates <= days[-1] + pd.offsets.BDay()
            dates.update(pd.Series(days[inside]).groupby(periods[inside]).max())
    matched = pd.concat(sampled, axis=1).reindex(dates.index)
    return matched.set_axis(pd.DatetimeIndex(dates))[complete.to_numpy()]
