"""`max_assets`: a heuristic finds a good choice of assets, and a search proves or improves it.

Every limit on the search is a count, not a time, so the result repeats on any machine.
"""

import time
from dataclasses import replace

import numpy as np

from portfolio.models.answer import Answer, NoPortfolio, relative_gap
from portfolio.models.base import Problem
from portfolio.models.min_tracking_error import MinTrackingError
from portfolio.models.min_variance import MinVariance
from portfolio.solvers.cardinality.branching import Search
from portfolio.solvers.cardinality.supports import Solve, attempt, held, without
from portfolio.solvers.cardinality.thinning import thinned
from portfolio.solvers.cardinality.witness import any_support
from portfolio.solvers.kernels import has_kernel

_LARGEST_SEARCHED = 100
_SOLVES_BY_KERNEL = 2000
_SOLVES_BY_FORMULATION = 300
# Above this many assets, the number of solves falls in proportion.
_SMALL = 20


def solve_with_few_assets(problem: Problem, solve: Solve, most: int) -> Answer:
    solve = _sharing_time(solve)
    relaxed = solve(problem)
    if np.count_nonzero(held(relaxed)) <= most:
        return relaxed
    found = (
        thinned(problem, solve, relaxed, most)
        or _from_safest(problem, solve, most)
        or _from_witness(problem, solve, most)
    )
    search = Search(problem, solve, most, found)
    # Branching needs each solve to be a proved optimum, unless it only looks for any portfolio.
    if found is None or (relaxed.status == "optimal" and not problem.model.slow):
        search.run(relaxed, _allowance(problem, needy=found is None))
    if search.best is None:
        raise _none_found(most, search.finished)
    if search.finished and search.exact:
        return search.best
    reason = f"max_assets={most} was met, but the search could not rule out a better choice."
    if search.best.status not in ("optimal", "feasible"):
        return replace(search.best, reason=f"{search.best.reason} {reason}")
    value, bound = problem.loss(search.best.weights), search.bound(relaxed)
    gap = relative_gap(value, bound) if relaxed.status == "optimal" else None
    # A bound proved with some assets barred says nothing about other choices of them.
    return Answer(search.best.weights, "feasible", reason, gap, relaxed.figures)


def _from_safest(problem: Problem, solve: Solve, most: int) -> Answer | None:
    """Under a cap on risk, the few assets with the least risk are the likeliest to meet it."""
    if not (caps := problem.limits.risk_caps):
        return None
    model = MinVariance() if caps[0].name == "volatility" else MinTrackingError()
    safe = replace(problem, model=model, limits=replace(problem.limits, risk_caps=(), cost=None))
    few = thinned(safe, solve, solve(safe), most)
    return attempt(without(problem, ~held(few)), solve) if few else None


def _from_witness(problem: Problem, solve: Solve, most: int) -> Answer | None:
    support = any_support(problem, most)
    if support is None:
        return None
    if not support.any():
        raise _none_found(most, proved=True)
    return attempt(without(problem, ~support), solve)


def _allowance(problem: Problem, needy: bool) -> int:
    """How many solves a search may take."""
    assets = int(problem.limits.allowed.sum())
    if assets > _LARGEST_SEARCHED and not needy:
        return 0
    solves = _SOLVES_BY_KERNEL if has_kernel(problem) else _SOLVES_BY_FORMULATION
    return solves * _SMALL // max(assets, _SMALL)


def _none_found(most: int, proved: bool) -> NoPortfolio:
    if proved:
        return NoPortfolio(
            "infeasible",
            f"No portfolio within max_assets={most} meets the other constraints. Raise it.",
        )
    return NoPortfolio(
        "failed",
        f"The search neither found a portfolio within max_assets={most} nor ruled one out. "
        "Raise max_assets, or loosen another constraint.",
    )


def _sharing_time(solve: Solve) -> Solve:
    started = time.monotonic()

    def hurried(problem: Problem) -> Answer:
        model = problem.model.as_one_of_many(time.monotonic() - started)
        return solve(replace(problem, model=model))

    return hurried
