"""Telling a split from the way in which a later download restates an earlier one.

A split divides the earlier prices by a simple ratio. Dividends divide them by a little, and by no
ratio in particular. Ratios are in logarithms, of the earlier download's price over the later's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from portfolio.arrays import Floats
from storage.prices.events import Action, unexplained
from storage.prices.history import History

_WHOLE = [*range(2, 21), 25, 30, 35, 40, 50, 60, 75, 80, 100, 150, 200, 250, 500, 1000]
_COMMON = np.array([5 / 4, 4 / 3, 3 / 2, 5 / 2, *_WHOLE, 2 / 3, *(1 / n for n in _WHOLE)])
_RARE = np.array([6 / 5, 7 / 5, 8 / 5, 5 / 3, 7 / 4, 7 / 2, 4 / 5, 3 / 4, 3 / 5, 2 / 5])
_CHANGES_OF_UNIT = (100, 0.01)
_SMALLEST = np.log(1.04)
_BEYOND_A_DIVIDEND = np.log(1.4)
_BEYOND_DOUBT = np.log(1.9)  # the number of shares has changed, even if by no ratio that we know
_ONE_DIVIDEND = 0.03
_YEARLY_DIVIDENDS = 0.08
_COMPARED = 20


class _Rescaling(NamedTuple):
    size: float
    error: float
    last_row: int
    """The last of the shared rows that is rescaled."""


def infer_split(
    earlier: History, later: History, known: Sequence[Action], source: str, *, in_closes: bool
) -> Action | None:
    """The split, beyond the known ones, that lies between two downloads.

    `in_closes` says that the later source lists its splits and restates its closes, as Yahoo does.
    """
    days, in_earlier, in_later = np.intersect1d(earlier.days, later.days, return_indices=True)
    old, new = earlier[in_earlier], later[in_later]
    found = _rescaling(old.quotes, new.quotes)
    is_quoted = found is not None
    if not (found or in_closes):
        found = _rescaling(old.adjusted, new.adjusted)
    if found is None or (not is_quoted and 0 < found.size < _BEYOND_A_DIVIDEND):
        return None
    first, last = _ex_dates(later, int(days[found.last_row]), found, len(days), is_quoted)
    is_exact = is_quoted and _has_two_prices(earlier) and _has_two_prices(later)
    years = (last - days[found.last_row]) / 365
    dividends = 0 if is_exact else _ONE_DIVIDEND + _YEARLY_DIVIDENDS * years
    ratio = _simple_ratio(found, dividends)
    if ratio is None or (in_closes and ratio in _CHANGES_OF_UNIT):
        return None
    split = Action(last, "split", ratio, first, True, source)
    rest = unexplained(split, known)
    if rest != ratio:
        ratio = _simple_ratio(found._replace(size=np.log(rest)), dividends)
    return None if ratio is None else split._replace(value=ratio)


def is_undone(action: Action, earlier: History, later: History) -> bool:
    """Whether it was inferred from a file on a wrong scale, which the later one puts right.

    A source that has merely not applied a real split agrees on the prices after it.
    """
    if not action.inferred:
        return False
    days, in_earlier, in_later = np.intersect1d(earlier.days, later.days, return_indices=True)
    found = _rescaling(earlier.adjusted[in_earlier], later.adjusted[in_later])
    return bool(
        found
        and days[found.last_row] >= action.day
        and abs(found.size + np.log(action.value)) < found.error + 1e-3
    )


def _has_two_prices(history: History) -> bool:
    return not np.array_equal(history.quotes, history.adjusted)


def _rescaling(old: Floats, new: Floats) -> _Rescaling | None:
    """A steady ratio over the shared rows, or over all of them up to some row."""
    ratios = np.log(old / new)
    differs = np.abs(ratios) > _SMALLEST
    if not differs.any():
        return None
    end = int(np.flatnonzero(differs)[-1]) + 1
    if differs[:end].mean() < 0.9 or end == 1 < len(ratios):
        return None  # single prices were corrected
    start = max(end - _COMPARED, 0)
    size = float(np.median(ratios[start:end]))
    rounding = min(0.002 + 0.01 / np.minimum(old, new)[start:end].min(), 0.03)
    misfits = np.abs(ratios[start:end] - size)
    # One price may have been a quote from the middle of the day.
    if (misfits > rounding).sum() > max(len(misfits) // 5, len(misfits) > 2):
        return None
    error = 3e-4 + (2 * float(np.median(misfits)) if len(misfits) > 2 else rounding / 2)
    if end < len(ratios):
        size -= float(np.median(ratios[end : end + _COMPARED]))
        # The download that jumps there is the one that has not applied the split.
        if abs(np.log(new[end] / new[end - 1])) > abs(np.log(old[end] / old[end - 1])):
            size = -size
    return _Rescaling(size, error, end - 1)


def _ex_dates(
    later: History, last_rescaled: int, found: _Rescaling, shared: int, is_quoted: bool
) -> tuple[int, int]:
    """The earliest and the latest day that the split can have."""
    since = later[later.days >= last_rescaled]
    if len(since) == 1:
        return last_rescaled + 1, last_rescaled + 1
    if found.last_row + 1 < shared:
        return int(since.days[1]), int(since.days[1])
    if not is_quoted:  # the closes are as traded, so they show the day
        steps = np.diff(np.log(since.adjusted / since.quotes))
        row = int(np.abs(steps - found.size).argmin())
        if abs(steps[row] - found.size) < abs(found.size) / 4:
            return int(since.days[row + 1]), int(since.days[row + 1])
    return last_rescaled + 1, int(since.days[-1])


def _simple_ratio(found: _Rescaling, dividends: float) -> float | None:
    """The split in a rescaling of which up to `dividends` may be due to dividends."""
    size = found.size
    if abs(size) < _SMALLEST:
        return None
    every = np.concatenate([_COMMON, _RARE])
    misfits = np.abs(np.log(every) - size)
    if misfits.min() <= found.error:
        return float(every[misfits.argmin()])
    if 0 < size <= dividends:
        return None
    rests = size - np.log(_COMMON)
    fits = (rests > 0) & (rests <= dividends)
    if fits.any():
        return float(_COMMON[fits].max())
    return float(f"{np.exp(size):.4g}") if not dividends or abs(size) > _BEYOND_DOUBT else None
