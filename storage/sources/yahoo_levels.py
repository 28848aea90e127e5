"""Repairing the level of Yahoo's prices: a split that it has not applied, or a switch of unit."""

from dataclasses import replace

import numpy as np

from portfolio.arrays import Floats
from portfolio.prices.currencies import is_minor_unit, major_currency
from portfolio.words import iso
from storage.prices.events import AdjustmentFault
from storage.prices.history import History
from storage.sources.yahoo_chart import Chart, Events

_BARS_OFF = 5  # the prices may break this far from the split's date
_USUAL_MOVES = 5
_SMALLEST_SPLIT = np.log(1.15)
_NEAR = 0.15
_HUNDREDFOLD = np.log(100)
_QUOTED_IN_HUNDREDTHS = ("GBP", "ZAR", "ILS")
_SETTLED = 3  # bars in one unit, before the latest quote is believed about it
_CALMEST = 0.005


def usual_move(close: Floats, row: int) -> float:
    """A robust standard deviation of the daily log returns around a row."""
    moves = np.abs(np.diff(np.log(close[max(row - 60, 0) : row + 20])))
    return max(1.4826 * float(np.median(moves)), _CALMEST) if len(moves) > 3 else 4 * _CALMEST


def repair_levels(chart: Chart, bars: History) -> tuple[Chart, list[AdjustmentFault]]:
    """The chart with these of its bars, all on the level of the latest."""
    faults: dict[int, AdjustmentFault] = {}
    dividends, gains = chart.dividends, chart.capital_gains
    for day, ratio in sorted(chart.splits.items()):
        breaks = [_split_breaks(bars, each, day, ratio) for each in (bars.close, bars.adjusted)]
        if not np.any(breaks):
            continue
        to_close, to_adjusted = (ratio ** _later_sum(each) for each in breaks)
        bars = History(bars.days, bars.close * to_close, bars.adjusted * to_adjusted)
        dividends, gains = (_scaled(each, bars, to_close) for each in (dividends, gains))
        detail = f"the prices broke by the ratio of the split of {iso(day)}, {ratio:g}"
        for broken in bars.days[np.any(breaks, axis=0)].tolist():
            faults[broken] = AdjustmentFault(broken, True, detail + "; earlier ones were rescaled")
    bars, switches = _in_one_unit(bars, chart)
    chart = replace(chart, bars=bars, dividends=dividends, capital_gains=gains)
    return chart, [*faults.values(), *switches]


def _moves(prices: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.append(0, np.log(np.abs(prices[1:] / prices[:-1])))


def _later_sum(breaks: Floats) -> Floats:
    later: Floats = breaks.sum() - np.cumsum(breaks)
    return later


def _split_breaks(bars: History, prices: Floats, day: int, ratio: float) -> Floats:
    """-1 where the split is not applied to the prices before, and 1 where it is applied twice."""
    row, size, moves = int(np.searchsorted(bars.days, day)), np.log(ratio), _moves(prices)
    usual = usual_move(bars.close, row)
    if abs(size) < max(_SMALLEST_SPLIT, _USUAL_MOVES * usual):
        return np.zeros(len(bars))
    slack = min(abs(size) / 4, max(_NEAR, 3 * usual))
    is_near = np.abs(np.arange(len(bars)) - row) <= _BARS_OFF
    return np.where(is_near & (np.abs(np.abs(moves) - abs(size)) < slack), np.sign(moves * size), 0)


def _scaled(amounts: Events, bars: History, factors: Floats) -> Events:
    """An amount goes with the close before it."""
    rows = np.maximum(np.searchsorted(bars.days, list(amounts)) - 1, 0)
    return {day: amounts[day] * float(factors[row]) for day, row in zip(amounts, rows, strict=True)}


def _in_one_unit(bars: History, chart: Chart) -> tuple[History, list[AdjustmentFault]]:
    unit = chart.meta.get("currency") or ""
    of_close, of_adjusted = (_switches(each, unit) for each in (bars.close, bars.adjusted))
    rows = np.flatnonzero(np.any([of_close, of_adjusted], axis=0))
    if not len(rows):
        return bars, []
    levels = -_later_sum(of_close)  # in hundreds, above the latest bar's
    latest_quote = chart.meta.get("regularMarketPrice")
    right: float
    if of_close[1 - _SETTLED :].any():
        right = np.quantile(levels, 0.5, method="higher")
    elif latest_quote:
        right = np.clip(round(np.log(latest_quote / bars.close[-1]) / _HUNDREDFOLD), -1, 1)
    else:
        right = levels.max() if is_minor_unit(unit) else 0
    detail = "the prices switched unit by a factor of 100; all were put in one"
    faults = [AdjustmentFault(day, True, detail) for day in bars.days[rows].tolist()]
    if is_minor_unit(unit) and (levels > right).sum() >= _SETTLED:
        doubt = f"{detail}, which may not be {unit}: check the latest close"
        faults[-1] = faults[-1]._replace(repaired=False, detail=doubt)
    close = bars.close * 100.0 ** (right - levels)
    adjusted = bars.adjusted * 100.0 ** (right + _later_sum(of_adjusted))
    return History(bars.days, close, adjusted), faults


def _switches(prices: Floats, unit: str) -> Floats:
    """1 where the prices rise a hundredfold, and -1 where they fall to a hundredth."""
    moves = _moves(prices)
    switches = np.where(np.abs(np.abs(moves) - _HUNDREDFOLD) < _NEAR, np.sign(moves), 0)
    # Elsewhere a fall of 99% that stays may be real.
    is_believed = major_currency(unit) in _QUOTED_IN_HUNDREDTHS or switches.sum() == 0
    return switches if is_believed else np.zeros(len(prices))
