"""Least mean absolute deviation: min (1/T) Σ |r_t'x - mean|.

From Konno and Yamazaki, "Mean-absolute deviation portfolio optimization model and its
applications to Tokyo stock market".
"""

import numpy as np

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Problem, TargetModel
from portfolio.models.convex import Mix, typical_size


class Mad(TargetModel):
    name = "mad"
    summary = "least mean absolute deviation"
    measure = "mean absolute deviation"
    aim = "volatility"
    uses_covariance = False
    default_covariance = "robust"
    prices_turnover = True

    def formulation(self, problem: Problem) -> Answer:
        import cvxpy as cp

        market, mix = problem.market, Mix(problem.limits)
        unit = typical_size(market.history)
        # Deviations sum to zero, so those below the mean are half of them all.
        below = cp.Variable(len(market.history), nonneg=True)
        covers = below >= -(deviations(market.history) / unit) @ mix.x
        rows = [covers, *self.target_rows(market, mix.x)]
        return Answer(mix.minimise(2 * cp.mean(below), *rows, unit=unit))

    def objective(self, market: Market, weights: Floats) -> float:
        return float(np.abs(deviations(market.history @ weights)).mean())


def deviations(returns: Floats) -> Floats:
    centred: Floats = returns - returns.mean(axis=0)
    return centred
