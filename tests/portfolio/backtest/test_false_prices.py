import numpy as np
import pandas as pd
import pytest

from portfolio import InputError, run_backtest
from storage.sources.simulated import simulated_market
from tests.ledger import warned

EQUAL = {"model": "equal-weight", "cost_bps": 0, "window": 20, "hold": 50}


@pytest.fixture
def market():
    prices, benchmark = simulated_market(4, 200, seed=1, churn=0)
    return prices.set_axis(list("ABCD"), axis=1).copy(), benchmark


def test_valuation_sets_a_false_move_aside_and_gives_both_results(market):
    prices, benchmark = market
    clean = run_backtest(prices, benchmark, **EQUAL)
    prices.iloc[90:, 0] *= 10
    mended, raw = (
        run_backtest(prices, benchmark, **EQUAL, **keys)
        for keys in ({}, {"suspect_prices": "warn"})
    )
    assert mended.returns.to_numpy() == pytest.approx(clean.returns.to_numpy(), abs=0.01)
    assert raw.returns["portfolio"].max() > 2 and raw.raw_returns is clean.raw_returns is None
    assert mended.raw_returns["portfolio"].equals(raw.returns["portfolio"])
    assert f"A reverse split on {prices.index[90]:%Y-%m-%d}" in warned(mended, "false_price")


def test_findings_are_ranked_by_their_effect_and_not_by_weight(market):
    prices, benchmark = market
    prices.iloc[60:, 0] *= 0.45
    prices.iloc[70:, 1] *= 20
    keys = {"model": "fixed", "weights": {"A": 0.8, "B": 0.1}, "suspect_prices": "warn"}
    message = warned(run_backtest(prices, benchmark, **keys), "suspect_price")
    assert message.index("B jump") < message.index("A jump")


def test_stop_covers_an_asset_that_was_only_on_offer(market):
    prices, benchmark = market
    prices.iloc[10:, 0] *= 0.1
    keys = {"window": 20, "hold": 200, "bounds": {"A": [0, 0]}, "suspect_prices": "stop"}
    with pytest.raises(InputError, match="A jump"):
        run_backtest(prices, benchmark, **keys)


def test_a_price_that_falls_to_zero_for_good_is_a_total_loss(market):
    prices, benchmark = market
    prices.iloc[122:, 0], prices.iloc[122:, 1] = 0, np.nan
    result = run_backtest(prices, benchmark, **EQUAL)
    rest = (prices.iloc[122, 2:] / prices.iloc[121, 2:]).sum()
    assert result.returns.loc[prices.index[122], "portfolio"] == pytest.approx(
        (0 + 1 + rest) / 4 - 1
    )
    assert "total loss: A." in warned(result, "delisting")


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
@pytest.mark.parametrize(("weight", "state"), [(1, "ruined"), (0.5, "complete")])
def test_the_only_asset_falling_to_zero_is_a_loss(frequency, weight, state):
    prices = pd.DataFrame(
        {"A": [100.0] * 30 + [0.0] * 15}, pd.bdate_range("2024-01-01", periods=45)
    )
    keys = {"model": "fixed", "weights": {"A": weight}, "frequency": frequency, "cost_bps": 0}
    result = run_backtest(prices, **keys)
    assert result.state == state
    assert (1 + result.returns["portfolio"]).prod() == pytest.approx(1 - weight)
    cut = run_backtest(prices, end=prices.index[30].date(), **keys)
    assert "not in these figures" in warned(cut, "delisting")
    assert not warned(run_backtest(prices, end=prices.index[25].date(), **keys), "delisting")
