"""The mix whose worst loss is least when some observations are excused, in HiGHS.

`fit` is given the excused set. A search changes that set a little at a time, so each simplex run
starts from the last basis, and a piece enters only once its reduced cost asks for it. `relax`
lets observations be excused in part, for a bound, and `branch` then leaves the choice to HiGHS.
"""

import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from portfolio.arrays import Floats, Integers, Mask
from portfolio.solvers.kernels.polytope import Polytope

TOLERANCE = 1e-9

_ENTERING = 20
# Branch and bound has stages that never look at the clock. They were measured at 3 µs an entry.
_STALL_PER_ENTRY = 6e-6
_SIMPLEX = {
    "output_flag": False,
    "presolve": "off",
    "threads": 1,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
}
# Given a good start, HiGHS's own heuristics and strong branching cost several times what they save.
_BRANCH_AND_BOUND = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-8,
    "mip_feasibility_tolerance": 1e-8,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_SEARCHED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)


class Stopped(Exception):
    """Time is up, or HiGHS could not solve a programme."""


@dataclass(frozen=True, eq=False)
class Fit:
    excused: Mask
    level: float
    """The worst loss among the other observations."""
    mix: Floats
    prices: Floats
    """How much each observation holds the level up."""


class WorstLoss:
    """Variables: the level, pieces, switches. Rows: observations, the budget, the polytope's."""

    def __init__(self, returns: Floats, polytope: Polytope, start: Floats, deadline: float) -> None:
        self.deadline = deadline
        self._polytope, self._count = polytope, len(returns)
        self._columns = polytope.columns(returns)
        self._floors = -returns @ polytope.limits.lower
        self._excused = np.zeros(self._count, dtype=bool)
        self._entered = self._positions = self._open_rows = np.empty(0, dtype=np.intp)
        self._first_switch, self._branching = 0, False
        # HiGHS keeps the thread count of its first run, and refuses any other until this is called.
        highspy.Highs.resetGlobalScheduler(True)
        self._highs = highspy.Highs()
        self._set(_SIMPLEX)
        lower = np.concatenate(
            [self._floors, [polytope.budget], np.full(len(polytope.room), -np.inf)]
        )
        upper = polytope.levels(np.full(self._count, np.inf))
        self._highs.addRows(len(lower), lower, upper, 0, [], [], [])
        observations = np.arange(self._count)
        self._highs.addCol(1, -np.inf, np.inf, self._count, observations, np.ones(self._count))
        self._enter(np.flatnonzero(start[polytope.assets] > polytope.starts))

    def fit(self, excused: Mask) -> Fit:
        self._excuse(excused)
        while self._run() == highspy.HighsModelStatus.kOptimal:
            solution = self._highs.getSolution()
            prices = np.array(solution.row_dual)[: self._columns.shape[1]]
            gains = self._columns @ prices
            gains[self._entered] = 0
            if not (gains > TOLERANCE).any():
                values = solution.col_value
                return Fit(excused, values[0], self._mix(values), prices[: self._count])
            best = np.argsort(-gains, kind="stable")[:_ENTERING]
            self._enter(best[gains[best] > TOLERANCE])
        raise Stopped

    def relax(self, breaches: int, overshoots: Floats) -> float:
        """A lower bound on the level with any `breaches` excused. Only `branch` may follow.

        `overshoots` bound how far each loss can exceed the level.
        """
        highs, self._open_rows = self._highs, np.flatnonzero(overshoots > 0)
        self._first_switch = highs.getNumCol()
        highs.addRow(-np.inf, breaches, 0, [], [])
        for row in self._open_rows.tolist():
            highs.addCol(0, 0, 1, 2, [row, highs.getNumRow() - 1], [overshoots[row], 1])
        return self.fit(np.zeros(self._count, dtype=bool)).level

    def branch(
        self, mix: Floats, excused: Mask, levels: tuple[float, float]
    ) -> tuple[Floats, float]:
        """The best mix found and a bound, given a mix whose level is the higher of `levels`."""
        highs, polytope = self._highs, self._polytope
        self.deadline -= _STALL_PER_ENTRY * self._columns.size
        if not len(self._open_rows) or time.monotonic() > self.deadline:
            raise Stopped
        self._enter(np.setdiff1d(np.arange(len(self._columns)), self._entered))
        switches = self._first_switch + np.arange(len(self._open_rows))
        for column in switches.tolist():
            highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        highs.changeColBounds(0, levels[0] - 100 * TOLERANCE, levels[1] + 100 * TOLERANCE)
        known = np.full(highs.getNumCol(), levels[1])
        pieces = (mix[polytope.assets] - polytope.starts).clip(0, polytope.widths)
        known[self._positions], known[switches] = pieces[self._entered], excused[self._open_rows]
        highs.setSolution(len(known), np.arange(len(known), dtype=np.int32), known)
        self._set(_BRANCH_AND_BOUND)
        self._branching = True
        if self._run() not in _SEARCHED:
            raise Stopped
        solution = highs.getSolution()
        found = self._mix(solution.col_value) if solution.value_valid else mix
        return found, highs.getInfo().mip_dual_bound

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _enter(self, pieces: Integers) -> None:
        block, zeros = self._columns[pieces], np.zeros(len(pieces))
        owners, rows = block.nonzero()
        entries = len(rows), owners.searchsorted(np.arange(len(pieces))), rows, block[owners, rows]
        self._positions = np.append(
            self._positions, self._highs.getNumCol() + np.arange(len(pieces))
        )
        self._highs.addCols(len(pieces), zeros, zeros, self._polytope.widths[pieces], *entries)
        self._entered = np.concatenate([self._entered, pieces])

    def _excuse(self, excused: Mask) -> None:
        for row in np.flatnonzero(excused != self._excused).tolist():
            self._highs.changeRowBounds(row, -np.inf if excused[row] else self._floors[row], np.inf)
        self._excused = excused

    def _run(self) -> Any:
        if (left := self.deadline - time.monotonic()) <= 0:
            raise Stopped
        # Simplex counts its limit from the first run, and branch and bound from its own start.
        spent = 0 if self._branching else self._highs.getRunTime()
        self._set({"time_limit": spent + left})
        self._highs.run()
        return self._highs.getModelStatus()

    def _mix(self, values: list[float]) -> Floats:
        pieces = np.zeros(len(self._columns))
        pieces[self._entered] = np.array(values)[self._positions]
        return self._polytope.mix(pieces.clip(0, self._polytope.widths))
