"""Least worst loss: min max_t -r_t'x."""

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Problem, TargetModel
from portfolio.models.convex import Mix, typical_size


class WorstLoss(TargetModel):
    name = "worst-loss"
    summary = "least loss on the worst day"
    uses_covariance = False

    def formulation(self, problem: Problem) -> Answer:
        import cvxpy as cp

        market, mix = problem.market, Mix(problem.limits)
        returns = market.history / typical_size(market.history)
        risk = cp.max(-returns @ mix.x)
        return Answer(mix.minimise(risk, *self.target_rows(market, mix.x)))

    def objective(self, market: Market, weights: Floats) -> float:
        return float(-(market.history @ weights).min())
