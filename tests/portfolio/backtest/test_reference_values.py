"""The sample market from 2018-10-25. The figures were computed with CVXPY and SciPy."""

import numpy as np
import pytest
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction

from portfolio import run_backtest
from storage.sources.sample import sample_market

EXACT = [0.32488, 0.39234, 0.49051, 0.27776, 0.34198, 0.30508, 0.35485, 0.39148, 0.41870]
HESSIAN = [0.29889, 0.37638, 0.43965, 0.25797, 0.32416, 0.24141, 0.29923, 0.36490, 0.33768]
HELD = [0.08553, 0.21495, 0.09442, 0.08979, -0.08371, 0.02522, 0.25769, 0.22399, -0.00271]
SETTINGS = {"covariance": "sample", "lag": 0, "cost_bps": 0}


@pytest.fixture(scope="module")
def market():
    return tuple(prices.loc["2018-10-25":].iloc[:1001] for prices in sample_market())


def test_the_table_in_and_out_of_sample(market):
    result = run_backtest(*market, **SETTINGS)
    assert result.periods["in_sample_ir"].tolist() == pytest.approx(EXACT, abs=6e-6)
    assert result.periods["out_of_sample_ir"].tolist() == pytest.approx(HELD, abs=2e-5)
    assert result.information_ratio == pytest.approx(1.3162, abs=6e-5)


def test_the_hessian_row(market):
    result = run_backtest(*market, solver="hessian", **SETTINGS)
    assert result.periods["in_sample_ir"].tolist() == pytest.approx(HESSIAN, abs=6e-6)


def test_skfolio_gives_the_same_weights(market):
    prices, benchmark = market
    result = run_backtest(prices, benchmark, **SETTINGS)
    active = prices.pct_change().sub(benchmark.pct_change(), axis=0)
    peer = MeanRisk(
        objective_function=ObjectiveFunction.MAXIMIZE_RATIO,
        risk_measure=RiskMeasure.STANDARD_DEVIATION,
    )
    for period in result.periods.itertuples():
        peer.fit(active.loc[period.train_start : period.train_end])
        held = result.weights[result.weights["period"] == period.period].set_index("symbol")
        ours = held["weight"].reindex(prices.columns, fill_value=0)
        assert np.abs(ours - peer.weights_).max() < 1e-4
