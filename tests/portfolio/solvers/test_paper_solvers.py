import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from portfolio import solve
from tests.portfolio.models.markets import random_returns, random_scenarios

seeds = st.integers(0, 10_000)
RANDOM_SOLVERS = ["ga", "hessian-ga", "dynamic-ga", "jade"]


@settings(max_examples=40)
@given(seeds, st.integers(3, 25), st.booleans(), st.sampled_from([None, 0.4]))
def test_parametric_agrees_with_exact(seed, assets, full_matrix, cap):
    scenarios = random_scenarios(seed, assets, full_matrix)
    keys = {"model": "scenarios", "scenarios": scenarios, "max_weight": cap}
    found, exact = solve(solver="parametric", **keys), solve(**keys)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(exact.objective, abs=1e-7)
    assert found.weights.tolist() == pytest.approx(exact.weights.tolist(), abs=1e-3)


@settings(max_examples=20)
@given(seeds, st.floats(0.01, 0.5), st.floats(0, 0.004), st.sampled_from([None, 0.125, 0.3]))
def test_interior_point_agrees_with_exact(seed, alpha, rate, cap):
    returns, _ = random_returns(seed, drift=0.006)
    keys = {"alpha": alpha, "loan_rate": rate, "max_loan": 2, "max_weight": cap, "normality": "off"}
    found = solve(returns, model="max-target", solver="interior-point", **keys)
    exact = solve(returns, model="max-target", **keys)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(exact.objective, abs=1e-8)
    assert found.bank == exact.bank


def test_an_iterative_solver_that_stops_early_does_not_claim_the_optimum(monkeypatch):
    monkeypatch.setattr("portfolio.solvers.parametric._Family.improve", lambda self, mix: mix)
    found = solve(model="scenarios", solver="parametric", scenarios=random_scenarios(0, 5))
    assert found.status == "feasible"
    assert found.gap > 0


def test_hessian_is_exact_on_two_assets():
    returns, benchmark = random_returns(2, assets=2, drift=0.005)
    found = solve(returns, benchmark, solver="hessian")
    assert found.weights.min() > 0
    assert found.gap == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("solver", RANDOM_SOLVERS)
def test_the_papers_settings_nearly_reach_the_optimum_on_ten_assets(solver):
    assert solve(*random_returns(0, assets=10), solver=solver).gap < 0.01


@pytest.mark.parametrize("solver", RANDOM_SOLVERS)
def test_a_seed_repeats_and_runs_keep_the_best(solver):
    start = {"seeded": 0} if solver == "hessian-ga" else {}

    def run(**keys):
        return solve(*random_returns(0, assets=30), solver=solver, generations=8, **start, **keys)

    once, thrice = run(seed=5), run(seed=5, runs=3)
    assert once.weights.equals(run(seed=5).weights)
    objectives = thrice.figures["run_objectives"]
    assert objectives[0] == pytest.approx(once.objective)
    assert thrice.objective == pytest.approx(max(objectives))
    assert thrice.figures["mean_objective"] == pytest.approx(np.mean(objectives))
    assert len({*objectives, run(seed=6).objective}) == 4


def test_runs_keep_the_lowest_shortfall():
    returns, _ = random_returns(0)
    found = solve(returns, model="min-shortfall", solver="jade", generations=2, runs=4)
    assert found.objective == pytest.approx(min(found.figures["run_objectives"]))


@pytest.mark.parametrize("seeded", [0, 1, "all"])
def test_hessian_ga_keeps_to_hessians_assets_and_never_loses_its_seed(seeded):
    data = random_returns(0, assets=60)
    start = solve(*data, solver="hessian")
    found = solve(*data, solver="hessian-ga", seeded=seeded, generations=1)
    assert not found.weights[start.weights == 0].any()
    assert (found.objective >= start.objective - 1e-12) == (seeded != 0)
