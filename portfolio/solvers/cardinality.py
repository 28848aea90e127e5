"""`max_assets`, by a heuristic: solve, bar the smallest holdings, and solve again.

The first solve ignores the count, so its objective bounds what any choice of assets could reach.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from portfolio.arrays import Floats, Integers, Mask
from portfolio.constraints.limits import DUST
from portfolio.models.answer import Answer, NoPortfolio, relative_gap
from portfolio.models.base import Problem

Solve = Callable[[Problem], Answer]

# Each round bars this share of the surplus holdings, so the last rounds go one at a time.
_BARRED_SHARE = 1 / 3


def solve_with_few_assets(problem: Problem, solve: Solve, most: int) -> Answer:
    solve = _sharing_time(solve)
    relaxed = answer = solve(problem)
    needed: Mask = problem.limits.lower > 0
    while (surplus := int(np.count_nonzero(answer.weights > DUST)) - most) > 0:
        answer, problem = _thin(problem, solve, answer.weights, surplus, needed)
    if answer is relaxed:
        return answer
    reason = f"max_assets={most} was met by a heuristic: a better choice of assets may exist."
    if answer.status not in ("optimal", "feasible"):
        return replace(answer, reason=f"{answer.reason} {reason}")
    # A bound proved with some assets barred says nothing about other choices of them.
    figures = relaxed.figures
    return Answer(answer.weights, "feasible", reason, _gap(problem, answer, relaxed), figures)


def _sharing_time(solve: Solve) -> Solve:
    started = time.monotonic()

    def hurried(problem: Problem) -> Answer:
        model = problem.model.as_one_of_many(time.monotonic() - started)
        return solve(replace(problem, model=model))

    return hurried


def _thin(
    problem: Problem, solve: Solve, weights: Floats, surplus: int, needed: Mask
) -> tuple[Answer, Problem]:
    """Bar some of the smallest holdings, marking as `needed` any that the limits cannot spare."""
    count = max(1, int(surplus * _BARRED_SHARE))
    unheld = np.flatnonzero((weights <= DUST) & ~needed)
    while len(spare := _smallest(weights, needed)[:count]):
        # Unheld assets stay out if they can, or each barred holding would just be replaced.
        for barred in (np.concatenate([spare, unheld]), spare):
            narrower = _without(problem, barred)
            if answer := _attempt(narrower, solve):
                return answer, narrower
        if count == 1:
            needed[spare] = True
        count = max(1, count // 2)
    raise NoPortfolio(
        "infeasible",
        "The max_assets heuristic found no portfolio that small within the other constraints: "
        f"its smallest holds {np.count_nonzero(weights > DUST)} assets. Raise max_assets.",
    )


def _smallest(weights: Floats, needed: Mask) -> Integers:
    held = np.flatnonzero((weights > DUST) & ~needed)[::-1]
    return held[np.argsort(weights[held].round(9), kind="stable")]


def _without(problem: Problem, barred: Integers) -> Problem:
    upper = problem.limits.upper.copy()
    upper[barred] = 0
    return replace(problem, limits=replace(problem.limits, upper=upper))


def _attempt(problem: Problem, solve: Solve) -> Answer | None:
    if problem.limits.upper.sum() < 1 - 1e-9:
        return None
    try:
        return solve(problem)
    except NoPortfolio:
        return None


def _gap(problem: Problem, answer: Answer, relaxed: Answer) -> float | None:
    value = problem.model.objective(problem.market, answer.weights)
    bound = problem.model.objective(problem.market, relaxed.weights)
    if relaxed.status != "optimal" or value is None or bound is None:
        return None
    return relative_gap(value, bound)
