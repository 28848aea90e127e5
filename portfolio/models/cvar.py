"""Least conditional value at risk: min a + Σ max(-r_t'x - a, 0) / ((1 - β)T), after Hibiki."""

from typing import Any

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer, Promise
from portfolio.models.base import Problem
from portfolio.models.convex import Mix, typical_size
from portfolio.models.tail import TailModel


class Cvar(TailModel):
    name = "cvar"
    summary = "least mean loss in the tail"
    aim = "tail"
    measure = "conditional value at risk"

    def formulation(self, problem: Problem) -> Answer:
        import cvxpy as cp

        market, mix = problem.market, Mix(problem.limits)
        returns = market.history / typical_size(market.history)
        level, excess = cp.Variable(), cp.Variable(len(returns), nonneg=True)
        covers = excess >= -returns @ mix.x - level
        risk = level + cp.sum(excess) / ((1 - self.confidence) * len(returns))
        return Answer(mix.minimise(risk, covers, *self.target_rows(market, mix.x)))

    def objective(self, market: Market, weights: Floats) -> float:
        return self.conditional_value_at_risk(market.history @ weights)

    def promise(self, market: Market, weights: Floats) -> Promise:
        returns = market.history @ weights
        tail_loss = self.conditional_value_at_risk(returns)
        return Promise(-self.value_at_risk(returns), 1 - self.confidence, 1, tail_loss)

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        return {"value_at_risk": self.value_at_risk(market.history @ weights)}
