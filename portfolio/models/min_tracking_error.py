"""A baseline: the mix whose return less the benchmark's varies least."""

import math

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem
from portfolio.models.convex import Mix, variance


class MinTrackingError(Model):
    name = "min-tracking-error"
    summary = "least volatility of the return over the benchmark"
    aim = "tracking_error"
    benchmark_use = "required"

    def formulation(self, problem: Problem) -> Answer:
        mix = Mix(problem.limits)
        return Answer(mix.minimise(variance(problem.market.active_moments.covariance, mix.x)))

    def objective(self, market: Market, weights: Floats) -> float:
        return math.sqrt(market.active_moments.covariance.variance(weights))
