import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pypfopt.risk_models import CovarianceShrinkage
from sklearn.covariance import OAS, MinCovDet, ShrunkCovariance

from portfolio import InputError, solve
from portfolio.estimation.moments import Estimators
from portfolio.estimation.robust import robust_covariance
from portfolio.optimisation.optimiser import Optimiser
from storage.sources.sample import sample_market

SHAPES = [(100, 20), (30, 60), (200, 3), (5, 4)]


def stocks(days, assets, seed=0):
    random = np.random.default_rng(seed)
    own = random.standard_t(5, (days, assets)) * random.uniform(0.5, 1.5, assets)
    return 0.01 * (own + random.normal(size=(days, 1)))


def estimate(name, returns):
    return Estimators(covariance=name).estimate_covariance(returns).dense()


@pytest.mark.parametrize("shape", SHAPES)
def test_oas_equals_scikit_learn(shape):
    returns = stocks(*shape)
    assert estimate("oas", returns) == pytest.approx(OAS().fit(returns).covariance_, rel=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shape", SHAPES)
def test_constant_correlation_equals_pyportfolioopt(shape, sign):
    returns = stocks(*shape)
    if sign < 0:
        returns -= 0.9 * returns.mean(axis=1, keepdims=True)
    peer = CovarianceShrinkage(pd.DataFrame(returns), returns_data=True, frequency=1)
    expected = peer.ledoit_wolf("constant_correlation").to_numpy()
    assert estimate("constant-correlation", returns) == pytest.approx(expected, abs=1e-13)


def test_the_reference_intensities():
    returns = sample_market()[0].pct_change().loc["2018-10-26":"2019-03-22"].to_numpy()
    plain, correlation = np.cov(returns.T), np.corrcoef(returns.T)
    assert 1 - estimate("oas", returns)[0, 1] / (0.99 * plain[0, 1]) == pytest.approx(0.06370926)
    target = (correlation.sum() - 20) / 380 * np.sqrt(plain[0, 0] * plain[1, 1])
    moved = estimate("constant-correlation", returns)[0, 1] - plain[0, 1]
    assert moved / (target - plain[0, 1]) == pytest.approx(0.4126096)


def test_factor_finds_the_planted_factors_and_keeps_each_variance():
    random = np.random.default_rng(0)
    loadings = random.normal(size=(3, 80))
    returns = 0.01 * (random.normal(size=(400, 3)) @ loadings + random.normal(size=(400, 80)))
    found = Estimators(covariance="factor").estimate_covariance(returns)
    assert len(found.factors) == 3
    assert found.variances == pytest.approx(returns.var(axis=0, ddof=1))
    assert np.median(found.diagonal) == pytest.approx(1e-4, rel=0.1)


@pytest.mark.parametrize("shape", [*SHAPES, (100, 1), (3, 2)])
def test_robust_ignores_each_scale_and_the_order_of_assets(shape):
    returns, random = stocks(*shape), np.random.default_rng(1)
    scales, order = 10 ** random.uniform(-3, 1, shape[1]), random.permutation(shape[1])
    expected = robust_covariance(returns).dense() * np.outer(scales, scales)
    found = robust_covariance((returns * scales)[:, order])
    assert found.dense() == pytest.approx(expected[np.ix_(order, order)], rel=1e-6, abs=0)
    assert found.diagonal.min() > 0 and len(found.factors) <= min(shape)


@pytest.mark.parametrize("assets", [1, 2, 30])
def test_robust_is_bounded_in_one_return(assets):
    returns = stocks(100, assets)
    clean = robust_covariance(returns).variances
    returns[40, 0] = 1e6
    assert robust_covariance(returns).variances == pytest.approx(clean, rel=0.3)


def test_robust_comes_near_the_truth_on_a_long_window():
    returns = np.random.default_rng(0).multivariate_normal([0] * 4, 1e-4 * (np.eye(4) + 1), 20_000)
    assert robust_covariance(returns).dense() == pytest.approx(1e-4 * (np.eye(4) + 1), rel=0.05)


def test_robust_keeps_a_crash_that_the_assets_share():
    returns = stocks(100, 30)
    returns[50] -= 0.15
    equal = np.full(30, 1 / 30)
    expected = (returns @ equal).var(ddof=1)
    assert robust_covariance(returns).variance(equal) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("name", ["robust", "factor", "constant-correlation"])
def test_cash_has_no_risk(name):
    returns = np.column_stack([stocks(100, 5), np.zeros(100), np.full(100, 1e-4)])
    assert np.abs(estimate(name, returns)[5:]).max() < 1e-17


def test_a_scikit_learn_estimator_is_used_and_its_configuration_builds_it_again():
    returns = stocks(100, 6)
    given = ShrunkCovariance(shrinkage=0.3)
    optimiser = Optimiser.parse({"model": "mean-variance", "covariance": given})
    stored = Optimiser.parse(json.loads(json.dumps(optimiser.config())))
    expected = ShrunkCovariance(shrinkage=0.3).fit(returns).covariance_
    for each in (optimiser, stored, pickle.loads(pickle.dumps(optimiser))):
        assert each.estimators.estimate_covariance(returns).dense() == pytest.approx(expected)
        assert each.estimators == optimiser.estimators
    assert Estimators(covariance=ShrunkCovariance()) != optimiser.estimators
    assert not hasattr(given, "covariance_")


def test_a_random_estimator_gives_the_same_weights_each_time():
    returns = pd.DataFrame(stocks(40, 4))
    first, second = (solve(returns, model="min-variance", covariance=MinCovDet()) for _ in "12")
    assert first.weights.equals(second.weights)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (OAS, "needs an instance"),
        (ShrunkCovariance(shrinkage=7), "refused the returns"),
        ("collections.Counter({})", "not scikit-learn's"),
        ("sklearn.covariance.oas({})", "not an estimator"),
    ],
)
def test_a_bad_estimator_is_named(covariance, message):
    with pytest.raises(InputError, match=message):
        solve(pd.DataFrame(stocks(30, 3)), model="min-variance", covariance=covariance)
