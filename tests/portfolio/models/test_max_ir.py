from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, nnls

from portfolio import solve
from portfolio.market import Market
from portfolio.optimisation.optimise import pose
from portfolio.optimisation.optimiser import Optimiser
from portfolio.solvers.exact import solve_without_kernels
from tests.portfolio.models.markets import random_returns, with_means


def ratio(active):
    return active.mean() / active.std()


def test_equals_the_least_squares_fit_of_ones():
    returns, benchmark = random_returns(0, assets=25)
    fit, _ = nnls(returns.sub(benchmark, axis=0), np.ones(len(returns)))
    found = solve(returns, benchmark, covariance="sample")
    assert found.weights.tolist() == pytest.approx(fit / fit.sum(), abs=1e-6)


@pytest.mark.parametrize("cap", [None, 0.1])
@pytest.mark.parametrize("covariance", ["sample", "ewma"])
def test_unbounded_gives_the_riskless_mix_of_highest_mean(covariance, cap):
    returns, benchmark = random_returns(1, assets=80, days=12)
    active = returns.sub(benchmark, axis=0)
    rows, sides = np.r_[active - active.mean(), np.ones((1, 80))], np.r_[np.zeros(12), 1]
    highest = -linprog(-active.mean(), A_eq=rows, b_eq=sides, bounds=(0, cap)).fun
    keys = {"covariance": covariance, "max_weight": cap}
    found = solve(returns, benchmark, **keys)
    assert (found.status, found.objective) == ("unbounded", None)
    assert "ledoit-wolf" in found.reason
    assert (active @ found.weights).tolist() == pytest.approx([highest] * 12, abs=1e-8)
    optimiser = Optimiser.parse(keys)
    arrays = (returns.to_numpy(), benchmark.to_numpy())
    plain = solve_without_kernels(
        pose(Market(tuple(returns), *arrays, None, optimiser.estimators), optimiser)
    )
    assert plain.status == "unbounded"
    assert (active @ plain.weights).tolist() == pytest.approx([highest] * 12, abs=1e-8)
    assert solve(returns, benchmark, max_weight=cap).status == "optimal"


def test_a_heuristic_warns_that_the_problem_is_unbounded():
    found = solve(*random_returns(1, assets=80, days=12), covariance="sample", solver="hessian")
    assert (found.status, found.gap) == ("feasible", None)
    assert "ledoit-wolf" in found.reason


def test_a_perfect_hedge_in_stated_moments_is_unbounded():
    covariance = pd.DataFrame([[0.01, -0.02], [-0.02, 0.04]])
    found = solve(mean=pd.Series([0.05, 0.06]), covariance=covariance)
    assert found.status == "unbounded"
    assert found.weights.tolist() == pytest.approx([2 / 3, 1 / 3])


def lagging(seed):
    returns, _ = random_returns(seed, assets=6)
    return with_means(returns, -np.random.default_rng(seed).uniform(0.001, 0.004, 6))


@pytest.mark.parametrize("solver", ["exact", "hessian", "hessian-ga"])
def test_when_every_asset_lags_the_best_one_is_unreachable(solver):
    returns = lagging(0)
    found = solve(returns, covariance="sample", solver=solver)
    assert found.status == "unreachable"
    assert found.weights[ratio(returns).idxmax()] == 1


@pytest.mark.parametrize("seed", range(5))
def test_when_every_asset_lags_a_cap_still_holds(seed):
    returns = lagging(seed)
    found = solve(returns, covariance="sample", max_weight=0.5)
    best = max(ratio(returns[list(pair)].mean(axis=1)) for pair in combinations(returns, 2))
    assert found.status == "unreachable"
    assert found.objective == pytest.approx(best)


def test_a_cap_can_put_the_benchmark_out_of_reach():
    returns = with_means(random_returns(0, assets=3)[0], [0.001, -0.004, -0.004])
    assert solve(returns).status == "optimal"
    assert solve(returns, max_weight=0.5).status == "unreachable"


def test_an_asset_that_is_the_benchmark_does_not_make_it_unbounded():
    returns, benchmark = random_returns(0)
    found = solve(returns.assign(TRACKER=benchmark), benchmark, covariance="sample")
    assert found.status == "optimal"
    assert found.objective == pytest.approx(
        solve(returns, benchmark, covariance="sample").objective
    )
