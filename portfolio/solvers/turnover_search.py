"""`turnover_penalty` for a model whose formulation knows nothing of it.

The best objective within a limit on turnover is convex in that limit, and so is its sum with the
cost. A golden-section search therefore finds the limit that is worth paying for.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from portfolio.constraints.limits import TurnoverLimit
from portfolio.models.answer import Answer, NoPortfolio
from portfolio.models.base import Problem
from portfolio.models.convex import least_turnover

_GOLDEN = (math.sqrt(5) - 1) / 2
_CLOSE_ENOUGH = 1e-5


def solve_with_cost(problem: Problem, solve: Callable[[Problem], Answer]) -> Answer:
    assert problem.limits.cost is not None
    previous, costless = problem.limits.cost.previous, replace(problem.limits, cost=None)
    tried = [solve(replace(problem, limits=costless))]

    def loss_within(turnover: float) -> float:
        limits = replace(costless, turnover=TurnoverLimit(previous, turnover))
        try:
            tried.append(solve(replace(problem, limits=limits)))
        except NoPortfolio as nothing:
            if nothing.status != "infeasible":
                raise
            return math.inf  # the model's own rows, such as a target, need more trading
        return problem.loss(tried[-1].weights)

    low, high = least_turnover(costless, previous), float(np.abs(tried[0].weights - previous).sum())
    loss_within(low)
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = loss_within(left), loss_within(right)
    while high - low > _CLOSE_ENOUGH:
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            at_left = loss_within(left := high - _GOLDEN * (high - low))
        else:
            low, left, at_left = left, right, at_right
            at_right = loss_within(right := low + _GOLDEN * (high - low))
    return min(tried, key=lambda answer: problem.loss(answer.weights))
