"""Setting aside the moves that are demonstrably false, for valuation.

These rules use hindsight, so weights must never see their result. In doubt a move stays, and a
loss needs far more evidence than a gain. docs/false-prices.md gives the reasons and the record.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from portfolio.arrays import Floats
from portfolio.prices.large_moves import CrossSection, History, Move, columns_with_moves

Kind = Literal["spike", "false_level", "change_of_basis", "reverse_split", "false_gain"]

# The least sizes, in logarithms, on daily rows. `_least` widens them for longer rows.
_SPIKE = np.log(1.3)
_CLEAN_JUMP = np.log(1.8)
_ANY_JUMP = np.log(2.5)
_IMPOSSIBLE_GAIN = np.log(8)
_CHANGE_OF_UNIT = np.log(90)

_SURPRISE = 10  # times the noise, which is a median size: about 7 standard deviations
_FIT = 3  # times the noise: what the true move on the day of a false one may have been
_REMAINDER = 0.2  # the share of a move that may be left after its reversal
_SPIKE_DAYS = 5
_LEVEL_DAYS = 520
_BASIS_DAYS = 130
_STIRRED = 3  # times the usual move: what follows real news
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
    for column in columns_with_moves(prices, _least(_SPIKE, days_per_row)).tolist():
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


def _least(size: float, days_per_row: float) -> float:
    """The largest real moves grow with the length of a row, but more slowly than usual ones."""
    return float(size * max(days_per_row, 1) ** 0.2)


def _false_stretches(history: History) -> list[_Stretch]:
    """The surest rules go first, and each sees the history as the earlier ones left it."""
    least = _least(_SPIKE, history.days_per_row)
    found: list[_Stretch] = []
    moves = history.large_moves(least)
    for rule in (_spikes, _ragged_spikes, _false_levels, _changes_of_basis, _lasting_moves):
        if not any(move.surprise > _SURPRISE for move in moves):
            break
        if stretches := list(rule(history, moves, found)):
            changes = np.diff(history.levels, prepend=0)
            for start, end, _, offset in stretches:
                changes[start] -= offset
                changes[end : end + 1] += offset
            history.levels[:] = np.cumsum(changes)
            found += stretches
            moves = history.large_moves(least)
    return found


def _spikes(history: History, moves: list[Move], _: list[_Stretch]) -> Iterator[_Stretch]:
    """A move that is undone in one step, within days."""
    longest = max(int(_SPIKE_DAYS / history.days_per_row), 1)
    pairs = [
        (out, back)
        for out, back in _reversals(moves, longest)
        if max(out.surprise, back.surprise) > _SURPRISE
        and min(out.surprise, back.surprise) > _SURPRISE / 2
    ]
    return _round_trips(pairs, "spike")


def _ragged_spikes(history: History, moves: list[Move], _: list[_Stretch]) -> Iterator[_Stretch]:
    """A few quotes, each far off in its own way, between two that agree."""
    levels, far, done = history.levels, _least(_ANY_JUMP, history.days_per_row), 0
    for move in moves:
        start = move.quote
        if start <= done or move.surprise < _SURPRISE:
            continue
        offsets = levels[start : start + _SPIKE_DAYS + 1] - levels[start - 1]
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
        fits = abs(out.change + back.change) < _FIT * np.hypot(out.noise, back.noise)
        return bool(fits and _is_jump(out, history) and _is_jump(back, history) and _is_calm(out))

    surprising = [move for move in moves if move.surprise > _SURPRISE / 2]
    reversals = _reversals(surprising, int(_LEVEL_DAYS / history.days_per_row))
    return _round_trips([pair for pair in reversals if is_false(*pair)], "false_level")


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
            offset = float(np.copysign(size, move.change))
            yield _Stretch(move.quote, len(history.levels), "change_of_basis", offset)


def _lasting_moves(history: History, moves: list[Move], _: list[_Stretch]) -> Iterator[_Stretch]:
    for move in moves:
        if _is_false_alone(move, history):
            ratio = _clean_ratio(move)
            gain: Kind = "reverse_split" if ratio else "false_gain"
            kind: Kind = gain if move.change > 0 else "change_of_basis"
            offset = float(np.copysign(ratio or move.size, move.change))
            yield _Stretch(move.quote, len(history.levels), kind, offset)


def _is_false_alone(move: Move, history: History) -> bool:
    if move.surprise < _SURPRISE:
        return False
    if move.change < 0:  # what has really lost 99% does not trade on as if nothing had happened
        return move.size > _CHANGE_OF_UNIT and move.moves_after >= _STILL_TRADING and _is_calm(move)
    if move.size > _least(_IMPOSSIBLE_GAIN, history.days_per_row) or move.size > _CHANGE_OF_UNIT:
        return True
    return _is_jump(move, history) and _is_calm(move) and move.after > _PINNED * move.before


def _is_jump(move: Move, history: History) -> bool:
    least = _CLEAN_JUMP if _clean_ratio(move) else _ANY_JUMP
    return move.surprise > _SURPRISE and move.size > _least(least, history.days_per_row)


def _is_calm(move: Move) -> bool:
    """Whether trading went on no more wildly than before, which is rare after real news."""
    return 0 < move.aftermath < _STIRRED * (move.before or move.after)


def _clean_ratio(move: Move) -> float | None:
    """The logarithm of the split ratio that the move fits, if there is one."""
    ratio = float(_RATIOS[np.abs(_RATIOS - move.size).argmin()])
    return ratio if abs(ratio - move.size) < min(_FIT * move.noise, 0.1) else None


def _reversals(moves: list[Move], longest: int) -> Iterator[tuple[Move, Move]]:
    """Each move with the first later one that undoes it, at most `longest` quotes on."""
    for position, out in enumerate(moves):
        for back in moves[position + 1 : position + 1 + longest]:
            if back.quote - out.quote > longest:
                break
            if abs(out.change + back.change) < _REMAINDER * max(out.size, back.size):
                yield out, back
                break


def _round_trips(pairs: list[tuple[Move, Move]], kind: Kind) -> Iterator[_Stretch]:
    """Shortest first. One offset serves both ends, so no price outside a stretch changes."""
    used: set[int] = set()
    for out, back in sorted(pairs, key=lambda pair: pair[1].quote - pair[0].quote):
        if used.isdisjoint((out.quote, back.quote)):
            used.update((out.quote, back.quote))
            yield _Stretch(out.quote, back.quote, kind, (out.change - back.change) / 2)
