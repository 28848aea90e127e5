import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import shapiro
from sklearn.covariance import LedoitWolf

from portfolio.errors import InputError
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.moments import Estimators
from portfolio.estimation.normality import shapiro_p_values
from portfolio.estimation.screen import Screen


@st.composite
def returns(draw):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    days, assets = draw(st.integers(3, 60)), draw(st.integers(1, 80))
    return 0.01 * (random.standard_t(4, (days, assets)) + random.normal(size=(days, 1)))


@pytest.mark.filterwarnings("ignore:Only one sample")
@given(returns())
def test_ledoit_wolf_equals_scikit_learn(sample):
    ours = Estimators().estimate_covariance(sample)
    assert ours.dense() == pytest.approx(LedoitWolf().fit(sample).covariance_, rel=1e-9, abs=1e-16)
    assert len(ours.factors) == min(sample.shape)


@given(returns())
def test_sample_covariance_and_its_products_equal_numpy(sample):
    matrix = np.atleast_2d(np.cov(sample, rowvar=False))
    ours = Estimators(covariance="sample").estimate_covariance(sample)
    weights = np.linspace(0.1, 1, len(matrix))
    assert ours.variances == pytest.approx(np.diag(matrix))
    assert ours.times(weights) == pytest.approx(matrix @ weights)
    assert ours.scaled(7).variance(weights) == pytest.approx(7 * weights @ matrix @ weights)
    assert Covariance.from_matrix(matrix).dense() == pytest.approx(matrix, abs=1e-14)


@given(returns())
def test_ewma_equals_pandas(sample):
    sample = sample[:, :4]
    ours = Estimators(mean="ewma", covariance="ewma", half_life=9)
    peer = pd.DataFrame(sample).ewm(halflife=9)
    assert ours.estimate_mean(sample) == pytest.approx(peer.mean().iloc[-1].to_numpy())
    matrix = ours.estimate_covariance(sample).dense()
    assert matrix == pytest.approx(peer.cov().loc[len(sample) - 1].to_numpy())


def test_james_stein_comes_near_the_bayes_error():
    random = np.random.default_rng(0)
    true_means = random.normal(0, 0.001, 2000)
    sample = true_means + random.normal(0, 0.02, (100, 2000)) + random.normal(0, 0.01, (100, 1))
    shrunk = Estimators(mean="james-stein").estimate_mean(sample)
    bayes_error = 1 / (1 / 0.001**2 + 100 / 0.02**2)
    assert np.var(shrunk - true_means) == pytest.approx(bayes_error, rel=0.1)
    assert shrunk.mean() == pytest.approx(sample.mean())


@pytest.mark.parametrize("days", [3, 4, 5, 6, 11, 12, 60, 100, 1001])
def test_shapiro_wilk_equals_scipy(days):
    random = np.random.default_rng(days)
    sample = np.hstack([random.normal(size=(days, 20)), random.standard_t(3, (days, 20)).round(3)])
    expected = [shapiro(column).pvalue for column in sample.T]
    assert shapiro_p_values(sample) == pytest.approx(expected, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    ("normality", "reasons", "tested"),
    [
        ("filter", [None, "not_normal", "zero_variance"], [True, True, False]),
        ("report", [None, None, "zero_variance"], [True, True, False]),
        ("off", [None, None, "zero_variance"], [False, False, False]),
    ],
)
def test_screen(normality, reasons, tested):
    normal = np.random.default_rng(1).normal(size=100)
    sample = np.column_stack([normal, np.exp(2 * normal), np.zeros(100)])
    p_values, excluded = Screen(normality=normality).apply(sample)
    assert excluded.tolist() == reasons
    assert np.isfinite(p_values).tolist() == tested


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"covariance": "ledoit"}, "Did you mean 'ledoit-wolf'"),
        ({"half_life": 10}, "no effect"),
        ({"mean": "ewma", "half_life": True}, "not a switch"),
        ({"mean": "ewma", "half_life": float("nan")}, "half_life"),
    ],
)
def test_bad_estimators_are_named(values, message):
    with pytest.raises(InputError, match=message):
        Estimators.parse(values)
