"""Checking Yahoo's adjusted close against its close and its events.

Yahoo multiplies the prices before an ex-date by 1 - dividend / previous close. So each day's step
in adjusted/close shows what share of the price it took to be paid out: the applied share. That
should equal the stated share, and a large one should show as a fall in the close.

yfinance's own repair is not used: it needs scikit-learn and further requests, and does not say
what it changed or why.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Mask
from portfolio.prices.currencies import is_minor_unit, major_currency
from storage.prices.events import AdjustmentFault
from storage.prices.history import History, in_date_order
from storage.sources.yahoo_chart import Chart, Events
from storage.sources.yahoo_levels import repair_levels, usual_move

_ROUNDING = 2e-4  # these are all shares of the price
_MATERIAL = 0.005
_LARGE = 0.07  # a smaller payout may be hidden by the day's news
_LARGEST_REGULAR = 0.15
_USUAL_MOVES = 4
_BARS_OFF = 3
_MONTH = 21
_CONVINCING = 3.0  # a log likelihood ratio: about 20 to 1


@dataclass(frozen=True)
class Checked:
    bars: History
    dividends: Events
    """All distributions, as far as they could be put right."""
    faults: list[AdjustmentFault]


class _Verdict(NamedTuple):
    paid: float
    """The share that the adjusted prices are to reflect."""
    fault: str = ""


def check_adjustments(chart: Chart) -> Checked:
    """Sound prices come back exactly as they were."""
    is_usable = np.isfinite(chart.bars.close) & (chart.bars.close > 0)
    unusable, bars = chart.bars[~is_usable], chart.bars[is_usable]
    if not len(bars):
        return Checked(chart.bars, chart.dividends, [])
    chart, faults = repair_levels(chart, _with_every_adjusted_price(bars))
    payouts, bars = _Payouts(chart), chart.bars
    paid, dividends = payouts.applied.copy(), dict(payouts.amounts)
    for row in np.flatnonzero((payouts.stated > 0) | ~_same(payouts.applied, 0)).tolist():
        paid[row], fault = payouts.verdict(row)
        day = int(bars.days[row])
        if fault:
            faults.append(AdjustmentFault(day, bool(paid[row] != payouts.applied[row]), fault))
        if day in dividends and not _same(paid[row], payouts.stated[row]):
            is_settled = not fault or faults[-1].repaired
            if is_settled and (fault or paid[row] > _ROUNDING):
                dividends[day] = float(paid[row] * bars.close[row - 1])
    if not np.array_equal(paid, payouts.applied):
        kept = np.append(np.cumprod(1 - paid[:0:-1])[::-1], 1.0)
        bars = History(
            bars.days, bars.close, bars.close * kept * bars.adjusted[-1] / bars.close[-1]
        )
    return Checked(in_date_order(bars, unusable), dividends, sorted(faults))


def _with_every_adjusted_price(bars: History) -> History:
    is_null = np.isnan(bars.adjusted)
    factors = pd.Series(bars.adjusted / bars.close).ffill().bfill().fillna(1).to_numpy()
    return History(bars.days, bars.close, np.where(is_null, bars.close * factors, bars.adjusted))


def _same(left: Floats | float, right: Floats | float) -> Mask:
    return np.asarray(np.abs(left - right) <= _ROUNDING + 0.02 * np.abs(right))


class _Payouts:
    """What was stated and what was applied on each day, as shares of the previous close."""

    def __init__(self, chart: Chart) -> None:
        self.days, self.close = chart.bars.days, chart.bars.close
        factors = chart.bars.adjusted / self.close
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = factors[:-1] / factors[1:]
        self.applied = np.append(0, 1 - np.where(np.isfinite(steps), steps, 1))
        dividends, gains = self._shares(chart.dividends), self._shares(chart.capital_gains)
        # A fund's dividend often includes its capital gain, and Yahoo then applies that twice.
        may_be_twice = (gains > 0) & (dividends >= gains) & ~_same(dividends + gains, dividends)
        is_twice = may_be_twice & _same(self.applied, dividends + gains)
        evidence = self._evidence(is_twice, dividends, self.applied)
        self.is_twice = is_twice & (evidence > _CONVINCING)
        self.is_perhaps_twice = is_twice & (abs(evidence) <= _CONVINCING) & (gains > _MATERIAL)
        is_included = (dividends >= gains) & (~is_twice | self.is_twice)
        self.stated = np.where(is_included, dividends, dividends + gains)
        self.amounts = dict(chart.dividends)
        for day, gain in chart.capital_gains.items():
            row = min(int(np.searchsorted(self.days, day)), len(self.days) - 1)
            if not (is_included[row] and self.amounts.get(day, 0) >= gain):
                self.amounts[day] = self.amounts.get(day, 0) + gain
        unit = chart.meta.get("currency") or ""
        # Where prices are in pence, a dividend may be in pounds.
        is_tiny = (self.stated > 0) & (self.stated * 100 < _LARGEST_REGULAR) & is_minor_unit(unit)
        is_tiny &= self.applied < self.stated * 2
        evidence = self._evidence(is_tiny, self.stated * 100, self.stated)
        self.is_in_major_unit = is_tiny & (evidence > _CONVINCING)
        foreign = [
            day
            for day, code in chart.dividend_currencies.items()
            if unit and major_currency(code) != major_currency(unit)
        ]
        self.is_foreign = self._shares(dict.fromkeys(foreign, 1.0)) > 0

    def verdict(self, row: int) -> _Verdict:
        applied, stated = float(self.applied[row]), float(self.stated[row])
        what = f"a payout of {stated:.2%} of the price"
        if self._is_misdated(row):
            return _Verdict(
                applied, f"{what} was applied on another day" if stated > _MATERIAL else ""
            )
        if self.is_in_major_unit[row]:
            return _Verdict(stated * 100, f"{what} was in the wrong unit; made 100 times larger")
        if self._is_implausible(row, applied):
            return self._without_false_gain(row)
        if self.is_foreign[row]:
            is_converted = applied > _ROUNDING and not _same(applied, stated)
            return _Verdict(applied, "" if is_converted else f"{what} is in another currency")
        if _same(applied, stated):
            return _Verdict(applied, self._doubt(row))
        if not stated:
            return _Verdict(applied, "" if applied > -_MATERIAL else "an adjustment has no event")
        if _same(applied, stated / 100) and self._is_implausible(row, stated):
            return _Verdict(applied)  # it is the event that is in the wrong unit
        if self.is_twice[row]:
            return _Verdict(stated, f"{what} had its capital gain counted twice; now once")
        if applied < stated / 50:
            if self._is_implausible(row, stated):
                return _Verdict(applied, f"{what} was not applied, and the close did not fall")
            return _Verdict(stated, f"{what} was applied as {applied:.2%}; now in full")
        is_harmless = abs(applied - stated) < _MATERIAL or _same(applied, stated * 100)
        return _Verdict(applied, "" if is_harmless else f"{what} was applied as {applied:.2%}")

    def _without_false_gain(self, row: int) -> _Verdict:
        applied, stated = float(self.applied[row]), float(self.stated[row])
        what = f"the prices were adjusted for a payout of {applied:.2%}"
        if stated and not _same(applied, stated) and not self._is_implausible(row, stated):
            return _Verdict(stated, f"{what}; now for the stated {stated:.2%}")
        if applied < 1 and self._may_fall_nearby(row, applied):
            return _Verdict(applied, f"{what}, but the close did not fall on that day")
        if applied >= 1 and not self._is_implausible(row, applied / 100):
            return _Verdict(applied / 100, f"{what}, in the wrong unit; now for a hundredth")
        return _Verdict(0.0, f"{what}, but the close never fell; now for none")

    def _may_fall_nearby(self, row: int, share: float) -> bool:
        """A payout with the wrong date is real, and a price that stands still proves nothing."""
        near, around = (
            self.close[max(row - 1 - bars, 0) : row + 1 + bars] for bars in (_BARS_OFF, _MONTH)
        )
        if np.ptp(near) == 0 or row + _BARS_OFF >= len(self.close):
            return True
        slide = (1 - near / np.maximum.accumulate(near)).max()
        return bool(slide > share / 3 or (1 - around[1:] / around[:-1]).max() > share * 2 / 3)

    def _doubt(self, row: int) -> str:
        """About a payout that was applied as stated."""
        if self.is_perhaps_twice[row]:
            return "a capital gain may have been counted twice"
        before = self.stated[:row][self.days[:row] > self.days[row] - 5]
        if self.stated[row] > _MATERIAL and _same(before, self.stated[row]).any():
            return "a dividend may be the one of a few days before, listed again"
        return ""

    def _is_misdated(self, row: int) -> bool:
        """Whether a payout that is missing here was applied on a day nearby that states none."""
        near = slice(max(row - _BARS_OFF, 0), row + _BARS_OFF + 1)
        strays = self.applied[near][(self.stated[near] == 0) & (self.applied[near] > _ROUNDING)]
        is_missing = self.stated[row] > 0 and _same(self.applied[row], 0)
        return bool(is_missing and (np.abs(strays - self.stated[row]) < strays / 5).any())

    def _is_implausible(self, row: int, share: float) -> bool:
        """Whether a payout would make an extraordinary gain out of an ordinary day."""
        if share >= 1 or share < _LARGE:
            return share >= 1
        move = np.log(self.close[row] / self.close[row - 1])
        gain = move - np.log1p(-share)
        return bool(gain > max(_USUAL_MOVES * usual_move(self.close, row), 2 * abs(move)))

    def _evidence(self, rows: Mask, shares: Floats, others: Floats) -> float:
        """How much better `shares` explain the closes of these rows than `others` do."""
        total = 0.0
        for row in np.flatnonzero(rows & (shares < 1)).tolist():
            kept = np.maximum(1 - np.array([shares[row], others[row]]), 1e-9)
            gains = np.log(self.close[row] / self.close[row - 1] / kept)
            # Student's t with 4 degrees of freedom, since ex-dates have news like any other day.
            likelihoods = -2.5 * np.log1p((gains / usual_move(self.close, row)) ** 2 / 4)
            total += likelihoods[0] - likelihoods[1]
        return total

    def _shares(self, amounts: Events) -> Floats:
        """Each falls on the first bar from its date."""
        shares = np.zeros(len(self.days))
        for day, amount in amounts.items():
            row = int(np.searchsorted(self.days, day))
            if 0 < row < len(self.days):
                shares[row] += amount / self.close[row - 1]
        return shares
