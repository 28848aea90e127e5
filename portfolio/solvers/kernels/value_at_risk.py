"""The least value at risk: choose the observations to excuse, and minimise the worst other loss.

The CVaR optimum gives a first choice, a local search improves it, and branch and bound proves it
or bounds how far off it may be. Whenever time runs out, the best mix so far is the answer.
"""

import time
from contextlib import suppress

import numpy as np

from portfolio.arrays import Floats, Mask
from portfolio.solvers.kernels.downside import in_typical_units
from portfolio.solvers.kernels.polytope import Polytope
from portfolio.solvers.kernels.worst_loss import TOLERANCE, Fit, Stopped, WorstLoss

_LOCAL_SHARE = 0.7
# HiGHS looks at the clock only between steps, so it is stopped this share of the limit early.
_MARGIN = 0.05
_MOST_FAILED_KICKS = 20
_PIECES_PER_KICK = 25


def least_value_at_risk(
    returns: Floats, breaches: int, polytope: Polytope, start: Floats, deadline: float
) -> tuple[Floats, float]:
    """The best mix found by then, and a lower bound on any allowed mix's value at risk."""
    scaled, unit = in_typical_units(returns)
    now = time.monotonic()
    search = _Search(scaled, breaches, polytope, start, now + _LOCAL_SHARE * (deadline - now))
    with suppress(Stopped):
        search.improve()
    with suppress(Stopped):
        search.prove(deadline - _MARGIN * (deadline - now))
    return search.best, search.bound * unit


def overshoots(returns: Floats, breaches: int, least: float, deadline: float) -> Floats:
    """The big M of each observation: how far its loss can exceed the value at risk.

    A mix's loss on t exceeds that on s by no more than some asset's does. And of any
    `breaches` + 1 observations, one loses no more than the value at risk.
    """
    most: Floats = -returns.min(axis=1) - least
    for row, observed in enumerate(returns):
        if time.monotonic() > deadline:
            break
        leads = (returns - observed).max(axis=1)
        most[row] = min(most[row], np.partition(leads, breaches)[breaches])
    return most


class _Search:
    def __init__(
        self, returns: Floats, breaches: int, polytope: Polytope, start: Floats, deadline: float
    ) -> None:
        self._returns, self._breaches, self._polytope = returns, breaches, polytope
        self._programme = WorstLoss(returns, polytope, start, deadline)
        self.best = start
        # No mix does better than holding each observation's best asset.
        self.bound = -float(np.sort(returns.max(axis=1))[breaches])

    def improve(self) -> None:
        """Descend, then kick the best choice at random and descend again, while that helps."""
        random = np.random.default_rng(0)
        best = self._descend(self._fit(self._worst(self.best)))
        patience = min(len(self._polytope.assets) // _PIECES_PER_KICK, _MOST_FAILED_KICKS)
        failures = 0
        while self._breaches and failures < patience:
            fit = self._descend(self._kick(best, random))
            best, failures = (
                (fit, 0) if fit.level < best.level - TOLERANCE else (best, failures + 1)
            )

    def prove(self, deadline: float) -> None:
        halfway = (time.monotonic() + deadline) / 2
        most = overshoots(self._returns, self._breaches, self.bound, halfway)
        self._programme.deadline = deadline
        self.bound = max(self.bound, self._programme.relax(self._breaches, most))
        levels = self.bound, self._risk(self.best)
        if levels[1] - levels[0] > TOLERANCE:
            mix, bound = self._programme.branch(self.best, self._worst(self.best), levels)
            self.bound = max(self.bound, bound)
            self._offer(mix)

    def _descend(self, fit: Fit) -> Fit:
        while self._breaches and (better := self._swap(fit)):
            fit = better
        return fit

    def _swap(self, fit: Fit) -> Fit | None:
        """Excuse one that holds the level up, and take back the one that then loses least."""
        excused = np.flatnonzero(fit.excused)
        for row in np.argsort(-fit.prices, kind="stable")[: (fit.prices > TOLERANCE).sum()]:
            if len(excused) + 1 == len(self._returns):
                return None
            wider = self._fit(_flipped(fit.excused, row))
            mildest = excused[(self._returns[excused] @ wider.mix).argmax()]
            swapped = self._fit(_flipped(wider.excused, mildest))
            if swapped.level < fit.level - TOLERANCE:
                return swapped
        return None

    def _kick(self, fit: Fit, random: np.random.Generator) -> Fit:
        """Swap two excused observations for two that hold the level up, for better or worse."""
        excused = fit.excused
        for _ in range(2):
            chances = np.maximum(fit.prices, 0) * ~excused
            entering = random.choice(len(chances), p=chances / chances.sum())
            excused = _flipped(_flipped(excused, random.choice(np.flatnonzero(excused))), entering)
            fit = self._fit(excused)
        return fit

    def _fit(self, excused: Mask) -> Fit:
        fit = self._programme.fit(excused)
        self._offer(fit.mix)
        return fit

    def _offer(self, mix: Floats) -> None:
        if self._risk(mix) < self._risk(self.best) and self._polytope.contains(mix, 10 * TOLERANCE):
            self.best = mix

    def _risk(self, mix: Floats) -> float:
        return -float(np.partition(self._returns @ mix, self._breaches)[self._breaches])

    def _worst(self, mix: Floats) -> Mask:
        worst = np.zeros(len(self._returns), dtype=bool)
        worst[np.argsort(self._returns @ mix, kind="stable")[: self._breaches]] = True
        return worst


def _flipped(mask: Mask, position: int) -> Mask:
    flipped = mask.copy()
    flipped[position] ^= True
    return flipped
