"""Setting aside the moves that are demonstrably false, for valuation.

These rules use hindsight, so weights must never see their result. In doubt a move stays, and a
loss needs far more evidence than a gain. docs/false-prices.md gives the reasons and the record.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from portfolio.arrays import Floats
from portfolio.prices.large_moves import CrossSection, History, Move, columns_with_moves, widened

Kind = Literal["spike", "false_level", "change_of_basis", "reverse_split", "false_gain"]

# The least sizes, in logarithms, on daily rows. `widened` adapts them to longer rows.
_SPIKE = math.log(1.3)
_CLEAN_JUMP = math.log(1.8)
_ANY_JUMP = math.log(2.5)
_IMPOSSIBLE_GAIN = math.log(8)
_CHANGE_OF_UNIT = math.log(90)

_SURPRISE = 10  # times the noise, which is a median size: about 7 standard deviations
_FIT = 3  # times the noise: what the true move on the day of a false one may have been
_LOOSEST_FIT = 0.07
_RUN_UP = 0.5
_REMAINDER = 0.2  # the share of a move that may be left after its reversal
_SPIKE_DAYS = 5
_BRIEF = 30  # quotes, for which a false level may also be frozen
_LEVEL_DAYS = 520
_BASIS_DAYS = 130
_STIRRED = 3  # times the usual move: what follows real news
_ECHO = 0.05  # the share of a real jump by which the next days move, at the least
_PINNED = 1 / 3  # and what follows a takeover bid
_STILL_TRADING = 15  # new prices among the next 30 quotes
_RATIOS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 200, 500, 1000])


class FalseMove(NamedTuple):
    """From `first_row` to `last_row`, both included, the quotes were `factor` times too high.

    A spike or a false level comes back. The other kinds last until the asset's last quote.
    """

    column: int
    first_row: int
    last_row: int
    kind: Kind
    factor: float


class _Stretch(NamedTuple):
    """Quotes `start` up to but excluding `end`, too high by `offset` in logarithms."""

    start: int
    end: int
    kind: Kind
    offset: float


def set_aside_false_moves(
    prices: Floats, benchmark: Floats | None, days_per_row: float
) -> tuple[Floats, list[FalseMove]]:
    """The prices without their false moves (`prices` itself if it has none), and those moves.

    `prices` is dates by assets, NaN where there is no quote, and `benchmark` has the same rows.
    `days_per_row` counts trading days: 1, 5 or 21 for daily, weekly or monthly rows.
    """
    if len(prices) < 2 or not prices.shape[1]:
        return prices, []
    market = CrossSection(prices, benchmark)
    found: list[FalseMove] = []
    for column in columns_with_moves(prices, widened(_SPIKE, days_per_row)).tolist():
        quotes = np.ascontiguousarray(prices[:, column])
        rows = np.flatnonzero((quotes > 0) & (quotes < np.inf))
        history = History(column, rows, np.log(quotes[rows]), market, days_per_row)
        found.extend(
            FalseMove(column, int(rows[start]), int(rows[end - 1]), kind, float(np.exp(offset)))
            for start, end, kind, offset in sorted(_false_stretches(history))
        )
    mended = prices.copy() if found else prices
    for move in found:
        mended[move.first_row : move.last_row + 1, move.column] /= move.factor
    return mended, found


def _false_stretches(history: History) -> list[_Stretch]:
    """The surest rules go first, and each sees the history as the earlier ones left it."""
    least = widened(_SPIKE, history.days_per_row)
    found: list[_Stretch] = []
    moves = history.large_moves(least)
    for rule in (_spikes, _ragged_spikes, _false_levels, _changes_of_basis, _lasting_moves):
        if not any(move.surprise > _SURPRISE for move in moves):
            break
        if stretches := list(rule(history, moves, found)):
            for start, end, _, offset in stretches:
                history.levels[start:end] -= offset
            found += stretches
            moves = history.large_moves(least)
    return found


def _spikes(history: History, moves: list[Move], _: list[_Stretch]) -> Iterator[_Stretch]:
    """A move that is undone in one step, within days."""

    def is_false(out: Move, back: Move) -> bool:
        lesser, greater = sorted((out.surprise, back.surprise))
        is_peak = out.run_up > _RUN_UP and out.size < _ANY_JUMP  # of a real boom or panic
        return greater > _SURPRISE and lesser > _SURPRISE / 2 and not is_peak

    return _round_trips(moves, _spike_rows(history), is_false, "spike")


def _spike_rows(history: History) -> int:
    return max(int(_SPIKE_DAYS / history.days_per_row), 1)


def _ragged_spikes(history: History, moves: list[Move], _: list[_Stretch]) -> Iterator[_Stretch]:
    """A few quotes, each far off in its own way, between two that agree."""
    levels, far, done = history.levels, widened(_ANY_JUMP, history.days_per_row), 0
    for move in moves:
        start = move.quote
        if start <= done or move.surprise < _SURPRISE:
            continue
        offsets = levels[start : start + _spike_rows(history) + 1] - levels[start - 1]
        length = int(np.argmax(np.abs(offsets) < far))
        if length and abs(offsets[length]) < _FIT * move.noise * (length + 1) ** 0.5:
            done = start + length
            for step in range(length):
                yield _Stretch(start + step, start + step + 1, "spike", offsets[step])


def _false_levels(history: History, moves: list[Move], _: list[_Stretch]) -> Iterator[_Stretch]:
    """A jump that is undone in one step, weeks or months later."""

    def is_false(out: Move, back: Move) -> bool:
        if _is_false_alone(out, history):
            return True
        # A crash and a later reverse split also cancel, so a fall must look like no news at all.
        is_brief = back.quote - out.quote < _BRIEF
        if not (_is_calm(out, _ECHO) or (is_brief and not out.aftermath)):
            return False
        misfit = abs(out.change + back.change)
        fits = misfit < _FIT * math.hypot(out.noise, back.noise)
        if _is_false_alone(back, history):
            return (fits or misfit < _REMAINDER / 2 * out.size) and out.surprise > _SURPRISE / 2
        return fits and _is_jump(out, history) and _is_jump(back, history)

    return _round_trips(moves, _LEVEL_DAYS / history.days_per_row, is_false, "false_level")


def _changes_of_basis(
    history: History, moves: list[Move], round_trips: list[_Stretch]
) -> Iterator[_Stretch]:
    """One more switch between two bases that the asset is known to flip between."""
    for move in moves:
        same = [
            trip
            for trip in round_trips
            if abs(abs(trip.offset) - move.size) < min(_FIT * move.noise, _REMAINDER * move.size)
        ]
        near = _BASIS_DAYS / history.days_per_row
        if (
            len(same) >= 2
            and any(trip.start - near < move.quote < trip.end + near for trip in same)
            and move.surprise > _SURPRISE
            and _is_calm(move)
        ):
            size = np.median([abs(trip.offset) for trip in same])
            offset = math.copysign(size, move.change)
            yield _Stretch(move.quote, len(history.levels), "change_of_basis", offset)


def _lasting_moves(history: History, moves: list[Move], _: list[_Stretch]) -> Iterator[_Stretch]:
    false = {move for move in moves if _is_false_alone(move, history)}
    # To take out only the way back from a false tick would make up a loss.
    false |= {
        fall
        for fall, gain in pairwise(moves)
        if gain in false
        and gain.change > -fall.change > _IMPOSSIBLE_GAIN
        and gain.row - fall.row <= _spike_rows(history)
    }
    for move in false:
        ratio = _clean_ratio(move)
        gain: Kind = "reverse_split" if ratio else "false_gain"
        kind: Kind = gain if move.change > 0 else "change_of_basis"
        offset = math.copysign(ratio or move.size, move.change)
        yield _Stretch(move.quote, len(history.levels), kind, offset)


def _is_false_alone(move: Move, history: History) -> bool:
    if move.surprise < _SURPRISE:
        return False
    if move.change < 0:  # what has really lost 99% does not trade on as if nothing had happened
        return move.size > _CHANGE_OF_UNIT and move.moves_after >= _STILL_TRADING and _is_calm(move)
    if move.size > widened(_IMPOSSIBLE_GAIN, history.days_per_row) or move.size > _CHANGE_OF_UNIT:
        return True
    is_pinned = move.after <= _PINNED * move.before
    return _is_jump(move, history) and _is_calm(move, _ECHO) and not is_pinned


def _is_jump(move: Move, history: History) -> bool:
    # Where the noise is as wide as the room between ratios, a fit says nothing.
    least = _CLEAN_JUMP if _clean_ratio(move) and move.noise < _LOOSEST_FIT else _ANY_JUMP
    return move.surprise > _SURPRISE and move.size > widened(least, history.days_per_row)


def _is_calm(move: Move, echo: float = 0) -> bool:
    """Whether trading went on no more wildly than before, which is rare after real news."""
    stirred = max(_STIRRED * (move.before or move.after), echo * move.size)
    return 0 < move.aftermath < stirred


def _clean_ratio(move: Move) -> float | None:
    """The logarithm of the split ratio that the move fits, if there is one."""
    ratio = float(_RATIOS[np.abs(_RATIOS - move.size).argmin()])
    return ratio if abs(ratio - move.size) < min(_FIT * move.noise, _LOOSEST_FIT) else None


def _round_trips(
    moves: list[Move], longest: float, is_false: Callable[[Move, Move], bool], kind: Kind
) -> Iterator[_Stretch]:
    """Each move with the first that undoes it within `longest` rows, if the two are false.

    One offset serves both ends, so no price outside the stretch changes.
    """
    used = set()
    for position, out in enumerate(moves):
        if out in used:
            continue
        for back in moves[position + 1 :]:
            if back.row - out.row > longest:
                break
            undoes = abs(out.change + back.change) < _REMAINDER * max(out.size, back.size)
            if undoes and back not in used:
                if is_false(out, back):
                    used.add(back)
                    yield _Stretch(out.quote, back.quote, kind, (out.change - back.change) / 2)
                break
