"""The constraints on a risky mix, as arrays in the order of a market's symbols.

A mix is long only and sums to 1. Deposits and loans scale it and are outside these limits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats

DUST = 1e-7
"""A smaller weight is a solver's rounding, not a holding."""


@dataclass(frozen=True, eq=False)
class SectorLimits:
    """lower <= members @ mix <= upper."""

    members: Floats
    """Sectors x assets, 1 where the asset belongs. No asset is in two sectors."""
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class TurnoverLimit:
    """forced + Σ|mix - previous| <= total."""

    previous: Floats
    total: float
    forced: float = 0.0
    """Sales of holdings that are no longer in the market."""

    def used(self, mix: Floats) -> float:
        return self.forced + float(np.abs(mix - self.previous).sum())


@dataclass(frozen=True, eq=False)
class Limits:
    lower: Floats
    upper: Floats
    """At most 1. Zero bars an asset."""
    sectors: SectorLimits | None = None
    turnover: TurnoverLimit | None = None

    @classmethod
    def none(cls, assets: int) -> "Limits":
        return cls(np.zeros(assets), np.ones(assets))

    @property
    def only_bounds(self) -> bool:
        return self.sectors is None and self.turnover is None

    @cached_property
    def free(self) -> bool:
        """Whether every mix is allowed."""
        return self.only_bounds and not self.lower.any() and bool(self.upper.min() >= 1)

    def violation(self, mix: Floats) -> float:
        """The most by which the mix breaks any limit."""
        breaches = [abs(mix.sum() - 1), (self.lower - mix).max(), (mix - self.upper).max()]
        if self.sectors:
            shares = self.sectors.members @ mix
            breaches += [(self.sectors.lower - shares).max(), (shares - self.sectors.upper).max()]
        if self.turnover:
            breaches.append(self.turnover.used(mix) - self.turnover.total)
        return float(np.max(breaches))

    def tidied(self, mix: Floats) -> Floats:
        """A nearly feasible mix with no dust, inside its bounds and summing to 1."""
        tidy = np.minimum(np.maximum(np.where(mix < DUST, 0.0, mix), self.lower), self.upper)
        missing = 1 - tidy.sum()
        room = np.minimum(tidy, self.upper - tidy) if missing > 0 else tidy - self.lower
        if room.any():
            tidy += room * np.clip(missing / room.sum(), -1, 1)
        return tidy
