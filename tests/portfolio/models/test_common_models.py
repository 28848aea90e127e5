"""The models that every library has, against values on which skfolio and others agree."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from portfolio import InputError, efficient_frontier, solve
from portfolio.market import Market
from portfolio.models.evar import entropic_value_at_risk
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from storage.sources.sample import sample_market
from tests.portfolio.models.markets import random_returns

SAMPLE = {"covariance": "sample"}
SHORTS = {"model": "min-variance", "min_weight": -0.1, "max_weight": 0.3, **SAMPLE}
RETURNS, BENCHMARK = random_returns(5)


@pytest.fixture(scope="module")
def window():
    prices, index = sample_market()
    return tuple(one.pct_change().loc["2018-10-26":"2019-03-22"] for one in (prices, index))


@pytest.mark.parametrize(
    ("keys", "objective", "largest"),
    [
        (
            {"model": "max-sharpe", "risk_free_rate": 0.02 / 252, **SAMPLE},
            0.1615764,
            {"MRK": 0.4498, "PG": 0.2963, "LLY": 0.1947},
        ),
        (
            {"model": "mean-variance", "risk_aversion": 10, **SAMPLE},
            0.001285577,
            {"MRK": 0.4787, "LLY": 0.2392, "PG": 0.1860},
        ),
        ({"model": "mad"}, 0.006056163, {"KO": 0.2081, "WMT": 0.2047, "PG": 0.1911}),
        ({"model": "cdar"}, 0.04978911, {"PG": 0.5462, "KO": 0.2274, "GE": 0.1260}),
        (
            {"model": "cdar", "confidence": 1},
            0.08143985,
            {"PG": 0.5026, "KO": 0.3959, "GE": 0.1014},
        ),
        ({"model": "evar"}, 0.02023591, {"WMT": 0.4191, "LLY": 0.2818, "MRK": 0.2380}),
        (SHORTS, 7.537097e-05, {"PG": 0.2275, "WMT": 0.2080, "KO": 0.1430}),
        (SHORTS | {"max_gross": 1.2}, 7.650491e-05, {"PG": 0.2236, "WMT": 0.2060, "KO": 0.1560}),
    ],
)
def test_reference_values(window, keys, objective, largest):
    found = solve(window[0], **keys)
    assert found.objective == pytest.approx(objective, rel=3e-6)
    assert found.weights.nlargest(3).to_dict() == pytest.approx(largest, abs=2e-4)


def test_the_highest_return_within_a_tracking_error(window):
    found = solve(*window, model="max-return", max_tracking_error=0.05 / 252**0.5, **SAMPLE)
    assert found.figures["excess_return"] == pytest.approx(0.001021370, rel=3e-6)
    largest = {"MRK": 0.2619, "CVX": 0.1524, "MSFT": 0.1414}
    assert found.weights.nlargest(3).to_dict() == pytest.approx(largest, abs=2e-4)


def test_the_best_neutral_ratio_is_the_textbooks_and_uses_all_the_gross_allowed():
    ones, inverse = np.ones(8), np.linalg.inv(RETURNS.cov())
    direction = inverse @ (RETURNS.mean() - ones @ inverse @ RETURNS.mean() / inverse.sum())
    keys = {"net_exposure": 0, "min_weight": -1, "max_gross": 1.5}
    found = solve(RETURNS, model="max-sharpe", **keys, **SAMPLE)
    assert found.weights.to_numpy() == pytest.approx(
        1.5 * direction / abs(direction).sum(), abs=1e-6
    )
    assert found.bank == 1


def test_the_safest_neutral_portfolio_is_empty_and_says_so():
    found = solve(RETURNS, model="min-variance", net_exposure=0, min_weight=-1)
    assert not found.weights.any()
    assert "empty" in found.cautions[0]


def with_cash(rate, **keys):
    optimiser, returns = Optimiser.parse(keys), RETURNS.assign(CASH=rate)
    market = Market(tuple(returns), returns.to_numpy(), estimators=optimiser.estimators)
    return optimise(market, optimiser)


@pytest.mark.parametrize("covariance", ["sample", "robust"])
def test_cash_that_earns_the_risk_free_rate_is_held_only_where_a_cap_needs_it(covariance):
    keys = {"model": "max-sharpe", "risk_free_rate": 1e-4, "covariance": covariance}
    free = with_cash(1e-4, **keys).weights
    assert free["CASH"] == 0
    cap = 0.9 * free.max()
    capped = with_cash(1e-4, **keys, bounds={free.idxmax(): cap}).weights
    assert capped.tolist() == pytest.approx([*(0.9 * free.iloc[:-1]), 0.1], abs=1e-5)
    assert with_cash(2e-4, **keys).status == "unbounded"


@pytest.mark.parametrize("covariance", ["sample", "robust"])
def test_the_least_variance_is_all_cash(covariance):
    found = with_cash(1e-4, model="min-variance", covariance=covariance)
    assert found.weights["CASH"] == 1


def test_no_ratio_is_reached_when_nothing_beats_the_rate():
    found = solve(RETURNS, model="max-sharpe", risk_free_rate=0.1)
    assert found.status == "unreachable"
    assert "risk_free_rate" in found.reason


def test_a_normal_losss_entropic_value_at_risk_has_a_closed_form():
    losses = np.random.default_rng(0).normal(size=200_000)
    assert entropic_value_at_risk(losses, 0.9) == pytest.approx(np.sqrt(-2 * np.log(0.1)), rel=5e-3)
    assert entropic_value_at_risk(losses[:10], 0.95) == pytest.approx(losses[:10].max())


@pytest.mark.parametrize("target", [0.0002, 0.002])
def test_a_day_when_deposits_earn_more_than_loans_cost_is_solved(target):
    optimiser = Optimiser.parse({"model": "min-shortfall", "target": target, "max_loan": 1})
    inverted = optimiser.model.model_copy(update={"deposit_rate": 3e-4, "loan_rate": 1e-4})
    found = optimise(Market(tuple(RETURNS), RETURNS.to_numpy()), replace(optimiser, model=inverted))
    assert (found.status, found.bank) == ("optimal", 1 if target < 3e-4 else -1)


@pytest.mark.parametrize("model", ["mad", "cdar", "evar"])
def test_a_frontier_rises_from_the_models_own_optimum(model):
    table = efficient_frontier(RETURNS, model=model, points=4)
    assert table.objective[0] == pytest.approx(solve(RETURNS, model=model).objective, rel=1e-6)
    assert table.objective.is_monotonic_increasing
    assert table.expected_return.iloc[-1] == pytest.approx(RETURNS.mean().max())


@pytest.mark.parametrize("model", ["min-variance", "max-sharpe", "max-return"])
def test_a_point_of_markowitzs_frontier_draws_all_of_it(model):
    keys = {"points": 4, "min_weight": -0.2, **SAMPLE}
    table = efficient_frontier(RETURNS, model=model, **keys)
    pd.testing.assert_frame_equal(table, efficient_frontier(RETURNS, model="mean-variance", **keys))
    assert [sum(weights.values()) for weights in table.weights] == pytest.approx([1] * 4)


def test_a_frontier_along_risk_aversion():
    table = efficient_frontier(RETURNS, model="mean-variance", risk_aversion=[100, 20, 5])
    assert table.volatility.is_monotonic_increasing
    with pytest.raises(InputError, match="varies risk_aversion"):
        efficient_frontier(RETURNS, model="mean-variance", risk_aversion=5)
