"""The loan theorems, and the horizon at which the normal-theory models work."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from portfolio import solve
from portfolio.estimation.moments import Estimators
from portfolio.market import Market
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from portfolio.units import Clock
from tests.portfolio.models.markets import four_asset_moments, random_returns

seeds = st.integers(0, 10_000)


def moments_of(seed):
    returns, _ = random_returns(seed, assets=5, drift=0.004)
    return {"mean": returns.mean(), "covariance": returns.cov()}


def rival_portfolios(moments, least, most, deposit, loan):
    """The means and volatilities of random mixes with random shares in the bank."""
    random = np.random.default_rng(0)
    invested = random.choice([*np.linspace(max(least, 1e-3), most, 9), 1], 4000)
    weights = random.dirichlet(np.full(5, 0.3), 4000) * invested[:, None]
    interest = (1 - invested) * np.where(invested < 1, deposit, loan)
    variances = np.einsum("pi,ij,pj->p", weights, moments["covariance"], weights)
    return weights @ moments["mean"].to_numpy() + interest, np.sqrt(variances)


@given(seeds, st.floats(0.2, 0.5), st.floats(0, 0.008), st.floats(0.1, 3))
def test_a_loan_pays_exactly_below_the_ceiling_and_is_then_used_in_full(seed, alpha, rate, most):
    moments = moments_of(seed)
    ceiling = solve(model="max-target", alpha=alpha, **moments).objective
    found = solve(model="max-target", alpha=alpha, loan_rate=rate, max_loan=most, **moments)
    assert found.figures["loan_rate_ceiling"] == pytest.approx(ceiling, abs=1e-10)
    loan = most if rate < ceiling else 0
    assert found.bank == pytest.approx(-loan)
    assert found.objective == pytest.approx((1 + loan) * ceiling - loan * rate, abs=1e-10)
    rivals = stats.norm.ppf(alpha, *rival_portfolios(moments, 1, 1 + most, 0, rate))
    assert rivals.max() <= found.objective + 1e-10


@given(seeds, st.floats(0, 0.015), st.floats(0, 0.002), st.floats(1e-4, 0.004), st.floats(0, 3))
def test_the_bank_share_follows_from_the_target_alone(seed, target, deposit, spread, most):
    moments, loan = moments_of(seed), deposit + spread
    bank = {"deposit_rate": deposit, "loan_rate": loan, "max_loan": most}
    found = solve(model="min-shortfall", target=target, **bank, **moments)
    share = 1 if target <= deposit else -most if target > loan else 0
    assert found.bank == pytest.approx(share, abs=1e-6)
    assert (found.status == "unreachable") == (found.objective >= 0.5)
    rivals = stats.norm.cdf(target, *rival_portfolios(moments, 0, 1 + most, deposit, loan))
    assert rivals.min() >= found.objective - 1e-6


@pytest.mark.parametrize("solver", ["exact", "jade"])
def test_a_target_equal_to_the_deposit_rate_is_met_for_certain(solver):
    found = solve(
        model="min-shortfall", solver=solver, target=0.03, deposit_rate=0.03, **four_asset_moments()
    )
    assert (found.bank, found.objective, found.expected_return, found.volatility) == (1, 0, 0.03, 0)


def test_an_unreachable_target_says_what_is_attainable_with_the_loan():
    keys = {"model": "min-shortfall", "loan_rate": 0.05, "max_loan": 2, **four_asset_moments()}
    found = solve(target=0.2, **keys)
    assert found.status == "unreachable"
    assert found.figures["attainable_target"] == pytest.approx(3 * 0.08 - 2 * 0.05)
    assert solve(target=0.139, **keys).status == "optimal"


@pytest.mark.parametrize(
    ("keys", "multiple"),
    [
        ({}, stats.norm.isf(0.1)),
        ({"distribution": "student-t"}, stats.t(5).isf(0.1) / stats.t(5).std()),
        ({"distribution": "student-t", "degrees_of_freedom": 3}, stats.t(3).isf(0.1) / 3**0.5),
        ({"distribution": "distribution-free"}, 3),
    ],
)
def test_a_distribution_changes_only_the_quantile(keys, multiple):
    found = solve(model="max-target", alpha=0.1, **keys, **four_asset_moments())
    normal = solve(model="max-target", alpha=stats.norm.sf(multiple), **four_asset_moments())
    assert found.objective == pytest.approx(normal.objective, abs=1e-9)
    assert (found.promise.target, found.promise.probability) == (found.objective, 0.1)


@pytest.mark.parametrize(
    ("model", "rates", "horizon"),
    [
        ({"model": "min-shortfall", "max_loan": 1}, {"target": 0.2, "loan_rate": 0.05}, 63),
        ({"model": "max-target", "max_loan": 1, "alpha": 0.3}, {"loan_rate": 0.05}, 63),
        ({"model": "mean-variance"}, {"target": 0.9}, 1),
    ],
)
def test_yearly_rates_reach_each_model_at_its_horizon(model, rates, horizon):
    returns, _ = random_returns(1)
    sample, clock = Estimators(covariance="sample"), Clock(252, 63)
    market = Market(tuple(returns), returns.to_numpy(), estimators=sample, clock=clock)
    dated = optimise(market, Optimiser.parse(model | rates))
    by_hand = solve(
        mean=returns.mean() * horizon,
        covariance=returns.cov() * horizon,
        **model,
        **{key: rate * horizon / 252 for key, rate in rates.items()},
    )
    assert dated.status == "optimal"
    assert dated.objective == pytest.approx(by_hand.objective, rel=1e-6)
    pd.testing.assert_series_equal(dated.weights, by_hand.weights, atol=1e-4)
    if horizon > 1:
        assert (dated.bank, dated.promise.horizon) == (-1, 63)
    if "alpha" in model:
        ceiling = by_hand.figures["loan_rate_ceiling"]
        assert dated.figures["loan_rate_ceiling"] == pytest.approx(4 * ceiling)
