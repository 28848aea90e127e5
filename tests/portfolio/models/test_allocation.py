"""Risk parity, HRP, inverse volatility and maximum diversification."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist, squareform

from portfolio import InputError, solve
from portfolio.models.leaf_order import optimal_leaves
from storage.sources.sample import sample_market
from tests.portfolio.models.markets import random_returns

MODELS = ("risk-parity", "hrp", "inverse-volatility", "max-diversification")
RETURNS, _ = random_returns(seed=2)
seeds = st.integers(0, 10**6)


@pytest.fixture(scope="module")
def sample():
    return sample_market()[0].pct_change().loc["2018-10-26":"2019-03-22"].sort_index(axis=1)


def weights(returns, model, **keys):
    found = solve(returns, model=model, covariance="sample", **keys)
    assert found.status == "optimal", found.reason
    return found.weights


def stated(covariance, model, **keys):
    names = [f"S{at}" for at in range(len(covariance))]
    matrix = pd.DataFrame(covariance, names, names)
    return solve(mean=pd.Series(0.0, names), covariance=matrix, model=model, **keys)


def contributions(returns, held):
    return held * (returns.cov() @ held) / (held @ returns.cov() @ held)


@pytest.mark.parametrize(
    ("model", "keys", "objective", "largest"),
    [
        ("risk-parity", {}, 0.01079736, {"KO": 0.0848, "PG": 0.0754, "PEP": 0.0701}),
        ("risk-parity", {"risk_budget": 0}, 0.01031183, {"WMT": 0.1112, "PG": 0.1018}),
        ("hrp", {"leaf_order": "plain"}, 0.01023591, {"PG": 0.1282, "WMT": 0.1082, "MRK": 0.0793}),
        ("hrp", {}, 0.01009959, {"WMT": 0.1198, "PG": 0.1018, "PEP": 0.0953}),
        ("hrp", {"linkage": "ward"}, 0.01013911, {"PG": 0.1079, "WMT": 0.0959, "PEP": 0.0920}),
        ("inverse-volatility", {}, 0.01088355, {"PG": 0.0718, "PEP": 0.0700, "MRK": 0.0682}),
        ("max-diversification", {}, 1.818637, {"KO": 0.3307, "LLY": 0.1824, "BBY": 0.1197}),
    ],
)
def test_the_peers_values(sample, model, keys, objective, largest):
    if "risk_budget" in keys:
        keys = {"risk_budget": pd.Series(np.arange(1, 21) / 210, sample.columns)}
    found = solve(sample, model=model, covariance="sample", **keys)
    assert found.objective == pytest.approx(objective, rel=1e-6)
    assert found.weights.nlargest(len(largest)).to_dict() == pytest.approx(largest, abs=1e-4)


@given(seeds, st.sampled_from([(3, 40), (12, 60), (60, 25)]))
def test_risk_is_shared_by_budget_whatever_the_scales(seed, size):
    returns, market = random_returns(seed, *size)
    random = np.random.default_rng(seed)
    returns = returns.add(2 * market, axis=0) * 10 ** random.uniform(-2, 0, size[0])
    budget = pd.Series(10 ** random.uniform(-4, 0, size[0]), returns.columns)
    held = weights(returns, "risk-parity", risk_budget=budget)
    np.testing.assert_allclose(contributions(returns, held), budget / budget.sum(), rtol=1e-7)


@given(seeds)
def test_within_bounds_the_free_assets_are_at_parity_and_the_bound_ones_want_out(seed):
    returns, _ = random_returns(seed, assets=10)
    held = weights(returns, "risk-parity", max_weight=0.12, min_weight=0.07)
    shares = contributions(returns, held)
    capped, floored = held > 0.12 - 1e-9, held < 0.07 + 1e-9
    free = shares[~capped & ~floored]
    assert np.ptp(free) < 1e-8
    assert (shares[capped] <= free.max() + 1e-8).all()
    assert (shares[floored] >= free.min() - 1e-8).all()


def test_inverse_volatility_shares_out_what_a_cap_cuts_off():
    found = stated(np.diag([0.01, 0.1, 0.2, 0.4]) ** 2, "inverse-volatility", max_weight=0.3)
    assert found.weights.tolist() == pytest.approx([0.3, 0.3, 0.8 / 3, 0.4 / 3])


@given(seeds, st.integers(2, 40), st.sampled_from(["single", "complete", "average", "ward"]))
def test_the_leaf_order_is_scipys(seed, count, method):
    distances = pdist(np.random.default_rng(seed).normal(size=(count, 8)))
    theirs = leaves_list(linkage(distances, method, optimal_ordering=True))
    ours = optimal_leaves(linkage(distances, method), squareform(distances))
    assert ours.tolist() == theirs.tolist()


def test_hrp_under_bounds_equals_skfolio(sample):
    from skfolio.optimization import HierarchicalRiskParity

    theirs = HierarchicalRiskParity(min_weights=0.02, max_weights=0.07).fit(sample).weights_
    ours = weights(sample, "hrp", linkage="ward", min_weight=0.02, max_weight=0.07)
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


@given(seeds, st.sampled_from(["single", "complete", "average", "ward"]), st.booleans())
def test_hrp_does_not_depend_on_the_names(seed, method, shrunk):
    returns, _ = random_returns(seed, assets=13, days=12 + seed % 30)
    returns = returns.assign(COPY=returns["S001"], TWICE=2 * returns["S002"])
    names = np.random.default_rng(seed).permutation(returns.columns)
    keys = {"model": "hrp", "linkage": method} | ({} if shrunk else {"covariance": "sample"})
    renamed = solve(returns.set_axis(names, axis=1), **keys).weights
    np.testing.assert_allclose(renamed, solve(returns, **keys).weights, atol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_cash_gets_only_what_the_limits_send_it(model):
    covariance = np.diag([0.0, 0.04, 0.04])
    assert stated(covariance, model).weights.tolist() == pytest.approx([0, 0.5, 0.5])
    capped = stated(covariance, model, max_weight=0.4)
    assert capped.weights.tolist() == pytest.approx([0.2, 0.4, 0.4])
    floored = stated(covariance, model, bounds={"S0": [0.1, 0.1]})
    assert floored.weights.tolist() == pytest.approx([0.1, 0.45, 0.45])
    assert stated(np.zeros((2, 2)), model).weights.tolist() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("model", MODELS)
def test_cash_whose_price_was_rounded_is_still_cash(model):
    price = (100 * 1.0001 ** pd.Series(range(len(RETURNS) + 1))).round(4)
    with_cash = RETURNS.assign(CASH=price.pct_change().dropna().to_numpy())
    assert weights(with_cash, model).to_dict() == pytest.approx(
        {**weights(RETURNS, model), "CASH": 0}, abs=1e-6
    )


@pytest.mark.parametrize("model", MODELS)
def test_a_bill_fund_that_takes_most_of_the_money_is_pointed_out(model):
    bills = np.random.default_rng(0).normal(1e-4, 1e-4, len(RETURNS))
    (caution,) = solve(RETURNS.assign(BILLS=bills), model=model, covariance="sample").cautions
    assert caution.startswith("BILLS has so little risk")
    assert not solve(RETURNS, model=model, covariance="sample").cautions


def test_a_perfect_hedge_has_no_risk_to_share():
    hedged = RETURNS.assign(INVERSE=-RETURNS["S000"])
    found = solve(hedged, model="risk-parity", covariance="sample")
    assert (found.status, found.weights.empty) == ("infeasible", True)
    assert "covariance=robust" in found.reason
    for model in MODELS:
        assert solve(hedged, model=model).weights.sum() == pytest.approx(1)


def test_bounds_that_rule_out_parity_still_give_weights():
    stock_and_hedge = np.array([[0.04, -0.005], [-0.005, 0.0025]])
    found = stated(stock_and_hedge, "risk-parity", bounds={"S0": [0.6, 1]})
    assert (found.status, found.weights.tolist()) == ("feasible", pytest.approx([0.6, 0.4]))


def test_a_budget_of_zero_holds_nothing():
    budget = dict.fromkeys(RETURNS, 1) | {"S000": 0}
    held = weights(RETURNS, "risk-parity", risk_budget=budget)
    assert held.to_dict() == pytest.approx(
        {"S000": 0, **weights(RETURNS.drop(columns="S000"), "risk-parity")}
    )


@pytest.mark.parametrize(
    ("budget", "message"),
    [
        ({"S000": 1}, "no share for S001"),
        ({"S00": 1}, "Unknown symbol in risk_budget"),
        (dict.fromkeys(RETURNS, 0), "Every risk_budget is zero"),
        (dict.fromkeys(RETURNS, -1), "greater than or equal to 0"),
    ],
)
def test_a_bad_budget_is_named(budget, message):
    with pytest.raises(InputError, match=message):
        solve(RETURNS, model="risk-parity", risk_budget=budget)
