"""Whether closes already allow for the splits and dividends listed beside them.

Vendors differ and seldom say, so the closes' own moves on those days decide where they can.
"""

from fractions import Fraction

import numpy as np

from portfolio.arrays import Floats
from storage.sources.files.spellings.numbers import Flags, Ints

AS_STATED, APPLIED, INVERTED = 1, 0, -1
"""The power of a split's ratio by which the close fell on its day."""
_POWERS = np.array([AS_STATED, APPLIED, INVERTED])
_STRONG = 4.6  # A log likelihood ratio: a hundred to one.
_NEARBY = 30  # Rows on each side of an event, for the size of a usual move.
_LEAST_MOVE = 1e-4


def usual_moves(moves: Floats, events: Ints) -> Floats:
    """The median size of the log moves around each event."""
    around = events[:, None] + np.delete(np.arange(-_NEARBY, _NEARBY + 1), _NEARBY)
    inside = (around >= 0) & (around < len(moves))
    sizes = np.abs(np.where(inside, moves[np.clip(around, 0, len(moves) - 1)], np.nan))
    # A few rows tell little, so a stock's usual move is counted among them.
    padded = np.hstack([sizes, np.full((len(events), 5), 0.01)])
    return np.asarray(np.maximum(np.nanmedian(padded, axis=1), _LEAST_MOVE))


def _surprise(moves: Floats, usual: Floats) -> Floats:
    """Minus the log likelihood under Student's t with 4 degrees, whose median size is 0.74."""
    return 2.5 * np.log1p((0.74 * moves / usual) ** 2 / 4)


def split_powers(ratios: Floats, moves: Floats, usual: Floats, custom: int) -> Ints:
    """One reading for the whole file, but for a large split that plainly contradicts it."""
    left = np.nan_to_num(moves + _POWERS[:, None] * np.log(ratios))
    surprise = _surprise(left, usual)
    total = surprise.sum(axis=1) - _STRONG * (custom == _POWERS)
    best = int(total.argmin())
    plain = (np.abs(left[best]) > 0.3) & (np.abs(left).min(axis=0) < np.abs(left[best]) / 4)
    return np.asarray(_POWERS[np.where(plain, np.abs(left).argmin(axis=0), best)])


def fall_by_dividends(yields: Floats, moves: Floats, usual: Floats) -> bool | None:
    """None where the dividends are too small or too few to show among the usual moves."""
    known = ~np.isnan(moves)
    with_dividend = _surprise(moves + np.log1p(yields), usual)[known].sum()
    odds = _surprise(moves, usual)[known].sum() - with_dividend
    return None if abs(odds) < _STRONG else bool(odds > 0)


def rescaled_by_dividend(before: Floats, after: Floats, paid: float) -> bool | None:
    """Whether the closes before a dividend were adjusted for it, if their ticks show it.

    Traded prices are multiples of a tick, and an adjustment shrinks the tick with them.
    """
    if min(len(before), len(after)) < 3:
        return None
    if _in_cents(before).all():
        # Rounding also gives whole cents, but not the noise of Yahoo's single precision.
        return False if (before != before.round(2)).mean() > 0.5 else None
    if _in_cents(after).all() and _in_cents(before).mean() < 0.3:
        return True
    earlier, later = _tick(before), _tick(after)
    if earlier is None or later is None:
        return None
    return True if abs(np.log(later / earlier) / np.log1p(paid) - 1) < 0.2 else None


def _in_cents(prices: Floats) -> Flags:
    return np.asarray(np.abs(prices - prices.round(2)) <= 1e-7 * prices)


def _tick(prices: Floats) -> float | None:
    """The largest step of which all their differences are multiples."""
    gaps = np.sort(np.diff(np.unique(prices)))
    gaps = gaps[gaps > 1e-6 * prices[0]]
    for parts in range(1, 21) if len(gaps) >= 7 else ():
        length, ticks = gaps[0], parts
        for gap in gaps[1:]:
            count = gap * ticks / length
            if abs(count - round(count)) > 0.05:
                break
            length, ticks = length + gap, ticks + round(count)
        else:
            return float(length / ticks)
    return None


def as_split(ratio: float, tolerance: float) -> float | None:
    """The simple fraction, such as 3 for 2, that the ratio stands for."""
    large = max(ratio, 1 / ratio)
    simple = float(Fraction(large).limit_denominator(10 if large > 1.3 else 20))
    if abs(simple / large - 1) > tolerance or simple == 1:
        return None
    return simple if ratio > 1 else 1 / simple
