"""The field's figures, against quantstats."""

import numpy as np
import pandas as pd
import pytest
from quantstats import stats
from scipy import signal
from scipy.stats import t
from statsmodels.api import OLS, add_constant

from portfolio.evaluation import history
from portfolio.evaluation.attribution import contributions
from portfolio.evaluation.intervals import alpha_interval, sharpe_interval
from portfolio.evaluation.metrics import performance
from tests.storage.made_up_runs import noise

DATES = pd.bdate_range("2019-03-05", periods=900)
INDEX = pd.Series(noise(1, 900, 0.0004), DATES)
OWN = 0.6 * INDEX + noise(2, 900, 0.0002, 0.005)


@pytest.mark.parametrize("rate", [0.0, 0.03])
def test_ratios(rate):
    daily = (1 + rate) ** (1 / 252) - 1  # quantstats compounds its rate
    found = performance(OWN.to_numpy(), INDEX.to_numpy(), 252, daily)
    greeks = stats.greeks(OWN - daily, INDEX - daily)
    assert found.sharpe_ratio == pytest.approx(stats.sharpe(OWN, rf=rate))
    assert found.sortino_ratio == pytest.approx(stats.sortino(OWN, rf=rate))
    assert found.calmar_ratio == pytest.approx(stats.calmar(OWN))
    assert (found.beta, found.alpha) == pytest.approx((greeks["beta"], greeks["alpha"]))


def test_years_and_months():
    theirs = stats.monthly_returns(OWN)
    months = history.compounded(OWN.to_frame("own"), monthly=True)["own"].unstack()
    assert months.fillna(0).to_numpy() == pytest.approx(theirs.drop(columns="EOY").to_numpy())
    assert history.compounded(OWN.to_frame("own"))["own"].tolist() == pytest.approx(
        list(theirs["EOY"])
    )


def test_worst_drawdowns():
    theirs = stats.drawdown_details(stats.to_drawdown_series(OWN)).nsmallest(5, "max drawdown")
    ours = history.worst_drawdowns(OWN, DATES[0] - pd.Timedelta(days=1), 5)
    assert ours["depth"].tolist() == pytest.approx(list(-theirs["max drawdown"] / 100))
    assert ours["trough"].tolist() == pd.to_datetime(theirs["valley"]).tolist()


def test_a_drawdown_runs_from_its_peak_to_its_recovery():
    start, *dates = DATES[:6]
    found = history.worst_drawdowns(pd.Series([-0.5, 0.2, 1, -0.1, 0], dates), start, 5)
    assert found.iloc[0].tolist() == [0.5, start, dates[0], dates[2]]
    assert found.iloc[1].tolist() == [pytest.approx(0.1), dates[2], dates[3], pd.NaT]


def test_rolling_figures():
    risk, ratio = history.rolling_volatility(OWN, 126, 252), history.rolling_ratio(OWN, 126, 252)
    assert risk.tolist() == pytest.approx(stats.rolling_volatility(OWN).dropna().tolist())
    assert ratio.tolist() == pytest.approx(stats.rolling_sharpe(OWN).dropna().tolist())
    betas = stats.rolling_greeks(OWN, INDEX, 126)["beta"].iloc[125:]
    assert history.rolling_beta(OWN, INDEX, 126).tolist() == pytest.approx(betas.tolist())


def test_alphas_interval_is_that_of_a_regression_clustered_by_month():
    months = DATES.year * 12 + DATES.month
    clusters = {"groups": months, "use_correction": False}
    fit = OLS(OWN, add_constant(INDEX)).fit(cov_type="cluster", cov_kwds=clusters)
    count = months.nunique()
    margin = t.ppf(0.975, count - 1) * fit.bse["const"] * (count / (count - 1)) ** 0.5
    found = alpha_interval(pd.DataFrame({"portfolio": OWN, "benchmark": INDEX}), 252)
    assert found == pytest.approx(252 * (fit.params["const"] + np.array([-margin, margin])), 1e-5)


@pytest.mark.parametrize(("step", "size", "memory"), [("BME", 60, 0.0), ("B", 750, 0.3)])
def test_the_sharpe_interval_covers_fat_tailed_and_autocorrelated_returns(step, size, memory):
    dates = pd.date_range("2010", periods=size, freq=step)
    shocks = signal.lfilter([1], [1, -memory], np.random.default_rng(0).standard_t(5, (500, size)))
    truth = 0.1 / (5 / 3 / (1 - memory**2)) ** 0.5
    found = [sharpe_interval(pd.DataFrame({"portfolio": 0.1 + row}, dates), 1) for row in shocks]
    assert np.mean([low < truth < high for low, high in found]) == pytest.approx(0.95, abs=0.025)


def test_contributions_add_up_to_the_cagr_and_the_variance():
    parts = pd.DataFrame({"A": noise(1, 24, 0.01, 0.04), "B": noise(2, 24)}, range(1, 25))
    gains = parts.rename_axis(index="period", columns="symbol").stack().reset_index(name="gain")
    whole = parts.sum(axis=1)
    found = contributions(gains, whole, years=2)
    assert found["return"].sum() == pytest.approx((1 + whole).prod() ** 0.5 - 1)
    assert found["risk"].tolist() == pytest.approx(list(parts.cov().sum() / whole.var()))
