"""The search for the least value at risk, against trying every set of breaches."""

from dataclasses import replace
from itertools import combinations, count

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from portfolio.models.cvar import Cvar
from portfolio.solvers.exact import solve_exactly, solve_without_kernels
from portfolio.solvers.kernels import value_at_risk, worst_loss
from tests.portfolio.solvers.kernels.cases import (
    LIMITS,
    ODDITIES,
    assert_matches_formulation,
    random_problem,
    random_returns,
    without_cvxpy,
)

seeds = st.integers(0, 10**6)


def var_problem(seed, kind, days, assets, confidence=0.8, oddity=None, **keys):
    keys |= {"model": "var", "confidence": confidence}
    return random_problem(seed, keys, kind, days, assets, oddity)


def risk(problem, answer):
    return problem.model.objective(problem.market, answer.weights)


def brute_force(problem):
    returns, limits, target = problem.market.history, problem.limits, problem.model.target
    days, assets = returns.shape
    best = np.inf
    for kept in combinations(range(days), days - problem.model.allowed_breaches(days)):
        rows = np.c_[-returns[list(kept)], -np.ones(len(kept))]
        rows = np.vstack([rows, [*-returns.mean(axis=0), 0]])
        ceilings = [0] * len(kept) + [1 if target is None else -target]
        bounds = [*zip(limits.lower, limits.upper, strict=True), (None, None)]
        found = linprog([0] * assets + [1], rows, ceilings, [[1] * assets + [0]], [1], bounds)
        best = min(best, found.fun)
    return best


@given(seeds, st.sampled_from(LIMITS[:3]), st.integers(4, 11), st.integers(2, 8))
def test_agrees_with_brute_force(seed, kind, days, assets):
    problem = var_problem(seed, kind, days, assets)
    answer = solve_exactly(problem)
    assert answer.status == "optimal"
    assert risk(problem, answer) == pytest.approx(brute_force(problem), abs=1e-9)


@settings(max_examples=40)
@given(seeds, st.sampled_from(LIMITS), st.sampled_from([None, *ODDITIES]), st.integers(1, 30))
def test_agrees_with_the_formulation(seed, kind, oddity, assets):
    assert_matches_formulation(var_problem(seed, kind, 16, assets, oddity=oddity))


@pytest.mark.parametrize("confidence", [0.01, 0.9, 0.999])
def test_needs_no_cvxpy_from_no_breach_to_all_but_one(confidence):
    problem = var_problem(1, "none", 20, 60, confidence)
    with without_cvxpy():
        answer = solve_exactly(problem)
    assert_matches_formulation(problem, answer)


@given(seeds, st.integers(0, 9))
def test_no_mix_overshoots_its_big_m(seed, breaches):
    random = np.random.default_rng(seed)
    returns, _ = random_returns(random, 10, 4)
    least = -np.sort(returns.max(axis=1))[breaches]
    most = value_at_risk.overshoots(returns, breaches, least, deadline=np.inf)
    series = random.dirichlet(np.full(4, 0.2), 500) @ returns.T
    assert (np.sort(series)[:, [breaches]] - series <= most + 1e-15).all()
    assert most.sum() < (-returns.min(axis=1) - least).sum()


@pytest.mark.parametrize("readings", [2, 5, 30, 150])
def test_whenever_time_runs_out_the_gap_is_honest(readings, monkeypatch):
    """The clock jumps past the deadline after that many looks at it."""
    problem = var_problem(4, "none", 30, 12, confidence=0.85)
    optimum = risk(problem, solve_without_kernels(problem))
    tail = Cvar(confidence=0.85, target=problem.model.target)
    start = risk(problem, solve_exactly(replace(problem, model=tail)))
    looks = count()
    monkeypatch.setattr(worst_loss.time, "monotonic", lambda: 1e6 * (next(looks) >= readings))
    answer = solve_exactly(problem)
    assert answer.figures["bound"] - 1e-9 <= optimum <= risk(problem, answer) + 1e-9
    assert risk(problem, answer) <= start
    assert answer.status == ("optimal" if next(looks) <= readings else "feasible")


def test_a_hard_problem_stops_with_a_mix_better_than_the_cvar_optimum():
    problem = var_problem(2, "none", 100, 300, confidence=0.95, time_limit=2)
    tail = Cvar(confidence=0.95, target=problem.model.target)
    start = risk(problem, solve_exactly(replace(problem, model=tail)))
    answer = solve_exactly(problem)
    assert answer.status == "feasible"
    assert answer.figures["bound"] < risk(problem, answer) < start
    assert answer.gap > 0


def test_works_after_highs_has_run_on_several_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", 2)
    other.minimize(other.addVariable(lb=1))
    assert solve_exactly(var_problem(0, "none", 20, 5)).status == "optimal"
