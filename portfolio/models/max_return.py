"""The highest expected return, max μ'x. A limit on volatility or tracking error gives it sense."""

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem


class MaxReturn(Model):
    name = "max-return"
    summary = "highest expected return, within max_volatility or max_tracking_error"
    measure = "expected return"
    aim = "return"
    maximises = True
    default_covariance = "robust"
    prices_turnover = True

    def formulation(self, problem: Problem) -> Answer:
        return Answer(problem.mixes.highest_net_mean(problem.market.means, problem.limits))

    def objective(self, market: Market, weights: Floats) -> float:
        return float(market.means @ weights)
