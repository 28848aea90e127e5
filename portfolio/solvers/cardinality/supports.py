"""A problem with some assets barred."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from portfolio.arrays import Integers, Mask
from portfolio.constraints.conflicts import bounds_conflict
from portfolio.constraints.limits import DUST
from portfolio.models.answer import Answer, NoPortfolio
from portfolio.models.base import Problem

Solve = Callable[[Problem], Answer]


def held(answer: Answer) -> Mask:
    return np.abs(answer.weights) > DUST


def without(problem: Problem, barred: Integers | Mask) -> Problem:
    return replace(problem, limits=problem.limits.barring(barred))


def solve_narrowed(problem: Problem, solve: Solve) -> Answer:
    """Raises `NoPortfolio`, without a solve where the bounds alone leave none."""
    if not problem.limits.allowed.any() or bounds_conflict(problem.limits):
        raise NoPortfolio("infeasible", "The assets that are left cannot make a portfolio.")
    return solve(problem)


def attempt(problem: Problem, solve: Solve) -> Answer | None:
    try:
        return solve_narrowed(problem, solve)
    except NoPortfolio:
        return None
