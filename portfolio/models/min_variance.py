"""The least variance, min x'Vx: the one efficient portfolio that needs no expected returns."""

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem
from portfolio.models.convex import Mix, variance


class MinVariance(Model):
    name = "min-variance"
    summary = "least variance"
    aim = "volatility"
    default_covariance = "robust"

    def formulation(self, problem: Problem) -> Answer:
        mix = Mix(problem.limits)
        return Answer(mix.minimise(variance(problem.market.moments.covariance, mix.x)))

    def objective(self, market: Market, weights: Floats) -> float:
        return market.moments.covariance.variance(weights)
