"""A baseline: 1/n in each asset or, under constraints, the allowed mix nearest to that."""

import numpy as np

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem
from portfolio.models.convex import Mix


class EqualWeight(Model):
    name = "equal-weight"
    summary = "the same weight in every asset"
    uses_covariance = False
    prices_turnover = True

    @property
    def uses_means(self) -> bool:
        return False

    def formulation(self, problem: Problem) -> Answer:
        allowed = problem.limits.allowed
        equal = problem.limits.total * allowed / np.count_nonzero(allowed)
        if problem.limits.violation(equal) < 1e-12 and not problem.limits.cost:
            return Answer(equal)
        import cvxpy as cp

        mix = Mix(problem.limits)
        return Answer(mix.minimise(len(equal) * cp.sum_squares(mix.x), unit=1 / len(equal)))

    def objective(self, market: Market, weights: Floats) -> float:
        """Σx², which on the simplex is the squared distance from 1/n plus a constant."""
        return float(weights @ weights)
