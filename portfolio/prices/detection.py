"""Finding suspect prices in one history.

Every rule looks backwards only: whether a finding is known on a date depends on no later price.
A backtest can therefore act on findings without looking ahead. Moves are in logarithms.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from portfolio.arrays import Days, Floats, Mask
from portfolio.prices.large_moves import widened
from portfolio.words import iso

_SPACINGS = 10  # earlier spacings that say whether a series is daily or coarser
_MEMORY = 60  # the usual move is the mean size of this many earlier moves
_SPIKE = np.log(1.3)
_SPIKE_USUAL_MOVES = 10
_SPIKE_LENGTH = 5
_SPIKE_REMAINDER = 0.2  # the share of the move that may be left after the reversal
_JUMP = np.log(1.8)
_JUMP_USUAL_MOVES = 6
_SPLIT_USUAL_MOVES = 8
_THREE_FOR_TWO_USUAL_MOVES = 15
_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 25, 50, 100, 200, 1000])
_STALE_PRICES = 10
_CASH_LIKE = 0.001  # a usual daily move so small that rounding alone keeps the price still
_GAP_DAYS = 11  # the longest exchange holidays, such as Tokyo's in 2019
_GAP_SPACINGS = 1.75


class Finding(NamedTuple):
    """A row of `price_findings` without its symbol, with dates as day numbers."""

    kind: str
    first_date: int
    last_date: int
    known_on: int
    detail: str
    began_as_jump: bool = False


def detect(days: Days, prices: Floats) -> list[Finding]:
    if len(days) < 2:
        return []
    return [*_spikes_and_jumps(days, prices), *_stale_runs(days, prices), *_gaps(days)]


def unpriced(kind: str, set_aside: Days, priced: Days) -> Iterator[Finding]:
    """One finding for each run of set-aside dates that still have no price."""
    days = np.setdiff1d(set_aside, priced)
    if not len(days):
        return
    what = "a zero, negative or infinite price" if kind == "non_positive" else "conflicting prices"
    prices_before = np.searchsorted(priced, days)
    for run in np.split(days, np.flatnonzero(np.diff(prices_before)) + 1):
        dates = "1 date" if len(run) == 1 else f"{len(run)} dates"
        yield Finding(kind, run[0], run[-1], run[0], f"{dates} with {what}, set aside")


def _spikes_and_jumps(days: Days, prices: Floats) -> Iterator[Finding]:
    levels = np.log(prices)
    sizes = np.abs(np.diff(levels))
    reversals = set()
    for row in (np.flatnonzero(sizes > _SPIKE) + 1).tolist():
        if row in reversals:
            continue
        span = _trading_days_apart(days, row)
        size, usual = sizes[row - 1], _usual_move(sizes, days, row, span)
        is_jump = _is_jump(levels[row] - levels[row - 1], usual, span)
        is_abrupt = size > max(widened(_SPIKE, span), _SPIKE_USUAL_MOVES * usual)
        is_large = size > max(_JUMP, _SPLIT_USUAL_MOVES * usual)
        back = _reversal(levels, row, span) if is_jump or is_abrupt or is_large else None
        move = f"{prices[row - 1]:g} to {prices[row]:g}"
        if back is not None:
            detail = f"{move}, back to {prices[back]:g} on {iso(days[back])}"
            yield Finding("spike", days[row], days[back - 1], days[back], detail, is_jump)
            reversals.add(back)
        elif is_jump:
            detail = move + _likely_cause(levels[row] - levels[row - 1])
            yield Finding("jump", days[row], days[row], days[row], detail)


def _trading_days_apart(days: Days, row: int) -> float:
    """1 if the prices up to `row` are daily, 5 if weekly, about 21 if monthly, and so on."""
    spacing = int(np.diff(days[max(row - _SPACINGS, 0) : row + 1]).min())
    # The first spacing alone may as well be a gap in daily prices.
    return 1 if row == 1 or spacing < 5 else spacing * 5 / 7


def _usual_move(sizes: Floats, days: Days, row: int, span: float) -> float:
    """How far the price would ordinarily move in the time between `row` and the one before."""
    first = max(row - 1 - _MEMORY, 0)
    # One bad tick must not hide the next.
    earlier = np.minimum(sizes[first : row - 1], widened(_SPIKE, span))
    earlier = earlier[earlier > 0]  # a penny stock stands still, then moves a whole tick
    if not len(earlier):
        return 0.0
    spacings = np.diff(days[first : row + 1])
    # Only a pause of over three spacings, longer than a weekend, widens what is usual.
    return float(earlier.mean() * np.sqrt(max(spacings[-1] / spacings[:-1].mean() / 3, 1)))


def _is_jump(move: float, usual: float, span: float) -> bool:
    size = abs(move)
    if size > widened(_JUMP, span):
        return bool(size > min(_JUMP_USUAL_MOVES * usual, widened(np.log(4), span)))
    # Real news moves prices this far too, so a smaller move must fit the ratio of a split.
    if size > _JUMP:
        return bool(move < 0 and _likely_cause(move) and size > _SPLIT_USUAL_MOVES * usual)
    fits = span <= 5 and abs(size - np.log(1.5)) < 0.03
    return bool(fits and size > _THREE_FOR_TWO_USUAL_MOVES * usual)


def _reversal(levels: Floats, row: int, span: float) -> int | None:
    """The row on which the price snaps back to where it was before `row`."""
    length = _SPIKE_LENGTH if span <= 5 else 1  # real prices do come back within five months
    size = abs(levels[row] - levels[row - 1])
    for later in range(row + 1, min(row + length + 1, len(levels))):
        returned = abs(levels[later] - levels[row - 1]) < _SPIKE_REMAINDER * size
        if returned and abs(levels[later] - levels[later - 1]) > size / 2:
            return later
    return None


def _likely_cause(move: float) -> str:
    misfits = np.abs(np.log(_SPLITS) - abs(move))
    ratio = _SPLITS[misfits.argmin()]
    if misfits.min() > 0.1:
        return ""
    if ratio == 100:
        return ": like a switch between pence and pounds, or an unadjusted split"
    new, old = (3, 2) if ratio == 1.5 else (int(ratio), 1)
    split = f"{new}-for-{old} split" if move < 0 else f"{old}-for-{new} reverse split"
    return f": like an unadjusted {split}"


def _stale_runs(days: Days, prices: Floats) -> Iterator[Finding]:
    runs = _runs(prices[1:] == prices[:-1], _STALE_PRICES - 1)
    if not len(runs):
        return
    sizes = np.abs(np.diff(np.log(prices)))
    moved = np.flatnonzero(sizes)
    for first, last in runs:
        known = first + _STALE_PRICES - 1
        quiet = _CASH_LIKE * _trading_days_apart(days, known) ** 0.5
        earlier = sizes[moved[: np.searchsorted(moved, first)][-_MEMORY:]]
        if len(earlier) and earlier.mean() < quiet:
            continue
        if first == 0 and _is_round(prices[0]):  # cash, until a move shows that it was filler
            if last == len(sizes) or sizes[last] < quiet:
                continue
            known = last + 1
        detail = f"{last - first + 1} prices in a row of {prices[first]:g}"
        yield Finding("stale", days[first + 1], days[last], days[known], detail)


def _is_round(price: float) -> bool:
    return float(f"{price:.1g}") == price


def _runs(flags: Mask, shortest: int) -> NDArray[np.intp]:
    """The start and the exclusive end of each long enough run of True."""
    runs = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]


def _gaps(days: Days) -> Iterator[Finding]:
    spacings = np.diff(days)
    # The first spacing has nothing before it to say whether the series is daily or monthly.
    for row in (np.flatnonzero(spacings[1:] > _GAP_DAYS) + 1).tolist():
        if spacings[row] > _GAP_SPACINGS * spacings[max(row - 3, 0) : row].min():
            detail = f"no price for {spacings[row] - 1} days"
            yield Finding("gap", days[row] + 1, days[row + 1] - 1, days[row + 1], detail)
