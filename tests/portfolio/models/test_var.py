from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from portfolio import solve
from portfolio.market import Market
from portfolio.models.var import Var
from portfolio.optimisation.optimise import pose
from portfolio.optimisation.optimiser import Optimiser
from portfolio.solvers.exact import solve_exactly, solve_without_kernels
from tests.portfolio.models.markets import random_returns


def brute_force(returns, breaches, cap):
    """The least worst loss over every choice of the returns to ignore."""
    days, assets = returns.shape

    def worst_loss(kept):
        rows = np.c_[-returns[list(kept)], -np.ones(len(kept))]
        cost = np.r_[np.zeros(assets), 1]
        bounds = [(0, cap)] * assets + [(None, None)]
        return linprog(cost, rows, np.zeros(len(kept)), [1 - cost], [1], bounds).fun

    return min(map(worst_loss, combinations(range(days), days - breaches)))


def problem_of(returns, **keys):
    return pose(
        Market(tuple(returns), returns.to_numpy()), Optimiser.parse({"model": "var", **keys})
    )


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_brute_force(seed):
    returns, _ = random_returns(seed, assets=4, days=10, drift=0.02 * (seed % 2))
    cap, breaches = (1, 0.4)[seed // 3], seed % 3 + 1
    problem = problem_of(returns, confidence=1 - breaches / 10, max_weight=cap)
    expected = brute_force(returns.to_numpy(), breaches, cap)
    for answer in (solve_exactly(problem), solve_without_kernels(problem)):
        assert answer.status == "optimal"
        assert -np.sort(returns @ answer.weights)[breaches] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("confidence", "days", "breaches"),
    [(0.9, 100, 10), (0.95, 100, 5), (0.8, 10, 2), (0.95, 19, 0)],
)
def test_the_floor_ignores_floating_point(confidence, days, breaches):
    assert Var(confidence=confidence).allowed_breaches(days) == breaches


@pytest.mark.parametrize("method", [solve_exactly, solve_without_kernels])
def test_out_of_time_it_gives_its_gap_and_no_worse_than_cvar(method):
    returns, _ = random_returns(0, assets=60, days=150)
    problem = problem_of(returns, confidence=0.9, time_limit=0.001)
    answer = method(problem)
    assert answer.status == "feasible"
    assert answer.gap > 0
    start = solve(returns, model="cvar", confidence=0.9).figures["value_at_risk"]
    assert problem.model.objective(problem.market, answer.weights) <= start + 1e-9
