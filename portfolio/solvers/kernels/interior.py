"""Mehrotra's interior-point method, for programmes with few rows and many dense columns.

An optimum holds about as many assets as there are rows. So columns that fade are set aside, and
priced at every step in case they are wanted back: column generation within one solve. Near the
end, the variables that are heading for a bound are put on it and the rest are solved for exactly.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas, lapack

from portfolio.arrays import Floats, Integers
from portfolio.solvers.kernels.standard_form import Programme

_MAX_STEPS = 80
_FIRST_SLACK = 0.2
_TO_BOUNDARY = 0.995
# Duality gaps, for a programme scaled to an objective near 1.
_FINISH_BELOW = 2e-5
_SOUND_GAPS = (1e-15, 1e12)
_FADED_SHARE = 0.05
_SPARE_COLUMNS = 50
_RECALLS = 20
_RIDGES = (1e-14, 1e-11, 1e-8)
# Little enough for each refinement to gain several digits, and enough to keep the system solvable.
_LAST_STIFFNESS = (1e-8, 1e-6)
_REFINEMENTS = 3


def candidates(programme: Programme) -> Iterator[tuple[Floats, Floats]]:
    """Ever closer guesses at the optimal variables and rows' prices. The caller checks them."""
    path = _Path(programme, programme.first)
    yield from _follow(path, sifting=True)
    if path.sifted:
        yield from _follow(_Path(programme, np.arange(len(programme.cost))), sifting=False)


def _follow(path: "_Path", sifting: bool) -> Iterator[tuple[Floats, Floats]]:
    for _ in range(_MAX_STEPS):
        # Overflow on a hopeless programme shows in the gap, and ends the attempt.
        with np.errstate(all="ignore"):
            if not path.step():
                return
            gap = float(path.values @ path.duals)
            if not _SOUND_GAPS[0] < gap < _SOUND_GAPS[1]:
                return
            settled = not (sifting and path.sift())
            finished = path.finish() if settled and gap < _FINISH_BELOW else None
        if finished:
            yield finished


class _Path:
    """`values` are the chosen variables, the slacks, and the room below each upper bound.

    Each has its dual in `duals`. The method drives their products to zero together.
    """

    def __init__(self, programme: Programme, first: Integers) -> None:
        self.programme = programme
        self.sifted = len(first) < len(programme.cost)
        self.recalled = False  # after which nothing is set aside, or the two could alternate
        self.quadratic = bool(programme.soft.any() or programme.curvature.any())
        self._choose(first)
        self.prices = np.zeros(len(programme.levels))
        sizes = programme.sizes[first]
        slacks = np.full(len(programme.slack_rows), _FIRST_SLACK)
        self.values = np.concatenate([sizes, slacks, self._room(self.chosen, sizes)])
        self.duals = 1 / (len(sizes) * self.values)
        self.duals[len(sizes) : self.size] += programme.slack_cost / 2
        self.falling = np.zeros(len(self.values), dtype=bool)

    def _choose(self, chosen: Integers) -> None:
        whole = self.programme
        self.chosen, self.count = chosen, len(chosen)
        self.size = self.count + len(whole.slack_rows)
        self.capped = 0 if whole.upper is None else self.count
        self.columns = whole.columns[chosen] if self.sifted else whole.columns
        self.cost = np.concatenate([whole.cost[chosen], whole.slack_cost])
        self.curvature = np.concatenate([whole.curvature[chosen], np.zeros(len(whole.slack_rows))])

    def _room(self, variables: Integers, values: Floats) -> Floats:
        upper = self.programme.upper
        return np.empty(0) if upper is None else upper[variables] - values

    def _rows(self, x: Floats) -> Floats:
        whole = self.programme
        slacks = np.bincount(whole.slack_rows, whole.slack_signs * x[self.count :], len(whole.soft))
        rows: Floats = x[: self.count] @ self.columns + slacks
        return rows

    def _worth(self, prices: Floats) -> Floats:
        """What each variable's entries are worth at these prices of the rows."""
        whole = self.programme
        return np.concatenate([self.columns @ prices, whole.slack_signs * prices[whole.slack_rows]])

    def _misses(self, x: Floats, prices: Floats) -> tuple[Floats, Floats]:
        """What each variable would gain by growing, and what each row lacks."""
        whole = self.programme
        gain = self._worth(prices) - self.cost - self.curvature * x
        return gain, whole.levels - self._rows(x) - whole.soft * prices

    def _stiffness(self) -> Floats:
        """How hard its bounds hold each variable."""
        stiffness = self.duals / self.values
        if self.capped:
            stiffness[: self.capped] += stiffness[self.size :]
        return np.asarray(stiffness[: self.size])

    def _factor(self, ease: Floats) -> Floats | None:
        whole = self.programme
        scaled = self.columns * np.sqrt(ease[: self.count, None])
        normal = blas.dsyrk(1.0, scaled.T, lower=1)
        diagonal = normal.diagonal() + whole.soft
        diagonal += np.bincount(whole.slack_rows, ease[self.count :], len(diagonal))
        for ridge in _RIDGES:
            normal.flat[:: len(normal) + 1] = diagonal * (1 + ridge) + 1e-30
            factor, failed = lapack.dpotrf(normal, lower=1, clean=0)
            if not failed:
                return np.asarray(factor)
        return None

    def _solve(
        self, factor: Floats, ease: Floats, gain: Floats, lack: Floats
    ) -> tuple[Floats, Floats]:
        prices = lapack.dpotrs(factor, lack - self._rows(ease * gain), lower=1)[0]
        return ease * (gain + self._worth(prices)), prices

    def _with_room(self, change: Floats) -> Floats:
        return np.concatenate([change, -change[: self.capped]]) if self.capped else change

    def step(self) -> bool:
        """One predictor and corrector. False if the system could not be solved."""
        values, duals = self.values, self.duals
        ease = 1 / (self._stiffness() + self.curvature)
        if (factor := self._factor(ease)) is None:
            return False
        gain, lack = self._misses(values[: self.size], self.prices)
        # Changes are kept relative to their variables, so a bound is reached at -1.
        grow = self._with_room(self._solve(factor, ease, gain, lack)[0]) / values
        dual_grow = -1 - grow
        products = values * duals
        primal, dual = _reach(grow), _reach(dual_grow)
        gap = products.sum()
        centring = (products @ ((1 + primal * grow) * (1 + dual * dual_grow)) / gap) ** 3
        aim = centring * gap / len(values) / products - grow * dual_grow
        push = aim * duals
        if self.capped:
            push[: self.capped] -= push[self.size :]
        change, price_change = self._solve(factor, ease, gain + push[: self.size], lack)
        grow = self._with_room(change) / values
        dual_grow = aim - 1 - grow
        primal, dual = _TO_BOUNDARY * _reach(grow), _TO_BOUNDARY * _reach(dual_grow)
        if self.quadratic:  # where unequal steps can cycle
            primal = dual = min(primal, dual)
        self.values, self.duals = values * (1 + primal * grow), duals * (1 + dual * dual_grow)
        self.falling = grow < dual_grow
        self.prices = self.prices + dual * price_change
        return True

    def sift(self) -> bool:
        """Sets faded columns aside and recalls those that would gain. True if any moved."""
        kept, recalled = self._unfaded(), self._wanted()
        moved = len(kept) < self.count or len(recalled) > 0
        if moved:
            self._rearrange(kept, recalled)
        return moved

    def _unfaded(self) -> Integers:
        spare = self.count - len(self.prices) - _SPARE_COLUMNS
        if spare > 0 and not self.recalled:
            values = self.values[: self.count]
            growth = values / self.programme.sizes[self.chosen]
            ranked = np.sort(growth)
            total = ranked.cumsum()
            cut = ranked[min(int(total.searchsorted(_FADED_SHARE * total[-1])), spare)]
            kept = np.flatnonzero((growth >= cut) | (values > self.duals[: self.count]))
            if len(kept) < 0.875 * self.count:  # fewer would not repay the copying
                return kept
        return np.arange(self.count)

    def _wanted(self) -> Integers:
        if not self.sifted:
            return self.chosen[:0]
        gains = self.programme.columns @ self.prices - self.programme.cost
        gains[self.chosen] = 0
        wanted = (gains > 0).nonzero()[0]
        return wanted[(-gains[wanted]).argsort(kind="stable")[:_RECALLS]]

    def _rearrange(self, kept: Integers, recalled: Integers) -> None:
        """A recalled variable joins with the same product as the others, to stay on the path."""
        product = self.values @ self.duals / len(self.values)
        sizes = self.programme.sizes[recalled] * min(1, 3 * np.sqrt(product * self.count))
        room = self._room(recalled, sizes)

        def arranged(old: Floats, new: Floats, new_room: Floats) -> Floats:
            old_room = old[self.size :][kept] if self.capped else old[:0]
            return np.concatenate([old[kept], new, old[self.count : self.size], old_room, new_room])

        self.values = arranged(self.values, sizes, room)
        self.duals = arranged(self.duals, product / sizes, product / room)
        self.sifted, self.recalled = True, self.recalled or len(recalled) > 0
        self._choose(np.concatenate([self.chosen[kept], recalled]))

    def finish(self) -> tuple[Floats, Floats] | None:
        """The exact optimum, if the variables that fall faster than their duals end on a bound."""
        whole, bound = self.programme, self.falling
        x, prices = self.values[: self.size] * ~bound[: self.size], self.prices
        full = np.flatnonzero(bound[self.size :])
        x[full] = self.values[full] + self.values[self.size + full]
        ease = ~bound[: self.size] / (self._stiffness().clip(*_LAST_STIFFNESS) + self.curvature)
        ease[full] = 0
        if (factor := self._factor(ease)) is None:
            return None
        for _ in range(_REFINEMENTS):
            change, price_change = self._solve(factor, ease, *self._misses(x, prices))
            x, prices = x + change, prices + price_change
        variables = np.zeros(len(whole.cost))
        variables[self.chosen] = x[: self.count]
        return variables.clip(0, whole.upper), prices


def _reach(growth: Floats) -> float:
    """The longest step, up to 1, that keeps every variable positive."""
    return -1 / min(float(growth.min()), -1.0)
