"""Mehrotra's interior-point method, for programmes with few rows and many dense columns.

An optimum holds about as many assets as there are rows. So columns that fade are set aside, and
priced at every step in case they are wanted back: column generation within one solve. Near the
end, the variables that are heading for a bound are put on it and the rest are solved for exactly.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas, lapack

from portfolio.arrays import Floats, Integers
from portfolio.solvers.kernels.programme import Programme

_MAX_STEPS = 80
_TO_BOUNDARY = 0.995
_FINISH_BELOW = 1e-5
_GIVE_UP_BELOW = 1e-15
_FADED_SHARE = 0.05
_SLACK = 0.3
_MU = 1.0
_RIDGES = (1e-14, 1e-11, 1e-8)


def candidates(programme: Programme) -> Iterator[tuple[Floats, Floats]]:
    """Ever closer guesses at the optimal variables and the rows' prices, for the caller to check."""
    for sifting in (True, False):
        path = _Path(programme)
        for _ in range(_MAX_STEPS):
            if not path.step():
                break
            gap = float(path.values @ path.duals)
            if not _GIVE_UP_BELOW < gap < 1e12:
                break
            if sifting and path.sift():
                continue
            if gap < _FINISH_BELOW and (finished := path.finish()):
                yield finished
        if not path.sifted:
            return


class _Path:
    """`values` are the chosen variables, the slacks, and the room below each upper bound.

    Each has its dual in `duals`. The method drives their products to zero together.
    """

    def __init__(self, programme: Programme) -> None:
        self.programme = programme
        self.sifted = False
        self._choose(np.arange(len(programme.cost)))
        self.prices = np.zeros(len(programme.levels))
        sizes = programme.sizes
        slacks = np.full(len(programme.slack_rows), _SLACK)
        self.values = np.concatenate([sizes, slacks, self._room(self.chosen, sizes)])
        self.duals = _MU / len(sizes) / self.values
        self.duals[len(sizes) : self.size] += programme.slack_cost / 2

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
        return x[: self.count] @ self.columns + slacks

    def _worth(self, prices: Floats) -> Floats:
        whole = self.programme
        return np.concatenate([self.columns @ prices, whole.slack_signs * prices[whole.slack_rows]])

    def _misses(self, x: Floats, prices: Floats) -> tuple[Floats, Floats]:
        """What each variable would gain by growing, and what each row lacks."""
        whole = self.programme
        gain = self._worth(prices) - self.cost - self.curvature * x
        return gain, whole.levels - self._rows(x) - whole.soft * prices

    def _ease(self) -> Floats:
        """How far each variable moves for a unit of gain."""
        stiffness = self.duals / self.values
        stiffness[: self.capped] += stiffness[self.size :]
        return 1 / (stiffness[: self.size] + self.curvature)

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
                return factor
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
        values, duals, ease = self.values, self.duals, self._ease()
        if (factor := self._factor(ease)) is None:
            return False
        gain, lack = self._misses(values[: self.size], self.prices)
        # Changes are kept relative to their variables, so a bound is reached at -1.
        grow = self._with_room(self._solve(factor, ease, gain, lack)[0]) / values
        dual_grow = -1 - grow
        products = values * duals
        primal, dual = _reach(grow), _reach(dual_grow)
        gap = products.sum()
        centring = (products @ ((1 + primal * grow) * (1 + dual * dual_grow)) / gap) ** 2
        aim = centring * gap / len(values) / products - grow * dual_grow
        push = aim * duals
        push[: self.capped] -= push[self.size :]
        change, price_change = self._solve(factor, ease, gain + push[: self.size], lack)
        grow = self._with_room(change) / values
        dual_grow = aim - 1 - grow
        primal, dual = _TO_BOUNDARY * _reach(grow), _TO_BOUNDARY * _reach(dual_grow)
        self.values, self.duals = values * (1 + primal * grow), duals * (1 + dual * dual_grow)
        self.prices = self.prices + dual * price_change
        return True

    def sift(self) -> bool:
        """Sets faded columns aside and recalls any that would gain. True if one was recalled."""
        whole, count = self.programme, self.count
        recalled = np.empty(0, dtype=np.intp)
        if self.sifted:
            reduced = whole.cost - whole.columns @ self.prices
            reduced[self.chosen] = 0
            recalled = np.flatnonzero(reduced < 0)
        kept = np.arange(count)
        if count > 1.5 * len(self.prices) + 20:
            growth = self.values[:count] / whole.sizes[self.chosen]
            ranked = np.sort(growth)
            total = ranked.cumsum()
            faded = min(
                total.searchsorted(_FADED_SHARE * total[-1]), count - int(1.5 * len(self.prices))
            )
            if faded > count // 8:
                kept = np.flatnonzero(
                    (growth >= ranked[faded]) | (self.values[:count] > self.duals[:count])
                )
        if len(kept) < count or len(recalled):
            self._rearrange(kept, recalled)
        return bool(len(recalled))

    def _rearrange(self, kept: Integers, recalled: Integers) -> None:
        product = self.values @ self.duals / len(self.values)
        sizes = self.programme.sizes[recalled] * min(
            1, np.sqrt(product * len(self.programme.sizes))
        )
        room = self._room(recalled, sizes)

        def arranged(old: Floats, new: Floats, new_room: Floats) -> Floats:
            old_room = old[self.size :][kept] if self.capped else old[:0]
            return np.concatenate([old[kept], new, old[self.count : self.size], old_room, new_room])

        self.values = arranged(self.values, sizes, room)
        self.duals = arranged(self.duals, product / sizes, product / room)
        self.sifted = True
        self._choose(np.concatenate([self.chosen[kept], recalled]))

    def finish(self) -> tuple[Floats, Floats] | None:
        """The exact optimum, if the variables now nearest a bound are those that end on one."""
        whole, bound = self.programme, self.values < self.duals
        x, prices = self.values[: self.size] * ~bound[: self.size], self.prices
        full = np.flatnonzero(bound[self.size :])
        x[full] = self.values[full] + self.values[self.size + full]
        ease = self._ease() * ~bound[: self.size]
        ease[full] = 0
        if (factor := self._factor(ease)) is None:
            return None
        for _ in range(3):
            change, price_change = self._solve(factor, ease, *self._misses(x, prices))
            x, prices = x + change, prices + price_change
        variables = np.zeros(len(whole.cost))
        variables[self.chosen] = x[: self.count]
        return variables.clip(0, whole.upper), prices


def _reach(growth: Floats) -> float:
    """The longest step, up to 1, that keeps every variable positive."""
    return -1 / min(float(growth.min()), -1.0)
