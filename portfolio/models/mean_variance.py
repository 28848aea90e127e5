"""Markowitz's model: min x'Vx with μ'x >= target."""

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Problem, TargetModel
from portfolio.models.convex import Mix, variance


class MeanVariance(TargetModel):
    name = "mean-variance"
    summary = "least variance"
    aim = "volatility"

    def formulation(self, problem: Problem) -> Answer:
        market, mix = problem.market, Mix(problem.limits)
        risk = variance(market.moments.covariance, mix.x)
        return Answer(mix.minimise(risk, *self.target_rows(market, mix.x)))

    def objective(self, market: Market, weights: Floats) -> float:
        return market.moments.covariance.variance(weights)
