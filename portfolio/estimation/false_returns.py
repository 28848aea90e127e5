"""Returns in a window that no market made, found and repaired from that window alone.

A move is judged after taking out the day's median across assets, so a crash that they share is
never touched. In doubt, a fall is real.
"""

import math
from dataclasses import dataclass

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.estimation.columns import Columns

UNCHANGED = 1e-6
"""A smaller return is a price that did not move, but for a vendor's rounding."""

# Sizes are of log returns. Deviations are the asset's own, robustly measured.
_SPIKE, _SPIKE_DEVIATIONS = math.log(1.4), 6
_SMALL_SPIKE, _SMALL_SPIKE_DEVIATIONS = 0.02, 25
_LONGEST_SPIKE = 5
_JUMP, _RISE_DEVIATIONS, _FALL_DEVIATIONS = math.log(1.75), 12, 25
_JUMP_RETURNS = math.expm1(-_JUMP), math.expm1(_JUMP)
_ABSURD = math.log(4)
_FEWEST_MOVES = 10
_ENOUGH_PEERS = 30
_NEIGHBOURS, _ABOVE_NEIGHBOURS = 4, 6
_ROUND_RATIOS = np.log([1.5, 2, 3, 4, 5, 10, 20, 50, 100, 1000])
_UNIT_ERROR = math.log(9)
_MEDIAN_TO_DEVIATION = 1.4826

Cell = tuple[int, int]
"""A row and a column."""


@dataclass(frozen=True, eq=False)
class Repair:
    returns: Floats
    """The input itself, if nothing was false."""
    false: tuple[Cell, ...] = ()
    """Where each false price first shows."""
    crashes: tuple[Cell, ...] = ()
    """Falls of one asset alone that may be real or an unadjusted split. They stay."""


def repair_returns(given: Floats | Columns, peers: Floats | None = None) -> Repair:
    """`peers` show what the market did, if that is not the given columns themselves."""
    given = given if isinstance(given, Columns) else Columns(given)
    returns, columns = given.returns, _candidates(given)
    if not len(columns):
        return Repair(returns)
    peers = returns if peers is None else peers
    peers = _logs(peers[:, :: max(peers.shape[1] // _ENOUGH_PEERS, 1)])
    shared = np.median(peers, axis=1) if peers.shape[1] > 2 else np.zeros(len(returns))
    shared[np.abs(shared) > _ABSURD] = 0  # no crash, but a false exchange rate or a false row
    usual = _MEDIAN_TO_DEVIATION * float(np.median(np.abs(peers))) if peers.size else 0.0
    repaired = returns.copy(order="K")
    false: list[Cell] = []
    crashes: list[Cell] = []
    for column in columns.tolist():
        errors, starts, falls = _errors(_logs(returns[:, column]), shared, usual)
        rows = np.flatnonzero(errors)
        repaired[rows, column] = np.expm1(_logs(returns[rows, column]) - errors[rows])
        false += [(row, column) for row in starts]
        crashes += [(row, column) for row in falls]
    return Repair(repaired if false else returns, tuple(false), tuple(crashes))


def _candidates(columns: Columns) -> Integers:
    """A quick test that most columns pass."""
    low, high = columns.extremes
    suspect = (high > _JUMP_RETURNS[1]) | (low < _JUMP_RETURNS[0])
    smaller = np.minimum(high, -low)
    if smaller.max(initial=0) > _SMALL_SPIKE:
        others, count = columns.squares - high * high - low * low, len(columns.returns)
        apart = smaller * smaller * count > (_SMALL_SPIKE_DEVIATIONS / 2) ** 2 * others
        suspect |= smaller > np.where(apart, _SMALL_SPIKE, -math.expm1(-_SPIKE * 2 / 3))
    return suspect.nonzero()[0]


def _logs(returns: Floats) -> Floats:
    logs: Floats = np.log1p(np.maximum(returns, -1 + 1e-12))
    return logs


def _errors(logs: Floats, shared: Floats, usual: float) -> tuple[Floats, list[int], list[int]]:
    """One asset's false part of each log return, where its false prices start, and its crashes."""
    moves = np.abs(logs[np.abs(logs) > UNCHANGED])
    deviation = _MEDIAN_TO_DEVIATION * float(np.median(moves))
    size = np.minimum(np.abs(logs - shared), np.abs(logs))
    # False prices may be most of a frozen price's moves, so absurd ones are judged by its peers.
    absurd = size > max(_ABSURD, _RISE_DEVIATIONS * min(deviation, 2 * usual))
    deviations = size / deviation if len(moves) >= _FEWEST_MOVES else np.zeros(len(logs))
    sharp = absurd | ((size > _SPIKE) & (deviations > _SPIKE_DEVIATIONS))
    sharp |= (size > _SMALL_SPIKE) & (deviations > _SMALL_SPIKE_DEVIATIONS)
    ordinary = shared * ~sharp
    own = logs - shared * np.clip((ordinary @ logs) / (ordinary @ ordinary or 1), -3, 3)
    noise = min(deviation, 4 * usual) if usual else deviation

    errors, starts, falls = np.zeros(len(logs)), [], []
    for row in np.flatnonzero(sharp).tolist():
        around = _size_around(size, row)
        if errors[row] or (not absurd[row] and size[row] < _ABOVE_NEIGHBOURS * around):
            continue
        move, slack = float(own[row]), 5 * max(noise, around)
        jump = deviations[row] if size[row] > _JUMP else 0
        if (back := _reversal(own, row, slack)) is not None:
            wrong = (move - own[back]) / 2
            # One of the two days may have had a large real move as well.
            ratios = (_round_ratio(leg, slack) for leg in (wrong, move, -own[back]))
            errors[row] = next(filter(None, ratios), wrong)
            errors[back] = -errors[row]
        elif move > 0 and (absurd[row] or jump > _RISE_DEVIATIONS):
            errors[row] = _round_ratio(move, slack) or move
        elif move < 0 and (absurd[row] or jump > _FALL_DEVIATIONS):
            if (ratio := _round_ratio(move, slack)) < -_UNIT_ERROR:
                errors[row] = ratio
            else:
                falls.append(row)
        if errors[row]:
            starts.append(row)
    return errors, starts, falls


def _size_around(size: Floats, row: int) -> float:
    """Of the neighbouring moves, but for those so like this one that they may be the same error."""
    around = size[max(row - _NEIGHBOURS, 0) : row + _NEIGHBOURS + 2]
    others = around[np.abs(around - size[row]) > size[row] / 5]
    return float(others.mean()) if len(others) else 0.0


def _reversal(own: Floats, row: int, slack: float) -> int | None:
    """The row soon after in which the move is undone."""
    size, left = abs(own[row]), np.abs(own[row + 1 : row + 1 + _LONGEST_SPIKE] + own[row])
    undone = np.flatnonzero(left < min(max(slack, size / 6), size / 3))
    return row + 1 + int(undone[0]) if len(undone) else None


def _round_ratio(move: float, slack: float) -> float:
    """The split or slipped decimal point that explains the move, or 0. It gives the true return."""
    nearest = float(_ROUND_RATIOS[np.abs(_ROUND_RATIOS - abs(move)).argmin()])
    return math.copysign(nearest, move) if abs(nearest - abs(move)) < min(slack, nearest / 8) else 0
