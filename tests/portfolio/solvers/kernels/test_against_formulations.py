"""Every convex kernel gives CVXPY's optimum, and takes the ordinary cases by itself."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from portfolio.solvers.exact import solve_exactly, solve_without_kernels
from portfolio.solvers.kernels.active_set import pivot
from portfolio.solvers.kernels.polytope import Polytope
from tests.portfolio.solvers.kernels.cases import (
    LIMITS,
    MODELS,
    ODDITIES,
    assert_matches_formulation,
    problem_of,
    random_problem,
    random_returns,
    variants,
    without_cvxpy,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("model", MODELS)
@given(seeds, st.sampled_from(LIMITS), st.integers(5, 60), st.integers(2, 60), st.data())
def test_random_problems(model, seed, kind, days, assets, data):
    keys = data.draw(st.sampled_from(variants(model)))
    assert_matches_formulation(random_problem(seed, keys, kind, days, assets))


@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=4)
@given(seeds, st.sampled_from(LIMITS), st.sampled_from([12, 40, 2]), st.data())
def test_degenerate_problems(model, oddity, seed, kind, assets, data):
    keys = data.draw(st.sampled_from(variants(model)))
    assert_matches_formulation(random_problem(seed, keys, kind, 25, assets, oddity))


@pytest.mark.parametrize("model", MODELS)
def test_one_asset(model):
    for keys in variants(model):
        answer = solve_exactly(random_problem(0, keys, "none", 20, 1))
        assert answer.weights == pytest.approx([1])


@pytest.mark.parametrize("kind", LIMITS)
@pytest.mark.parametrize("model", MODELS)
def test_ordinary_cases_need_no_cvxpy(model, kind):
    for keys in variants(model):
        for seed, (days, assets) in enumerate([(100, 20), (50, 250)]):
            problem = random_problem(seed, keys, kind, days, assets)
            with without_cvxpy():
                answer = solve_exactly(problem)
            assert_matches_formulation(problem, answer)


@pytest.mark.parametrize("kind", ["none", "all", "shorts"])
@pytest.mark.parametrize("model", ["mean-variance", "cvar", "lpm-1", "lpm-2", "mad"])
def test_long_windows_need_no_cvxpy(model, kind):
    problem = random_problem(4, MODELS[model], kind, 400, 45)
    with without_cvxpy():
        answer = solve_exactly(problem)
    assert_matches_formulation(problem, answer)


@pytest.mark.parametrize("kind", ["none", "cap", "sectors", "shorts"])
def test_pivoting_by_itself_reaches_the_optimum_from_any_start(kind):
    """The other methods would hide its failures."""
    problem = random_problem(1, {"model": "min-variance"}, kind, 200, 50)
    polytope, reward = Polytope.of(problem.limits), np.zeros(50)
    reference = solve_without_kernels(problem).weights
    for near in (None, reference, np.full(50, 0.02)):
        mix, _ = pivot(problem.market.covariance, polytope, reward, near, 50)
        assert mix == pytest.approx(reference, abs=1e-6)


def test_a_riskless_gain_is_found_without_cvxpy():
    problem = random_problem(0, {"model": "max-ir", "covariance": "sample"}, "none", 10, 200)
    with without_cvxpy():
        answer = solve_exactly(problem)
    assert answer.status == "unbounded"
    assert np.ptp(problem.market.active_returns @ answer.weights) < 1e-12
    assert_matches_formulation(problem, answer)


@pytest.mark.parametrize("order", [1, 2])
def test_a_mix_with_no_shortfall_is_found_without_cvxpy(order):
    returns, _ = random_returns(np.random.default_rng(0), 30, 300)
    problem = problem_of(returns, None, {"model": "lpm", "order": order, "threshold": -0.03})
    with without_cvxpy():
        assert (returns @ solve_exactly(problem).weights).min() >= -0.03


@pytest.mark.parametrize("model", ["cvar", "lpm-1", "lpm-2"])
def test_an_asset_that_the_first_guess_missed_is_recalled(model):
    """A sliver of an asset whose price leaps on the worst day covers that day."""
    returns, _ = random_returns(np.random.default_rng(1), 40, 400)
    returns[:, 0] = -0.05
    returns[returns.mean(axis=1).argmin(), 0] = 500
    problem = problem_of(returns, None, MODELS[model])
    with without_cvxpy():
        answer = solve_exactly(problem)
    assert 0 < answer.weights[0] < 1e-3
    assert_matches_formulation(problem, answer)


@pytest.mark.parametrize("model", MODELS)
def test_the_same_problem_gives_the_same_bits(model):
    first, second = (
        solve_exactly(random_problem(3, MODELS[model], "none", 40, 300)).weights for _ in range(2)
    )
    assert np.array_equal(first, second)


def test_max_ir_imports_no_solver():
    script = """
import sys, numpy, pandas
from portfolio.api import solve
returns = pandas.DataFrame(numpy.random.default_rng(0).normal(0.001, 0.01, (50, 300)))
returns += returns.mean(axis=1).to_numpy()[:, None] * 10
print(solve(returns, max_weight=0.02).status, {"scipy", "cvxpy", "highspy"} & set(sys.modules))
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == "optimal set()"
