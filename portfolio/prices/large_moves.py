"""Large price moves, each with the evidence by which it is judged in hindsight.

Moves are in logarithms, from one quote of an asset to its next.
"""

from dataclasses import dataclass, field

import numpy as np

from portfolio.arrays import Floats, Integers

_CELLS = 1 << 16  # screened at a time, to stay in the processor's cache
_NEIGHBOURS = 30  # moves on each side that say what is usual
_FEWEST = 3  # moves from which anything can be said
_AFTERMATH = 5  # moves in which real news still shows
_SIMILAR = 0.75  # a neighbour this large, relative to a move, may be the same fault again
_PAUSE = 3  # rows without a new price, beyond which more time means more movement
_TICKS = 3  # a change of so few of the smallest steps is a penny stock's tick
_LARGEST_TICK = np.log(4.5)
_QUIETEST_DAY = 0.005
_NO_CRASH = np.log(4)  # no market has moved so far in one row
_WILDEST_MARKET = 0.25  # so that a fault in every column at once is not taken for a crash


def widened(size: float, days_per_row: float) -> float:
    """A daily threshold for longer rows. Extreme moves grow more slowly than usual ones."""
    return float(size * max(days_per_row, 1) ** 0.2)


def columns_with_moves(prices: Floats, size: float) -> Integers:
    """The columns with a move above `size`. On clean prices this is all the work there is."""
    width = prices.shape[1]
    found, edges = np.zeros(width, bool), []
    step, ratio = max(_CELLS // width, 16), np.exp(size)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for first in range(0, len(prices) - 1, step):
            block = prices[first : first + step + 1]
            ratios = block[1:] / block[:-1]
            found[np.flatnonzero((ratios > ratio) | (ratios < 1 / ratio)) % width] = True
            missing = np.isnan(block)
            edges.append(np.flatnonzero(missing[1:] != missing[:-1]) + first * width)
        # Within a column, the edges of its gaps alternate: a last quote, then a first.
        rows, columns = np.divmod(np.concatenate(edges), width)
        order = np.argsort(columns, kind="stable")
        rows, columns = rows[order], columns[order]
        ratios = prices[rows[1:] + 1, columns[1:]] / prices[rows[:-1], columns[:-1]]
    across_gap = (columns[1:] == columns[:-1]) & ((ratios > ratio) | (ratios < 1 / ratio))
    found[columns[1:][across_gap]] = True
    return np.flatnonzero(found)


@dataclass(frozen=True, eq=False)
class CrossSection:
    """How far everything else moved on a row."""

    prices: Floats
    benchmark: Floats | None
    _sorted_sizes: dict[int, Floats] = field(default_factory=dict)

    def move(self, row: int, column: int) -> float:
        """The median size of the other assets' moves, or the benchmark's if that is larger."""
        if row not in self._sorted_sizes:
            self._sorted_sizes[row] = np.sort(_sizes(self.prices[row - 1], self.prices[row]))
        others = self._sorted_sizes[row]
        own = _sizes(self.prices[row - 1, [column]], self.prices[row, [column]])
        others = np.delete(others, np.searchsorted(others, own).clip(max=len(others) - 1))
        sizes = [_middle(others)]
        if self.benchmark is not None:
            sizes.extend(_sizes(self.benchmark[[row - 1]], self.benchmark[[row]]))
        return min(max((size for size in sizes if size < _NO_CRASH), default=0), _WILDEST_MARKET)


@dataclass(frozen=True)
class Move:
    quote: int
    """The position, among the asset's quotes, of the price moved to."""
    row: int
    change: float
    run_up: float
    """The move just before, as a share of this one."""
    noise: float
    """How far the price would ordinarily have moved there, given the asset and the market."""
    before: float
    """The usual size of the earlier moves; 0 if there are too few."""
    after: float
    aftermath: float
    """The mean size of the next few moves, short of a reversal; 0 if there are too few."""
    moves_after: int
    """How many of the neighbouring later quotes brought a new price."""

    @property
    def size(self) -> float:
        return abs(self.change)

    @property
    def surprise(self) -> float:
        return self.size / self.noise


@dataclass(frozen=True, eq=False)
class History:
    """One asset's quotes. `levels` is mended in place as false moves are found."""

    column: int
    rows: Integers
    levels: Floats
    market: CrossSection
    days_per_row: float

    def large_moves(self, size: float) -> list[Move]:
        """The moves above `size`, but for a penny stock's ticks."""
        changes = np.diff(self.levels).round(12)  # a mended price may equal its neighbour
        moves = (self._move(changes, at) for at in np.flatnonzero(np.abs(changes) > size).tolist())
        return [move for move in moves if move is not None]

    def _move(self, changes: Floats, at: int) -> Move | None:
        change, row, first = float(changes[at]), int(self.rows[at + 1]), max(at - _NEIGHBOURS, 0)
        nearby = self.levels[first : at + _NEIGHBOURS + 2]
        if abs(change) < _LARGEST_TICK and _is_tick(nearby, at - first):
            return None
        earlier, later = changes[first:at], changes[at + 1 : at + 1 + _NEIGHBOURS]
        earlier, later = earlier[earlier != 0], later[later != 0]
        before, after = _usual(earlier, change), _usual(later, change)
        usual = max(before, after, _QUIETEST_DAY * self.days_per_row**0.5)
        # A price that was frozen or missing has all that time's news to catch up with.
        moved = np.flatnonzero(changes[:at])
        pause = row - self.rows[moved[-1] + 1 if len(moved) else 0]
        noise = max(usual * max(pause / _PAUSE, 1) ** 0.5, self.market.move(row, self.column))
        run_up = float(changes[at - 1]) / change if at else 0.0
        aftermath = _aftermath(later[:_AFTERMATH], change)
        return Move(at + 1, row, change, run_up, noise, before, after, aftermath, len(later))


def _is_tick(levels: Floats, at: int) -> bool:
    steps = np.abs(np.diff(np.exp(levels - levels[at])))
    return bool(steps[at] < (_TICKS + 0.5) * steps[steps > 1e-12].min())


def _aftermath(changes: Floats, change: float) -> float:
    changes = changes[np.logical_and.accumulate(changes / change > -_SIMILAR)]
    return float(np.abs(changes).mean()) if len(changes) >= _FEWEST else 0.0


def _usual(changes: Floats, change: float) -> float:
    sizes = np.abs(changes)
    sizes = sizes[sizes < _SIMILAR * abs(change)]
    return _middle(np.sort(sizes)) if len(sizes) >= _FEWEST else 0.0


def _middle(ordered: Floats) -> float:
    return float(ordered[len(ordered) // 2]) if len(ordered) else 0.0


def _sizes(before: Floats, after: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.abs(np.log(after / before))
    return sizes[np.isfinite(sizes)]
