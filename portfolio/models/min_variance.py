"""The least variance, min x'Vx: the one efficient portfolio that needs no expected returns."""

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem
from portfolio.models.convex import Mix, variance, variance_unit


class MinVariance(Model):
    name = "min-variance"
    summary = "least variance"
    aim = "volatility"
    default_covariance = "robust"
    prices_turnover = True

    @property
    def uses_means(self) -> bool:
        return False

    def formulation(self, problem: Problem) -> Answer:
        mix, covariance = Mix(problem.limits), problem.market.covariance
        return Answer(mix.minimise(variance(covariance, mix.x), unit=variance_unit(covariance)))

    def objective(self, market: Market, weights: Floats) -> float:
        return market.covariance.variance(weights)
