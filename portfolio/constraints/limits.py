"""The constraints on a risky mix, as arrays in the order of a market's symbols.

A mix sums to `total`, which is 1 unless a net exposure is set. Deposits and loans scale it and are
outside these limits.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from portfolio.arrays import Floats, Integers, Mask
from portfolio.estimation.covariance import Covariance

DUST = 1e-7
"""A weight smaller in size is a solver's rounding, not a holding."""


@dataclass(frozen=True, eq=False)
class GroupLimits:
    """lower <= members @ mix <= upper. An end may be infinite."""

    members: Floats
    """Groups x assets, 1 where the asset belongs. Groups may overlap."""
    lower: Floats
    upper: Floats
    names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class TurnoverLimit:
    """forced + Σ|mix - previous| <= total."""

    previous: Floats
    total: float
    forced: float = 0.0
    """Trades that close holdings which are no longer in the market."""

    def used(self, mix: Floats) -> float:
        return self.forced + float(np.abs(mix - self.previous).sum())


@dataclass(frozen=True, eq=False)
class TradingCost:
    """What trading from the previous mix costs the objective."""

    previous: Floats
    rate: float
    """For each unit of turnover, over the model's horizon."""

    def of(self, mix: Floats) -> float:
        return self.rate * float(np.abs(mix - self.previous).sum())


@dataclass(frozen=True, eq=False)
class RiskCap:
    """σ(mix) <= most, for one observation."""

    name: str
    """`volatility` or `tracking_error`."""
    covariance: Covariance
    most: float
    annualising: float = 1.0
    """Turns a figure for one observation into the user's."""

    def risk(self, mix: Floats) -> float:
        return math.sqrt(self.covariance.variance(mix))


@dataclass(frozen=True, eq=False)
class Limits:
    lower: Floats
    upper: Floats
    """Both lie between -1 and 1."""
    groups: GroupLimits | None = None
    turnover: TurnoverLimit | None = None
    total: float = 1.0
    gross: float | None = None
    """The most that the weights' sizes may sum to. Only with short positions."""
    risk_caps: tuple[RiskCap, ...] = ()
    cost: TradingCost | None = None

    @staticmethod
    @lru_cache(maxsize=8)
    def none(assets: int) -> "Limits":
        """Kept, since on a few assets making them costs a tenth of a solve."""
        ends = np.array([np.zeros(assets), np.ones(assets)])
        ends.flags.writeable = False
        return Limits(*ends)

    @cached_property
    def shorts(self) -> bool:
        return bool(self.lower.min() < 0)

    @cached_property
    def kinds(self) -> frozenset[str]:
        """What there is besides long-only bounds: the fields in use, and `shorts`.

        A method lists the kinds that it knows, and so never takes one that is added later.
        """
        used = [name for name, unset in _OPTIONAL if getattr(self, name) != unset]
        return frozenset([*used, "shorts"] if self.shorts else used)

    @property
    def only_bounds(self) -> bool:
        """Long only, fully invested, and with nothing to heed but `lower` and `upper`."""
        return not self.kinds

    @cached_property
    def free(self) -> bool:
        """Whether the mixes are all the long-only ones, and trading is free."""
        return self.only_bounds and not self.lower.any() and bool(self.upper.min() >= 1)

    @property
    def allowed(self) -> Mask:
        """The assets that may be held."""
        return (self.upper > 0) | (self.lower < 0)

    @property
    def required(self) -> Mask:
        """The assets that must be."""
        return (self.lower > 0) | (self.upper < 0)

    def barring(self, assets: Integers | Mask) -> "Limits":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[assets] = upper[assets] = 0
        return replace(self, lower=lower, upper=upper)

    def violation(self, mix: Floats) -> float:
        """The most by which the mix breaks any limit."""
        if self.free:
            return max(abs(float(mix.sum()) - 1), -float(mix.min()))
        outside = np.maximum(self.lower - mix, mix - self.upper).max()
        breaches = [abs(mix.sum() - self.total), outside]
        if self.groups:
            shares = self.groups.members @ mix
            breaches += [(self.groups.lower - shares).max(), (shares - self.groups.upper).max()]
        if self.turnover:
            breaches.append(self.turnover.used(mix) - self.turnover.total)
        if self.gross is not None:
            breaches.append(np.abs(mix).sum() - self.gross)
        breaches += [cap.risk(mix) / cap.most - 1 for cap in self.risk_caps]
        return float(max(breaches))  # a NaN in the mix makes the first one NaN, which then wins

    def tidied(self, mix: Floats) -> Floats:
        """A nearly feasible mix with no dust, inside its bounds and summing to the total."""
        if self.free:
            kept: Floats = np.where(mix < DUST, 0.0, mix)
            return kept / float(kept.sum())
        tidy = np.minimum(np.maximum(np.where(abs(mix) < DUST, 0.0, mix), self.lower), self.upper)
        if missing := self.total - float(tidy.sum()):
            room = np.minimum(abs(tidy), self.upper - tidy if missing > 0 else tidy - self.lower)
            if spare := float(room.sum()):
                tidy += room * min(max(missing / spare, -1), 1)
        return tidy


_OPTIONAL = [(field.name, field.default) for field in fields(Limits)[2:]]
