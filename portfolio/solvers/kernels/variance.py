"""Points of the efficient frontier:  min x'Vx/2 - t μ'x  over a polytope, for an appetite t >= 0.

Pivoting takes an optimum with few holdings, and Newton's method a shrunk covariance of many assets.
The interior-point method takes whatever they fail to certify.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance
from portfolio.models.convex import RISKLESS, typical_volatility
from portfolio.solvers.kernels.active_set import pivot
from portfolio.solvers.kernels.newton import DualNewton, suits_newton
from portfolio.solvers.kernels.polytope import GAP, Polytope
from portfolio.solvers.kernels.programme import Risk, mixes

Guesses = Iterator[tuple[Floats, Floats]]
"""Allowed mixes that may be optimal, each with the prices of the polytope's rows."""

# A variance this far below a typical asset's is rounding.
_RISKLESS = 1e-20
# With more holdings than this for each factor, the dual is the smaller problem.
_MOST_PIVOTED = 1.5


def compact(covariance: Covariance) -> Covariance:
    """The same matrix with no more factors than assets, for methods that price each factor."""
    if len(covariance.factors) <= len(covariance.diagonal):
        return covariance
    return Covariance(covariance.diagonal, np.asarray(np.linalg.qr(covariance.factors, mode="r")))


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
        found = self.priced(reward)
        return found[0] if found else None

    def priced(self, reward: Floats) -> tuple[Floats, Floats] | None:
        """The same, with the prices of the polytope's rows."""
        if not self.polytope.roomy:
            return None
        rank, assets = self.covariance.factors.shape
        holdings = assets if self._near is None else np.count_nonzero(self._near)
        methods = [self._by_pivoting, self._by_newton, self._by_interior_point]
        if holdings > _MOST_PIVOTED * rank:
            del methods[0]
        aimless = self.polytope.fees is None and not reward.any()
        for guesses in methods:
            for mix, prices in guesses(reward):
                pull = self.covariance.times(mix)
                slope, variance = pull - reward, float(pull @ mix)
                gap = slope @ mix + self.polytope.fee(mix) - self.polytope.lowest(slope, prices)
                if gap <= GAP * variance / 2 or (aimless and self.riskless(mix)):
                    self._near = mix
                    return mix, prices
        return None

    def riskless(self, mix: Floats) -> bool:
        return self.covariance.variance(mix) <= _RISKLESS * self.unit**2

    @cached_property
    def unit(self) -> float:
        return typical_volatility(self.covariance)

    @cached_property
    def _compact(self) -> Covariance:
        return compact(self.covariance)

    def _by_pivoting(self, reward: Floats) -> Guesses:
        polytope, most = self.polytope, int(_MOST_PIVOTED * len(self.covariance.factors))
        if polytope.limits.kinds.isdisjoint(("turnover", "gross", "cost")):
            found = pivot(self.covariance, polytope, reward, self._near, most)
            if found and polytope.contains(found[0]):
                yield found

    def _by_newton(self, reward: Floats) -> Guesses:
        polytope, covariance = self.polytope, self._compact
        if not suits_newton(covariance):
            return
        if polytope.limits.free and not polytope.floor and not reward.any():
            # The budget only sets the scale, so it needs no row.
            if (multiple := DualNewton(covariance).minimise(np.ones(len(reward)))) is not None:
                yield multiple / multiple.sum(), np.empty(0)
            return
        rewards = reward[polytope.assets] - covariance.diagonal[polytope.assets] * polytope.starts
        pieces = self._newton.minimise(
            rewards if polytope.fees is None else rewards - polytope.fees
        )
        if pieces is not None and polytope.contains(mix := polytope.mix(pieces)):
            yield mix, self._newton.row_prices

    @cached_property
    def _newton(self) -> DualNewton:
        newton = DualNewton(self._compact, self.polytope)
        if self._near is not None:
            newton.start_from(self._compact.factors @ self._near)
        return newton

    def _by_interior_point(self, reward: Floats) -> Guesses:
        unit = self.unit / 3  # about the volatility of a diversified mix
        risk = Risk(self._compact.factors / unit, soft=True)
        cost, curvature = -reward / unit**2, self.covariance.diagonal / unit**2
        fees = self.polytope.fees
        scaled = self.polytope if fees is None else replace(self.polytope, fees=fees / unit**2)
        for mix, _, prices in mixes(scaled, risk, cost, curvature):
            yield mix, prices * unit**2
