"""Least lower partial moment: min (1/T) Σ max(threshold - r_t'x, 0)^order, after Hibiki."""

import numpy as np
from pydantic import Field

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Problem, TargetModel
from portfolio.models.convex import Mix, typical_size


class Lpm(TargetModel):
    name = "lpm"
    summary = "least lower partial moment"
    aim = "tail"
    measure = "lower partial moment"
    rates = ("target", "threshold")
    uses_covariance = False
    prices_turnover = True

    order: float = Field(2, ge=1, description="power of each shortfall")
    threshold: float = Field(0, description="return below which a shortfall counts")

    def formulation(self, problem: Problem) -> Answer:
        import cvxpy as cp

        market, mix = problem.market, Mix(problem.limits)
        unit = typical_size(market.history)
        shortfall = cp.Variable(len(market.history), nonneg=True)
        covers = shortfall >= self.threshold / unit - (market.history / unit) @ mix.x
        rows, exact = [covers, *self.target_rows(market, mix.x)], self.order in (1, 2)
        if problem.limits.cost:
            moment = cp.mean(cp.power(shortfall, self.order, approx=exact))
            return Answer(mix.minimise(moment, *rows, unit=unit**self.order))
        # The norm has the moment's minimiser, and stays near 1 at any order.
        return Answer(mix.minimise(cp.pnorm(shortfall, self.order, approx=exact), *rows))

    def objective(self, market: Market, weights: Floats) -> float:
        shortfall = np.maximum(self.threshold - market.history @ weights, 0)
        return float(np.mean(shortfall**self.order))
