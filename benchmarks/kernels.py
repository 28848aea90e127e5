"""Parts that the peers lack: the value-at-risk search, the heuristics, and our own estimators."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.stats import shapiro
from sklearn import covariance

from benchmarks.data import Data
from benchmarks.measure import duration, print_table, timed, times, typical_seconds
from portfolio.api import solve
from portfolio.estimation.covariance import ledoit_wolf
from portfolio.estimation.normality import shapiro_p_values
from portfolio.optimisation.inputs import case_from_returns
from portfolio.optimisation.optimise import pose
from portfolio.solvers.exact import solve_exactly, solve_without_kernels

_TIME_LIMIT = 10


def value_at_risk(data: Data) -> None:
    def rows() -> Iterator[list[object]]:
        for assets in sorted({20, min(100, data.assets), data.assets}):
            returns, _ = data.window(assets)
            case = case_from_returns(returns, None, {"model": "var", "time_limit": _TIME_LIMIT})
            problem = pose(case.market, case.optimiser)
            for name, search in (("ours", solve_exactly), ("plain big-M", solve_without_kernels)):
                began = time.perf_counter()
                answer = search(problem)
                seconds = duration(time.perf_counter() - began)
                found = problem.model.objective(problem.market, answer.weights)
                figures = [f"{figure:.3%}" for figure in (found, answer.figures["bound"])]
                yield [f"{returns.shape[1]:,}", name, seconds, answer.status, *figures]

    header = ["assets", "search", "time", "status", "value at risk", "lower bound"]
    print_table(f"`var` at 95%, with a limit of {_TIME_LIMIT} s", header, rows())


def heuristics(data: Data) -> None:
    returns, benchmark = data.window()
    best = solve(returns, benchmark).objective

    def rows() -> Iterator[list[str]]:
        for solver in ("hessian", "hessian-ga", "ga", "dynamic-ga", "jade"):
            seconds, solution = timed(partial(solve, returns, benchmark, solver=solver))
            yield [f"`{solver}`", duration(seconds), f"{solution.objective / best:.1%}"]

    title = f"One run of each `max-ir` heuristic, {returns.shape[1]:,} assets"
    print_table(title, ["solver", "time", "share of the exact IR"], rows())


def estimators(data: Data) -> None:
    returns = data.window()[0].to_numpy()
    contests = {
        "Shapiro-Wilk, against SciPy": (
            partial(shapiro_p_values, returns),
            lambda: shapiro(returns, axis=0).pvalue,
            np.asarray,
        ),
        "Ledoit-Wolf, against scikit-learn": (
            partial(ledoit_wolf, returns),
            lambda: covariance.ledoit_wolf(returns)[0],
            lambda estimate: estimate.dense(),
        ),
    }

    def rows() -> Iterator[list[str]]:
        for name, (ours, theirs, as_array) in contests.items():
            difference = np.abs(as_array(ours()) - theirs()).max() / theirs().max()
            mine, other = typical_seconds(ours), typical_seconds(theirs)
            yield [name, duration(mine), duration(other), times(other / mine), f"{difference:.0e}"]

    header = ["estimate", "ours", "theirs", "lead", "results differ by"]
    print_table(f"Estimators, {returns.shape[1]:,} assets", header, rows())
