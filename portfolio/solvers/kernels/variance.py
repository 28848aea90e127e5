"""Points of the efficient frontier:  min x'Vx/2 - t μ'x  over a polytope, for an appetite t >= 0.

Newton's method takes a shrunk covariance. The interior-point method takes a singular one,
and whatever Newton's method fails to certify.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance
from portfolio.models.convex import RISKLESS, typical_volatility
from portfolio.solvers.kernels.newton import DualNewton, suits_newton
from portfolio.solvers.kernels.polytope import GAP, Polytope
from portfolio.solvers.kernels.programme import Risk, mixes

Guesses = Iterator[tuple[Floats, Floats]]
"""Allowed mixes that may be optimal, each with the prices of the polytope's rows."""

# A variance this far below a typical asset's is rounding.
_RISKLESS = 1e-20


class VarianceKernel:
    def __init__(
        self, covariance: Covariance, polytope: Polytope, near: Floats | None = None
    ) -> None:
        """`near` is a mix that is thought to be near the first point that will be asked for."""
        self.covariance, self.polytope, self._near = covariance, polytope, near

    def least_variance(self) -> Floats | None:
        polytope, risky = self.polytope, self.covariance.variances > RISKLESS**2
        if not risky.all():
            cash = polytope.mix(polytope.cheapest(risky[polytope.assets].astype(float)))
            if not cash[risky].any() and polytope.contains(cash):
                return cash
        return self.best(np.zeros(len(risky)))

    def best(self, reward: Floats) -> Floats | None:
        """The mix that is proved best for tμ = `reward`, if one is found."""
        for guesses in (self._by_newton, self._by_interior_point):
            for mix, prices in guesses(reward):
                slope, variance = self.covariance.times(mix) - reward, self.covariance.variance(mix)
                if slope @ mix - self.polytope.lowest(slope, prices) <= GAP * variance / 2:
                    return mix
                if self.riskless(mix) and not reward.any():
                    return mix
        return None

    def riskless(self, mix: Floats) -> bool:
        return self.covariance.variance(mix) <= _RISKLESS * self.unit**2

    @cached_property
    def unit(self) -> float:
        return typical_volatility(self.covariance)

    def _by_newton(self, reward: Floats) -> Guesses:
        polytope, covariance = self.polytope, self.covariance
        if not polytope.roomy or not suits_newton(covariance):
            return
        if polytope.limits.free and not polytope.floor and not reward.any():
            # The budget only sets the scale, so it needs no row.
            if (multiple := DualNewton(covariance).minimise(np.ones(len(reward)))) is not None:
                yield multiple / multiple.sum(), np.empty(0)
            return
        rewards = reward[polytope.assets] - covariance.diagonal[polytope.assets] * polytope.starts
        pieces = self._newton.minimise(rewards)
        if pieces is not None and polytope.contains(mix := polytope.mix(pieces)):
            yield mix, self._newton.row_prices

    @cached_property
    def _newton(self) -> DualNewton:
        newton = DualNewton(self.covariance, self.polytope)
        if self._near is not None:
            newton.start_from(self.covariance.factors @ self._near)
        return newton

    def _by_interior_point(self, reward: Floats) -> Guesses:
        unit = self.unit / 3  # about the volatility of a diversified mix
        risk = Risk(self.covariance.factors / unit, soft=True)
        cost, curvature = -reward / unit**2, self.covariance.diagonal / unit**2
        for mix, _, prices in mixes(self.polytope, risk, cost, curvature):
            yield mix, prices * unit**2
