"""A kernel whose method goes wrong must notice and hand over."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from portfolio.constraints.limits import Limits, TradingCost
from portfolio.models.mixes import Mixes
from portfolio.solvers.exact import solve_exactly
from portfolio.solvers.kernels import active_set, few, interior, shortfalls, variance
from portfolio.solvers.kernels.newton import DualNewton
from portfolio.solvers.kernels.polytope import Polytope
from portfolio.solvers.kernels.ratio import highest_mean
from tests.portfolio.solvers.kernels.cases import (
    LIMITS,
    MODELS,
    HandedOver,
    assert_matches_formulation,
    problem_of,
    random_limits,
    random_problem,
    random_returns,
    without_cvxpy,
)


@given(st.integers(0, 10**6), st.sampled_from(LIMITS), st.integers(2, 30))
def test_any_prices_give_a_valid_bound(seed, kind, assets):
    random = np.random.default_rng(seed)
    limits, slope = random_limits(random, kind, assets), random.normal(size=assets)
    polytope, least = Polytope.of(limits), slope @ Mixes().highest_mean(-slope, limits)
    assert polytope.lowest(slope, random.normal(size=len(polytope.room))) <= least + 1e-9
    assert slope @ highest_mean(-slope, limits) == pytest.approx(least, abs=1e-8)


@pytest.fixture
def misled(monkeypatch):
    """Each method solves a slightly wrong problem, so its answers are allowed but not best."""
    minimise, candidates, guesses = DualNewton.minimise, interior.candidates, shortfalls.guesses

    def tilted(values, size):
        return values + 0.05 * size * np.cos(np.arange(len(values)))

    def wrong_newton(self, reward):
        return minimise(self, tilted(reward, max(np.abs(reward).max(), 1e-4)))

    def wrong_interior(programme):
        return candidates(replace(programme, cost=tilted(programme.cost, 1)))

    def wrong_pivot(covariance, polytope, reward, *rest):
        size = max(np.abs(reward).max(), 1e-4)
        return active_set.pivot(covariance, polytope, tilted(reward, size), *rest)

    def wrong_few(method):
        return lambda matrix, *rest: method(
            matrix + np.diag(tilted(0 * matrix[0], matrix[0, 0])), *rest
        )

    def wrong_simplex(polytope, returns, *rest):
        return guesses(polytope, tilted(returns[0], 4) - returns[0] + returns, *rest)

    monkeypatch.setattr(variance, "pivot", wrong_pivot)
    monkeypatch.setattr(shortfalls, "guesses", wrong_simplex)
    monkeypatch.setattr(few, "_in_cone", wrong_few(few._in_cone))
    monkeypatch.setattr(few, "_in_box", wrong_few(few._in_box))
    monkeypatch.setattr(DualNewton, "minimise", wrong_newton)
    monkeypatch.setattr(interior, "candidates", wrong_interior)


@pytest.mark.usefixtures("misled")
@pytest.mark.parametrize("kind", ["none", "cap", "all"])
@pytest.mark.parametrize("model", MODELS)
def test_a_wrong_answer_is_handed_over(model, kind):
    problem = random_problem(2, MODELS[model], kind, 40, 60)
    with without_cvxpy(), pytest.raises(HandedOver):
        solve_exactly(problem)
    assert_matches_formulation(problem)


@pytest.mark.usefixtures("misled")
@pytest.mark.parametrize("model", ["min-variance", "cvar", "mad", "lpm"])
def test_a_wrong_answer_on_a_long_window_is_handed_over(model):
    returns, _ = random_returns(np.random.default_rng(0), 200, 12)
    with without_cvxpy(), pytest.raises(HandedOver):
        solve_exactly(problem_of(returns, None, {"model": model}))


@pytest.mark.parametrize("model", MODELS)
def test_limits_that_nothing_meets_are_left_to_the_formulation(model):
    problem = random_problem(0, MODELS[model], "turnover", 30, 20)
    limits = replace(problem.limits, turnover=replace(problem.limits.turnover, total=0.01))
    with without_cvxpy(), pytest.raises(HandedOver):
        solve_exactly(replace(problem, limits=limits))


def test_a_polytope_refuses_limits_that_it_cannot_state():
    limits = replace(Limits.none(3), cost=TradingCost(np.zeros(3), 0.1))
    assert not Polytope.describes(limits)
    with pytest.raises(ValueError, match="cost"):
        Polytope.of(limits)
