"""Joining two histories of one symbol without making up a return.

Dividends and splits rescale all earlier adjusted prices, so two downloads of one symbol are often
on different bases. The history that ends later leads (on a tie, the incoming one) and keeps its
prices. The other adds the dates that the leader lacks, scaled by the ratio between the two on the
nearest shared dates. Each return in the result is then a return that one of the sources gave.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from portfolio.arrays import Days, Floats, Mask
from portfolio.words import iso
from storage.prices.history import EMPTY, History, in_date_order

_SAME_PRICE = 2e-6  # Yahoo's single-precision prices wobble by less between downloads
_SAME_BASIS = 1e-3  # allows for prices rounded to cents
_BAD_TICK = np.log(1.1)
_SPLIT_SIZED = np.log(1.4)
_USUAL_MOVES = 6  # a break is this many times the usual move, as well as split-sized
_RECENT = 60


class Outcome(StrEnum):
    NEW = "new"
    AGREED = "agreed"
    """The shared dates had the same prices."""
    RESTATED = "restated"
    """Stored prices were replaced or rescaled."""
    OVERRULED = "overruled"
    """The incoming prices differ from ones that end later or are better adjusted, which stay."""
    UNCHECKED = "unchecked"
    """No date was shared, so the bases could not be compared."""


class CannotJoin(Exception):
    def __init__(
        self,
        reason: str,
        advice: str = "Use a source that overlaps the other, another symbol name, or --replace",
    ) -> None:
        super().__init__(f"{reason}. {advice}")


@dataclass(frozen=True)
class Merged:
    history: History
    outcome: Outcome


def merge(stored: History, incoming: History, *, from_returns: bool = False) -> Merged:
    """Join two clean histories, of which the incoming one is not empty."""
    if not len(stored):
        return Merged(incoming, Outcome.NEW)
    places, shared = _positions(incoming.days, stored)
    if not shared.any():
        return _join_apart(stored, incoming, from_returns)
    if from_returns:
        first = shared.argmax()
        incoming = incoming.scaled(stored.adjusted[places[first]] / incoming.adjusted[first])
    if _repeats_quotes(incoming, stored.close[places], shared):
        history = _extend(stored, incoming)
    elif leads(incoming, stored):
        history = _extend(without_wobble(incoming, stored), stored)
    else:
        corrections = _corrections(incoming, stored)
        corrected = in_date_order(corrections, stored[~np.isin(stored.days, corrections.days)])
        history = _extend(corrected, incoming)
    if len(missing_from(history, stored)):
        return Merged(history, Outcome.RESTATED)
    overruled = len(missing_from(history, incoming)) > 0
    return Merged(history, Outcome.OVERRULED if overruled else Outcome.AGREED)


def leads(incoming: History, stored: History) -> bool:
    """A single day has no basis of its own, so it never does."""
    return len(incoming) > 1 and incoming.days[-1] >= stored.days[-1]


def missing_from(history: History, rows: History) -> History:
    """Those of `rows` whose prices `history` does not hold."""
    return rows[~_held(history, rows)]


def _held(history: History, rows: History) -> Mask:
    if not len(history):
        return np.zeros(len(rows), dtype=bool)
    places, shared = _positions(rows.days, history)
    has_one_price = np.isnan(rows.close) | (rows.close == rows.adjusted)
    same_quote = has_one_price | _same(rows.close, history.close[places])
    held: Mask = shared & same_quote & _same(rows.adjusted, history.adjusted[places])
    return held


def _repeats_quotes(incoming: History, stored_quotes: Floats, shared: Mask) -> bool:
    """Whether a source is unadjusted and has the stored quotes, so that it restates nothing."""
    unadjusted = np.array_equal(incoming.close, incoming.adjusted)
    return unadjusted and bool(_same(incoming.close, stored_quotes)[shared].all())


def _same(left: Floats, right: Floats | float, tolerance: float = _SAME_PRICE) -> Mask:
    return np.abs(left - right) <= tolerance * right


def _positions(days: Days, history: History) -> tuple[Days, Mask]:
    """Where each day is in `history`, and whether it is there at all."""
    places = np.minimum(np.searchsorted(history.days, days), len(history) - 1).astype(np.int32)
    return places, history.days[places] == days


def without_wobble(incoming: History, stored: History) -> History:
    """The incoming rows, but the stored ones where they say the same."""
    places, same = _positions(incoming.days, stored)[0], _held(stored, incoming)
    return History(
        incoming.days,
        np.where(same & ~np.isnan(stored.close[places]), stored.close[places], incoming.close),
        np.where(same, stored.adjusted[places], incoming.adjusted),
    )


def _corrections(incoming: History, stored: History) -> History:
    """The rows that correct single prices: a lone day, or part of an excerpt that else agrees."""
    if len(incoming) == 1:
        return missing_from(stored, incoming)
    shared = incoming[_positions(incoming.days, stored)[1]]
    agrees = _held(stored, shared)
    if agrees.mean() < 0.5 or incoming.days[0] <= stored.days[0]:
        return EMPTY
    first, last = np.flatnonzero(agrees)[[0, -1]]
    return missing_from(stored, shared[first:last])


def _extend(leader: History, other: History) -> History:
    """The leader, with the other's further dates on the leader's basis and its further quotes."""
    places, shared = _positions(other.days, leader)
    places, common, extra = places[shared], other[shared], other[~shared]
    close = leader.close.copy()
    close[places] = np.where(np.isnan(close[places]), common.close, close[places])
    leader = History(leader.days, close, leader.adjusted)
    if not len(extra):
        return leader
    ratios = _basis_ratios(leader[places], common, extra)
    following = np.searchsorted(common.days, extra.days)
    last = len(ratios) - 1
    # Where the basis changes around a hole in the leader, nothing says on which day it did.
    second = np.minimum(np.maximum(following, 1), last)
    is_steady = _same(ratios[np.maximum(second - 1, 0)], ratios[second], _SAME_BASIS)
    is_hole = (extra.days > leader.days[0]) & (extra.days < leader.days[-1])
    scaled = extra.scaled(ratios[np.minimum(following, last)])
    return in_date_order(leader, scaled[is_steady | ~is_hole])


def _basis_ratios(leader: History, other: History, extra: History) -> Floats:
    """The ratio on each shared date, but for one that a single wrong price has thrown off."""
    raw = leader.adjusted / other.adjusted
    raw[_same(raw, 1.0)] = 1.0
    ratios = raw.copy()
    if len(raw) < 3:
        return ratios
    is_lone = _same(raw[:-2], raw[2:], _SAME_BASIS) & ~_same(raw[1:-1], raw[2:], _SAME_BASIS)
    ratios[1:-1][is_lone] = raw[2:][is_lone]
    earlier = extra.adjusted[extra.days < other.days[0]]
    if len(earlier) and abs(np.log(raw[0] / ratios[1])) > _BAD_TICK:
        # A bad tick on the first shared date, or a split right after it: only the true
        # ratio carries the earlier prices smoothly past that date.
        candidates = np.array([raw[0], ratios[1]])
        steps = np.abs(np.log(earlier[-1] * candidates / leader.adjusted[1]))
        ratios[0] = candidates[steps.argmin()]
    return ratios


def _join_apart(stored: History, incoming: History, from_returns: bool) -> Merged:
    if from_returns:
        raise CannotJoin("its returns do not connect with the earlier ones")
    earlier, later = sorted((stored, incoming), key=lambda history: int(history.days[-1]))
    history = in_date_order(earlier.scaled(_later_adjustments(earlier, later)), later)
    # A break before a single new day is a finding, as it would be within one file.
    if len(incoming) > 1:
        refuse_a_break(history, np.isin(history.days, incoming.days))
    return Merged(history, Outcome.UNCHECKED)


def _later_adjustments(earlier: History, later: History) -> float:
    """The adjustments that `later` includes and `earlier` lacks, as far as the quotes show.

    On one basis, dividends only ever raise adjusted/quoted as time goes on. A fall across the
    join is therefore a change of basis, unless the quotes break there, as in a reverse split.
    """
    # A source with one price a day may call an adjusted price its close.
    if earlier.days[-1] > later.days[0] or np.array_equal(earlier.close, earlier.adjusted):
        return 1.0
    quoted_move = later.close[0] / earlier.close[-1]
    factor = later.adjusted[0] / earlier.adjusted[-1] / quoted_move
    return float(factor) if factor < 1 - _SAME_BASIS and np.log(quoted_move) < _SPLIT_SIZED else 1.0


def refuse_a_break(history: History, is_incoming: Mask) -> None:
    moves = np.abs(np.diff(np.log(history.adjusted)))
    root_days = np.sqrt(np.diff(history.days))
    is_join = is_incoming[1:] != is_incoming[:-1]
    for join in np.flatnonzero(is_join & (moves > _SPLIT_SIZED)):
        near = slice(max(join - _RECENT, 0), join + _RECENT)
        daily = (moves[near] / root_days[near])[~is_join[near]]
        if not len(daily) or moves[join] > _USUAL_MOVES * np.median(daily) * root_days[join]:
            raise CannotJoin(
                f"the price goes from {history.adjusted[join]:g} on {iso(history.days[join])} to "
                f"{history.adjusted[join + 1]:g} on {iso(history.days[join + 1])} between two "
                "sources that share no date, which may be a split"
            )
