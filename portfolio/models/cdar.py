"""Least conditional drawdown at risk: the mean of the deepest 1 - β of the drawdowns.

From Chekhlov, Uryasev and Zabarankin, "Drawdown measure in portfolio optimization". Returns are
summed, not compounded, which keeps it a linear programme. The first peak is 0.
"""

from typing import Any

import numpy as np
from pydantic import Field

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Problem, TargetModel
from portfolio.models.convex import Mix, typical_size


class Cdar(TargetModel):
    name = "cdar"
    summary = "least mean of the deepest drawdowns"
    measure = "conditional drawdown at risk"
    aim = "drawdown"
    uses_covariance = False
    default_covariance = "robust"
    prices_turnover = True

    confidence: float = Field(0.95, gt=0, le=1, description="β; 1 gives the maximum drawdown")

    def formulation(self, problem: Problem) -> Answer:
        import cvxpy as cp

        market, mix = problem.market, Mix(problem.limits)
        unit, count = typical_size(market.history), len(market.history)
        drawdown = cp.Variable(count + 1, nonneg=True)
        level, excess = cp.Variable(), cp.Variable(count, nonneg=True)
        rows = [
            drawdown[1:] >= drawdown[:-1] - (market.history / unit) @ mix.x,
            excess >= drawdown[1:] - level,
            *self.target_rows(market, mix.x),
        ]
        return Answer(mix.minimise(level + cp.sum(excess) / self._tail(count), *rows, unit=unit))

    def objective(self, market: Market, weights: Floats) -> float:
        deepest = np.sort(_drawdowns(market.history @ weights))[::-1]
        tail = self._tail(len(deepest))
        return float((tail - np.arange(len(deepest))).clip(0, 1) @ deepest / tail)

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        return {"max_drawdown": float(_drawdowns(market.history @ weights).max())}

    def _tail(self, observations: int) -> float:
        """How many drawdowns count."""
        return max((1 - self.confidence) * observations, 1.0)


def _drawdowns(returns: Floats) -> Floats:
    path = returns.cumsum()
    drawdowns: Floats = np.maximum.accumulate(np.maximum(path, 0)) - path
    return drawdowns
