"""The allowed mixes as a box with a few rows, and the bound that certifies every kernel.

A mix is the lower bounds plus *pieces*, each between zero and its width. An asset is one piece,
cut at what is already held if turnover counts, and at zero under a gross limit.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.constraints.limits import DUST, Limits

GAP = 1e-7
"""The relative distance from the optimum that a kernel must prove."""

_KINDS = frozenset({"groups", "turnover", "total", "gross", "shorts"})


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
    fees: Floats | None = None
    """What filling each piece adds to the cost of trading. Only `VarianceKernel` asks for any."""

    @classmethod
    def of(cls, limits: Limits, fee: float | None = None) -> "Polytope":
        """A kernel that charges for trading says so by giving the `fee`, in its own units."""
        if not cls.describes(limits if fee is None else replace(limits, cost=None)):
            raise ValueError(f"A polytope cannot state {sorted(limits.kinds - _KINDS)}.")
        lower, upper, turnover = limits.lower, limits.upper, limits.turnover
        kinks = [turnover.previous.clip(lower, upper)] if turnover else []
        if limits.gross is not None:
            kinks.append(np.clip(0, lower, upper))
        if cost := limits.cost:
            kinks.append(cost.previous.clip(lower, upper))
        ends = np.sort([lower, *kinks, upper], axis=0) if kinks else np.array([lower, upper])
        stretch, assets = (ends[1:] > ends[:-1]).nonzero()
        starts = ends[stretch, assets]
        widths, budget = ends[stretch + 1, assets] - starts, limits.total - float(lower.sum())
        polytope = cls(
            limits, assets, starts, widths, np.empty((0, len(assets))), np.empty(0), budget
        )
        if cost and fee:
            polytope = replace(polytope, fees=np.where(starts >= cost.previous[assets], fee, -fee))
        if groups := limits.groups:
            least, most = (-np.inf, np.inf) if limits.shorts else (0, limits.total)
            capped, floored = groups.upper < most, groups.lower > least
            polytope = polytope._with(groups.members[capped], groups.upper[capped])
            polytope = polytope._with(-groups.members[floored], -groups.lower[floored])
        if turnover:
            polytope = polytope._near(turnover.previous, turnover.total - turnover.forced)
        if limits.gross is not None:
            polytope = polytope._near(np.zeros(len(lower)), limits.gross)
        return polytope

    @staticmethod
    def describes(limits: Limits) -> bool:
        return limits.kinds <= _KINDS

    def _near(self, centre: Floats, distance: float) -> "Polytope":
        """Only the mixes with Σ|mix - centre| <= distance. The pieces must break at the centre."""
        nearest = centre.clip(self.limits.lower, self.limits.upper)
        # From `nearest`, a purchase is traded once, and once more as the sale that pays for it.
        spare = distance - np.abs(nearest - centre).sum() + self.limits.total - nearest.sum()
        rows = np.vstack([self.rows, self.starts >= nearest[self.assets]])
        return replace(self, rows=rows, room=np.append(self.room, spare / 2))

    def with_floor(self, means: Floats, target: float | None) -> "Polytope":
        """Only the mixes whose mean reaches the target."""
        if target is None or (self.on_simplex and target <= means.min()):
            return self
        unit = max(float(np.sort(np.abs(means))[len(means) // 2]), abs(target)) or 1.0
        floored = self._with(-means[None] / unit, np.array([-target / unit]))
        return replace(floored, floor=(means / unit, target / unit))

    def _with(self, rows: Floats, ceilings: Floats) -> "Polytope":
        room = np.concatenate([self.room, ceilings - rows @ self.limits.lower])
        return replace(self, rows=np.vstack([self.rows, rows[:, self.assets]]), room=room)

    @property
    def on_simplex(self) -> bool:
        """Whether every mix is an average of the assets, and so lies between the extreme ones."""
        return self.limits.total == 1 and not self.limits.shorts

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

    def ceilings(self, returns: Floats) -> Floats:
        """For each observation, a return that no mix exceeds."""
        ceilings: Floats = returns @ self.limits.lower + self.budget * returns.max(axis=1)
        return ceilings

    def fee(self, mix: Floats) -> float:
        """The cost of trading to the mix, less that of trading to the lower bounds."""
        if self.fees is None:
            return 0.0
        return float(self.fees @ (mix[self.assets] - self.starts).clip(0, self.widths))

    def lowest(self, slope: Floats, prices: Floats) -> float:
        """A lower bound on slope'x plus any `fee`. Any prices of the rows give a valid one.

        A convex function lies above its tangent, so with its gradient as the slope, this bounds
        how much any allowed mix could improve on a kernel's answer.
        """
        prices = np.maximum(prices, 0)
        costs = slope[self.assets] + prices @ self.rows
        if self.fees is not None:
            costs += self.fees
        return float(slope @ self.limits.lower + costs @ self.cheapest(costs) - prices @ self.room)
