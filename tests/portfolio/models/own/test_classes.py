"""A user's `Model`, and skfolio's optimisers."""

import numpy as np
import pytest
from skfolio.optimization import BenchmarkTracker, MeanRisk, RiskBudgeting
from skfolio.pre_selection import SelectKExtremes
from sklearn import config_context
from sklearn.pipeline import Pipeline

from portfolio import InputError, run_backtest, solve
from portfolio.models.answer import Answer
from portfolio.models.base import Model
from portfolio.models.convex import Mix, variance
from portfolio.models.min_variance import MinVariance
from storage.sources.simulated import simulated_market
from tests.portfolio.models.markets import random_returns

RETURNS, BENCHMARK = random_returns(seed=4, assets=5)


class Ridge(Model):
    penalty: float = 0.0

    def formulation(self, problem):
        import cvxpy as cp

        mix = Mix(problem.limits)
        risk = variance(problem.market.covariance, mix.x)
        return Answer(mix.minimise(risk + self.penalty * cp.sum_squares(mix.x)))

    def objective(self, market, weights):
        return market.covariance.variance(weights)


@pytest.mark.parametrize("limits", [{}, {"max_weight": 0.25}, {"min_weight": -0.5}])
def test_a_formulation_takes_the_constraints(limits):
    keys = {"covariance": "sample", **limits}
    ours, built_in = (solve(RETURNS, model=one, **keys) for one in (Ridge, "min-variance"))
    np.testing.assert_allclose(ours.weights, built_in.weights, atol=1e-6)


def test_fields_are_keys_and_an_instance_presets_them():
    for found in (
        solve(RETURNS, model=Ridge, penalty=1e6),
        solve(RETURNS, model=Ridge(penalty=1e6)),
    ):
        np.testing.assert_allclose(found.weights, 0.2, atol=1e-5)
    assert np.count_nonzero(solve(RETURNS, model=Ridge, max_assets=2).weights) == 2


def test_no_kernel_replaces_a_subclass_and_it_cannot_change_the_window():
    class First(MinVariance):
        def formulation(self, problem):
            problem.market.history[:] = 0
            return Answer(np.eye(5)[0])

    found = solve(RETURNS, model=First, covariance="sample")
    assert found.weights["S000"] == 1
    assert found.volatility == pytest.approx(RETURNS["S000"].std())
    with pytest.raises(InputError, match="break the constraints"):
        solve(RETURNS, model=First, max_weight=0.5)


def test_a_bug_in_a_formulation_is_no_fallback():
    class Broken(Model):
        def formulation(self, problem):
            return Answer(np.linalg.solve(np.zeros((5, 5)), np.ones(5)))

    with pytest.raises(InputError, match=r"Broken failed at .*test_classes.py.*np.linalg.solve"):
        solve(RETURNS, model=Broken)


def test_skfolio_agrees_with_our_own_in_a_backtest_and_is_left_unfitted():
    prices, benchmark = simulated_market(5, 100, seed=1, churn=0)
    theirs, timing = RiskBudgeting(), {"window": 50, "hold": 30}
    run = run_backtest(prices, benchmark, model=theirs, **timing)
    ours = run_backtest(prices, benchmark, model="risk-parity", covariance="sample", **timing)
    np.testing.assert_allclose(run.weights["weight"], ours.weights["weight"], atol=1e-4)
    assert not hasattr(theirs, "weights_")


def test_skfolio_gets_the_benchmark_and_the_previous_weights():
    tracker = solve(RETURNS, (RETURNS["S002"] + RETURNS["S003"]) / 2, model=BenchmarkTracker())
    assert tracker.weights["S002"] == pytest.approx(0.5, abs=1e-3)
    still = solve(RETURNS, model=MeanRisk(max_turnover=0.01), previous={"S004": 1})
    assert still.weights["S004"] == pytest.approx(0.99, abs=1e-4)


@pytest.mark.filterwarnings("ignore:Solver")
def test_skfolios_failure_is_a_status_only_if_it_is_told_not_to_raise():
    with pytest.raises(InputError, match="MeanRisk failed"):
        solve(RETURNS, model=MeanRisk(min_return=1))
    assert solve(RETURNS, model=MeanRisk(min_return=1, raise_on_failure=False)).status == "failed"


def test_a_pipeline_keeps_its_symbols():
    pipeline = Pipeline([("select", SelectKExtremes(k=2)), ("optimise", MeanRisk())])
    held = solve(RETURNS, model=pipeline).weights
    with config_context(transform_output="pandas"):
        expected = pipeline.fit(RETURNS).predict(RETURNS).weights_dict
    assert held[held != 0].to_dict() == pytest.approx(expected)
