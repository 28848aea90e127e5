"""The allowed mixes as a box with a few rows, and the bound that certifies every kernel.

A mix is the lower bounds plus *pieces*, each between zero and its width. An asset is one piece,
or two under a turnover limit: what it already holds, and what it would buy.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.constraints.limits import DUST, Limits

GAP = 1e-7
"""The relative distance from the optimum that a kernel must prove."""


@dataclass(frozen=True, eq=False)
class Polytope:
    """0 <= pieces <= widths,  Σ pieces = budget,  rows @ pieces <= room."""

    limits: Limits
    assets: Integers
    """The asset of each piece."""
    starts: Floats
    """Its asset's weight when the piece begins to fill."""
    widths: Floats
    rows: Floats
    room: Floats
    budget: float
    floor: tuple[Floats, float] | None = None
    """Means and the least mean allowed, as scaled for the last row."""

    @classmethod
    def of(cls, limits: Limits) -> "Polytope":
        lower, upper, turnover = limits.lower, limits.upper, limits.turnover
        held = turnover.previous.clip(lower, upper) if turnover else lower
        kept, bought = np.flatnonzero(held > lower), np.flatnonzero(upper > held)
        assets = np.concatenate([kept, bought])
        starts = np.concatenate([lower[kept], held[bought]])
        widths = np.concatenate([held[kept], upper[bought]]) - starts
        budget = 1 - float(lower.sum())
        polytope = cls(
            limits, assets, starts, widths, np.empty((0, len(assets))), np.empty(0), budget
        )
        if sectors := limits.sectors:
            capped, floored = sectors.upper < 1, sectors.lower > 0
            polytope = polytope._with(sectors.members[capped], sectors.upper[capped])
            polytope = polytope._with(-sectors.members[floored], -sectors.lower[floored])
        if turnover:
            # From `held`, a purchase is traded once, and once more as the sale that pays for it.
            spare = turnover.total - turnover.used(held) + 1 - held.sum()
            purchases = np.arange(len(assets)) >= len(kept)
            rows, room = np.vstack([polytope.rows, purchases]), np.append(polytope.room, spare / 2)
            polytope = replace(polytope, rows=rows, room=room)
        return polytope

    def with_floor(self, means: Floats, target: float | None) -> "Polytope":
        """Only the mixes whose mean reaches the target."""
        if target is None or target <= means.min():
            return self
        unit = max(float(np.median(np.abs(means))), abs(target)) or 1.0
        floored = self._with(-means[None] / unit, np.array([-target / unit]))
        return replace(floored, floor=(means / unit, target / unit))

    def _with(self, rows: Floats, ceilings: Floats) -> "Polytope":
        room = np.concatenate([self.room, ceilings - rows @ self.limits.lower])
        return replace(self, rows=np.vstack([self.rows, rows[:, self.assets]]), room=room)

    @cached_property
    def capped(self) -> bool:
        """Whether a width can bind before the budget does."""
        return bool((self.widths < self.budget).any())

    @property
    def roomy(self) -> bool:
        """False if the lower bounds are the only mix, which leaves a method nothing to move."""
        return self.budget > DUST and len(self.assets) > 0

    def columns(self, exposures: Floats, spare: int = 0) -> Floats:
        """Each piece's entries in the rows of `exposures`, the budget, and the polytope's rows.

        Zeros follow for `spare` more variables.
        """
        count, pieces = len(exposures), len(self.assets)
        whole = np.array_equal(self.assets, np.arange(exposures.shape[1]))
        columns = np.empty((pieces + spare, count + 1 + len(self.rows)))
        columns[:pieces, :count] = exposures.T if whole else exposures.T[self.assets]
        columns[:pieces, count] = 1
        columns[:pieces, count + 1 :] = self.rows.T
        columns[pieces:] = 0
        return columns

    def levels(self, exposures: Floats) -> Floats:
        """The right-hand sides that go with `columns`."""
        return np.concatenate([exposures, [self.budget], self.room])

    def mix(self, pieces: Floats) -> Floats:
        return self.limits.lower + np.bincount(self.assets, pieces, len(self.limits.lower))

    def contains(self, mix: Floats, tolerance: float = 1e-10) -> bool:
        if self.floor and not self.floor[0] @ mix >= self.floor[1] - tolerance:
            return False
        return self.limits.violation(mix) <= tolerance

    def cheapest(self, costs: Floats) -> Floats:
        """The pieces of least cost if the rows are ignored: fill the cheapest first."""
        pieces = np.zeros(len(costs))
        if self.capped:
            order = np.argsort(costs, kind="stable")
            widths = self.widths[order]
            pieces[order] = (self.budget - (widths.cumsum() - widths)).clip(0, widths)
        elif len(costs):
            pieces[costs.argmin()] = max(self.budget, 0)
        return pieces

    def lowest(self, slope: Floats, prices: Floats) -> float:
        """A lower bound on slope'x over the polytope. Any prices of the rows give a valid one.

        A convex function lies above its tangent, so with its gradient as the slope, this bounds
        how much any allowed mix could improve on a kernel's answer.
        """
        prices = np.maximum(prices, 0)
        costs = slope[self.assets] + prices @ self.rows
        return float(slope @ self.limits.lower + costs @ self.cheapest(costs) - prices @ self.room)
