"""Least conditional value at risk: min a + Σ max(-r_t'x - a, 0) / ((1 - β)T), after Hibiki."""

from portfolio.arrays import Floats
from portfolio.estimation.columns import mixed
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Problem
from portfolio.models.convex import Mix, typical_size
from portfolio.models.tail import TailModel


class Cvar(TailModel):
    name = "cvar"
    summary = "least mean loss in the tail"
    aim = "tail"
    measure = "conditional value at risk"
    prices_turnover = True

    def formulation(self, problem: Problem) -> Answer:
        import cvxpy as cp

        market, mix = problem.market, Mix(problem.limits)
        unit = typical_size(market.history)
        returns = market.history / unit
        level, excess = cp.Variable(), cp.Variable(len(returns), nonneg=True)
        covers = excess >= -returns @ mix.x - level
        risk = level + cp.sum(excess) / ((1 - self.confidence) * len(returns))
        return Answer(mix.minimise(risk, covers, *self.target_rows(market, mix.x), unit=unit))

    def objective(self, market: Market, weights: Floats) -> float:
        return self.conditional_value_at_risk(mixed(market.history, weights))
