"""A baseline: the mix whose return less the benchmark's varies least."""

import math

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem
from portfolio.models.convex import Mix, exposures, typical_volatility, variance


class MinTrackingError(Model):
    name = "min-tracking-error"
    summary = "least volatility of the return over the benchmark"
    aim = "tracking_error"
    benchmark_use = "required"
    refuses = frozenset({"net_exposure"})
    prices_turnover = True

    @property
    def uses_means(self) -> bool:
        return False

    def formulation(self, problem: Problem) -> Answer:
        import cvxpy as cp

        mix, covariance = Mix(problem.limits), problem.market.active_moments.covariance
        if not problem.limits.cost:
            return Answer(mix.minimise(variance(covariance, mix.x)))
        unit = typical_volatility(covariance)
        return Answer(mix.minimise(cp.norm2(exposures(covariance, mix.x, unit)), unit=unit))

    def objective(self, market: Market, weights: Floats) -> float:
        return math.sqrt(market.active_moments.covariance.variance(weights))
