"""min (lift) + cost Σ max(level - r_t'x - lift, 0) on a long window, by simplex on its dual.

The dual has a bounded price for each observation and a row for each piece. Few of either matter:
most observations are plainly short or plainly not, and most assets are not held. So HiGHS starts
with the observations near the line and a few pieces. Those that its answer shows to be wanted are
added, and it carries on from the same basis.
"""

from collections.abc import Iterator

import highspy
import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.estimation.columns import mixed
from portfolio.solvers.kernels.polytope import Polytope

_MAX_ROUNDS = 100
_TOLERANCE = 1e-9
# Bounds the rows' prices, so that pieces too few to meet the limits give prices that ask for more.
_HIGHEST_PRICE = 1e5
_FIRST_DAYS, _MORE_DAYS = 60, 100
_FIRST_PIECES, _MORE_PIECES = 30, 20
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
}


def guesses(
    polytope: Polytope, returns: Floats, level: float, cost: float, lift: bool
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """At most one mix, with the prices of the observations and of the polytope's rows."""
    even = polytope.mix(polytope.widths * (polytope.budget / polytope.widths.sum()))
    shortfalls = level - returns @ even
    if lift:
        rank = min(int(1 / cost), len(returns) - 1)
        shortfalls -= np.sort(shortfalls)[-1 - rank]
    dual = _Dual(polytope, returns, level, np.where(shortfalls > 0, cost, 0.0), cost, lift)
    order = np.argsort((-dual.assumed @ returns)[polytope.assets], kind="stable")
    enough = int(polytope.widths[order].cumsum().searchsorted(1.5 * polytope.budget)) + 1
    days = _nearest(np.abs(shortfalls), _FIRST_DAYS)
    pieces = order[: max(enough, _FIRST_PIECES)]
    for _ in range(_MAX_ROUNDS):
        if not dual.solve_with(days, pieces):
            return
        days = _wanted(dual.misplaced(), _MORE_DAYS)
        pieces = _wanted(dual.gains(), _MORE_PIECES)
        if not len(days) and not len(pieces):
            if polytope.contains(dual.mix):
                yield dual.mix, dual.prices, dual.row_prices
            return


def _nearest(distances: Floats, most: int) -> Integers:
    """The start of a stable sort, without sorting the rest."""
    near: Integers = (distances <= np.sort(distances)[:most][-1]).nonzero()[0]
    return near[np.argsort(distances[near], kind="stable")[:most]]


def _wanted(needs: Floats, most: int) -> Integers:
    wanted = (needs > _TOLERANCE).nonzero()[0]
    return wanted[np.argsort(-needs[wanted], kind="stable")[:most]]


class _Dual:
    """Columns: the prices of the budget and the polytope's rows, then, as they are added, each
    observation's price less the assumed one, and each cap's price. Rows: the lift, the pieces."""

    def __init__(
        self,
        polytope: Polytope,
        returns: Floats,
        level: float,
        assumed: Floats,
        cost: float,
        lift: bool,
    ) -> None:
        self._polytope, self._returns, self._level = polytope, returns, level
        self.assumed, self._cost = assumed, cost
        self._rows = np.vstack([np.ones(len(polytope.assets)), -polytope.rows])
        self._floors = level - mixed(returns, polytope.limits.lower)
        self._days = self._pieces = self._places = np.empty(0, dtype=np.intp)
        self._highs = highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        rest = 1 - float(assumed.sum())
        highs.addRow(rest if lift else -np.inf, rest if lift else np.inf, 0, [], [])
        highs.addCol(-polytope.budget, -_HIGHEST_PRICE, _HIGHEST_PRICE, 0, [], [])
        for room in polytope.room.tolist():
            highs.addCol(room, 0, _HIGHEST_PRICE, 0, [], [])

    def solve_with(self, days: Integers, pieces: Integers) -> bool:
        """Add these and solve again. False if HiGHS could not."""
        polytope, highs = self._polytope, self._highs
        if len(days):
            self._add_days(days)
        if len(pieces):
            self._add_pieces(pieces)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        solution = highs.getSolution()
        values, duals = np.array(solution.col_value), -np.array(solution.row_dual)
        self.prices = self.assumed.copy()
        self.prices[self._days] += values[self._places]
        self._limit_prices, self._lift = values[: len(self._rows)], duals[0]
        self.row_prices = self._limit_prices[1:]
        filled = np.zeros(len(polytope.assets))
        filled[self._pieces] = duals[1:]
        self.mix = polytope.mix(filled.clip(0, polytope.widths))
        return True

    def misplaced(self) -> Floats:
        """How far each observation left out lies on the other side of the line than assumed."""
        shortfalls: Floats = self._level - mixed(self._returns, self.mix) - self._lift
        shortfalls[self._days] = 0
        return np.asarray(np.where(self.assumed > 0, -shortfalls, shortfalls))

    def gains(self) -> Floats:
        """What each piece left out would gain."""
        earnings = (self.prices @ self._returns)[self._polytope.assets]
        gains = earnings + self._limit_prices @ self._rows
        gains[self._pieces] = 0
        return np.asarray(gains)

    def _add_days(self, days: Integers) -> None:
        block = np.ones((len(days), 1 + len(self._pieces)))
        block[:, 1:] = self._returns[days[:, None], self._polytope.assets[self._pieces]]
        self._places = np.append(self._places, self._highs.getNumCol() + np.arange(len(days)))
        lowest = -self.assumed[days]
        entries = _sparse(block, np.arange(block.shape[1]))
        self._highs.addCols(len(days), -self._floors[days], lowest, lowest + self._cost, *entries)
        self._days = np.concatenate([self._days, days])

    def _add_pieces(self, pieces: Integers) -> None:
        highs, count, first = self._highs, len(pieces), self._highs.getNumRow()
        own = self._returns[:, self._polytope.assets[pieces]]
        block = np.hstack([self._rows[:, pieces].T, own[self._days].T])
        entries = _sparse(block, np.append(np.arange(len(self._rows)), self._places))
        highs.addRows(count, np.full(count, -np.inf), -self.assumed @ own, *entries)
        if self._polytope.capped:
            each, ends = np.arange(count), (np.zeros(count), np.full(count, np.inf))
            widths = self._polytope.widths[pieces]
            highs.addCols(count, widths, *ends, count, each, first + each, -np.ones(count))
        self._pieces = np.concatenate([self._pieces, pieces])


def _sparse(block: Floats, places: Integers) -> tuple[int, Integers, Integers, Floats]:
    """A dense block's lines in the form that HiGHS takes. It drops the zeros itself."""
    starts = np.arange(0, block.size, block.shape[1])
    return block.size, starts, np.tile(places, len(block)), block.ravel()
