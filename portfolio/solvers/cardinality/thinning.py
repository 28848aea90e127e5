"""A first choice of assets: bar the smallest holdings, solve again, and repeat."""

import numpy as np

from portfolio.arrays import Integers, Mask
from portfolio.models.answer import Answer
from portfolio.models.base import Problem
from portfolio.solvers.cardinality.supports import Solve, attempt, held, without

# Each round bars this share of the surplus holdings, so the last rounds go one at a time.
_BARRED_SHARE = 1 / 3


def thinned(problem: Problem, solve: Solve, answer: Answer, most: int) -> Answer | None:
    """None at a dead end, which does not show that there is no such portfolio."""
    needed = problem.limits.required
    while (surplus := int(held(answer).sum()) - most) > 0:
        if not (thinner := _thin(problem, solve, answer, surplus, needed)):
            return None
        answer, problem = thinner
    return answer


def _thin(
    problem: Problem, solve: Solve, answer: Answer, surplus: int, needed: Mask
) -> tuple[Answer, Problem] | None:
    """Bar some of the smallest holdings, marking as `needed` any that the limits cannot spare."""
    count = max(1, int(surplus * _BARRED_SHARE))
    unheld = np.flatnonzero(~held(answer) & ~needed)
    while len(spare := _smallest(answer, needed)[:count]):
        # Unheld assets stay out if they can, or each barred holding would just be replaced.
        for barred in (np.concatenate([spare, unheld]), spare):
            narrower = without(problem, barred)
            if thinner := attempt(narrower, solve):
                return thinner, narrower
        if count == 1:
            needed[spare] = True
        count = max(1, count // 2)
    return None


def _smallest(answer: Answer, needed: Mask) -> Integers:
    spare = np.flatnonzero(held(answer) & ~needed)[::-1]
    return spare[np.argsort(np.abs(answer.weights[spare]).round(9), kind="stable")]
