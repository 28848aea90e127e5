"""Joining closes as they were traded, which come piece by piece with their splits and dividends.

Such pieces need no shared date. From one price to the next, adjusted/close steps up by
(1 + dividend / close) x split, so the joined steps give every adjusted price.
"""

from collections.abc import Sequence

import numpy as np

from portfolio.arrays import Days, Floats, Mask
from storage.prices.events import Action
from storage.prices.history import History, in_date_order
from storage.prices.restatement import Merged, Outcome, refuse_a_break, without_wobble

_CORRECTION = 0.04  # closes that differ by more, on several days, are on another basis
_NO_STEP = 1e-5
_UNMISTAKABLE = np.log(1.8)


def adjusted_by(history: History, actions: Sequence[Action]) -> History:
    splits, dividends = _stated_steps(history, actions)
    return _from_steps(history, splits * dividends, 1.0)


def continues(stored: History, incoming: History) -> bool:
    """Whether both have closes, and the same ones but for corrections."""
    if not (len(stored) and len(incoming)) or np.isnan(stored.close).any():
        return False
    _, old, new = np.intersect1d(stored.days, incoming.days, return_indices=True)
    differing = np.abs(incoming.close[new] / stored.close[old] - 1) > _CORRECTION
    return bool(differing.sum() <= 1 and not np.isnan(incoming.close).any())


def join_raw(
    stored: History, incoming: History, own: Sequence[Action], known: Sequence[Action]
) -> Merged:
    """`own` are the incoming piece's actions, and `known` those of every source."""
    rows = in_date_order(incoming, stored[~np.isin(stored.days, incoming.days)])
    stored_steps, in_stored = _own_steps(stored, rows.days)
    incoming_steps, in_incoming = _own_steps(incoming, rows.days)
    is_seam = ~(in_stored | in_incoming)
    is_seam[0] = False
    splits, dividends = _stated_steps(rows, known)
    stated = np.where(_shows(rows.close, splits, is_seam), splits, 1.0) * dividends
    # A stored step across a hole that is now filled stays, unless actions say where it belongs.
    places = np.searchsorted(rows.days, stored.days)
    is_placed = np.diff(np.cumsum(stated != 1)[places]) > 0
    stored_steps[places[1:][is_placed & ~in_stored[places[1:]]]] = 1.0
    is_own = np.multiply(*_stated_steps(rows, own)) != 1
    steps = np.select(
        [
            in_incoming & (np.abs(incoming_steps - 1) > _NO_STEP),
            (is_own | is_seam) & (stated != 1),
        ],
        [incoming_steps, stated],
        stored_steps,
    )
    leader = incoming if incoming.days[-1] > stored.days[-1] else stored
    joined = _from_steps(rows, steps, leader.adjusted[-1] / leader.close[-1])
    history = without_wobble(joined, stored)
    if len(incoming) > 1 and len(rows) == len(stored) + len(incoming):
        refuse_a_break(history, np.isin(rows.days, incoming.days))
    dates = rows.days.astype("datetime64[D]")
    seams = np.flatnonzero(is_seam)
    may_miss_a_day = (np.busday_count(dates[seams - 1] + 1, dates[seams]) > 0).any()
    return Merged(history, Outcome.UNCHECKED if may_miss_a_day else Outcome.AGREED)


def _own_steps(part: History, days: Days) -> tuple[Floats, Mask]:
    """A part's step into each of the days, and whether it also has the day before."""
    places = np.searchsorted(days, part.days)
    factors = part.adjusted / part.close
    steps, is_adjacent = np.ones(len(days)), np.zeros(len(days), dtype=bool)
    steps[places[1:]] = factors[1:] / factors[:-1]
    is_adjacent[places[1:]] = np.diff(places) == 1
    return steps, is_adjacent


def _stated_steps(rows: History, actions: Sequence[Action]) -> tuple[Floats, Floats]:
    """The steps due to splits and to dividends. Each falls on the first price from its ex-date."""
    splits, dividends = np.ones(len(rows)), np.ones(len(rows))
    stated = [action for action in actions if not action.inferred]
    places = np.searchsorted(rows.days, [action.day for action in stated]).tolist()
    for row, action in zip(places, stated, strict=True):
        if 0 < row < len(rows) and action.kind == "split":
            splits[row] *= action.value
        elif 0 < row < len(rows):
            dividends[row] += action.value / rows.close[row]
    return splits, dividends


def _shows(close: Floats, splits: Floats, is_seam: Mask) -> Mask:
    """Whether the closes have the split in them, and were not restated for it by another source."""
    moves = np.diff(np.log(close), prepend=np.log(close[0]))
    sizes = np.log(splits)
    shows: Mask = np.abs(moves + sizes) < np.abs(moves)
    shows |= is_seam & (np.abs(sizes) < _UNMISTAKABLE)
    return shows


def _from_steps(rows: History, steps: Floats, last_factor: float) -> History:
    later_steps = np.append(np.cumprod(steps[:0:-1])[::-1], 1.0)
    return History(rows.days, rows.close, rows.close * last_factor / later_steps)
