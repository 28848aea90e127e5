"""A fault in every asset at once, which the cross-section alone would take for a crash."""

import pytest

from portfolio import run_backtest
from storage.sources.simulated import simulated_market
from tests.ledger import warned

PRICES = simulated_market(5, 260, seed=2, churn=0)[0]
RATES = (simulated_market(1, 260, seed=3, churn=0)[0] ** 0.3).set_axis(["USDJPY"], axis=1)
KEYS = {"model": "min-variance", "hold": 40, "forecast": False}
IN_YEN = {"currency": "JPY", "currencies": "USD", **KEYS}


def spoilt(frame, factor, rows=120):
    frame = frame.copy()
    frame.iloc[rows] *= factor
    return frame


def assert_alike(false, clean):
    """But for the true moves of the two days, which a mended spike shares out its own way."""
    assert warned(false, "false_price")
    assert false.returns["portfolio"].abs().max() < 0.1
    growth = [(1 + run.returns["portfolio"]).prod() for run in (false, clean)]
    assert growth[0] == pytest.approx(growth[1], rel=0.005)
    weights = [run.weights.set_index(["period", "symbol"])["weight"] for run in (false, clean)]
    assert weights[0].sub(weights[1], fill_value=0).abs().max() < 0.02


@pytest.mark.parametrize("factor", [10, 0.01])
def test_a_false_exchange_rate(factor):
    false = run_backtest(PRICES, exchange_rates=spoilt(RATES, factor), **IN_YEN)
    assert_alike(false, run_backtest(PRICES, exchange_rates=RATES, **IN_YEN))


@pytest.mark.parametrize("factor", [10, 0.01])
def test_a_false_row(factor):
    assert_alike(run_backtest(spoilt(PRICES, factor), **KEYS), run_backtest(PRICES, **KEYS))


def test_a_devaluation_counts():
    run = run_backtest(PRICES, exchange_rates=spoilt(RATES, 3, slice(120, None)), **IN_YEN)
    assert run.returns["portfolio"].max() > 1.8
