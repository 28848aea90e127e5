import numpy as np
import pandas as pd
import pytest

from portfolio import InputError, run_backtest
from storage.sources.simulated import simulated_market
from tests.ledger import growth_of, share_ledger, targets_of, warned

YEN = {
    "currency": "JPY",
    "currencies": {"SPY": "USD", "INDEX": "USD"},
    "model": "min-variance",
    "hold": 30,
}


@pytest.fixture
def market():
    prices, benchmark = simulated_market(5, 300, seed=7, churn=0)
    prices = prices.set_axis(["SPY", "7203.T", "SAP.DE", "USDJPY", "EURUSD"], axis=1).copy()
    prices.iloc[130:200:9, 1] = np.nan
    prices.iloc[135:200:7, 3] = np.nan
    return prices, benchmark


def in_yen(prices):
    known = prices.ffill()
    dollar = known["USDJPY"]
    return pd.DataFrame(
        {
            "SPY": known["SPY"] * dollar,
            "7203.T": known["7203.T"],
            "SAP.DE": known["SAP.DE"] * known["EURUSD"] * dollar,
        }
    )


@pytest.mark.parametrize("name", ["USDJPY", "USDJPY=X", "JPY=X", "JPYUSD"])
def test_a_yen_account_equals_a_ledger_in_yen(market, name):
    prices, benchmark = market
    rate = 1 / prices["USDJPY"] if name == "JPYUSD" else prices["USDJPY"]
    result = run_backtest(prices.drop(columns="USDJPY").assign(**{name: rate}), benchmark, **YEN)
    expected = share_ledger(in_yen(prices), targets_of(result), cost=0.001)
    assert growth_of(result).to_numpy() == pytest.approx(expected[1:], rel=1e-11)
    index = (benchmark * prices["USDJPY"].ffill()).pct_change()[102:]
    assert result.returns["benchmark"].to_numpy() == pytest.approx(index, abs=1e-14)
    assert not warned(result, "currency")


def test_later_rates_and_prices_change_no_earlier_weight(market):
    prices, benchmark = market
    prices.iloc[160, [1, 3]] = np.nan  # so that both are carried at a window's end
    rates = pd.Series(np.linspace(-0.9, -0.8, 300), prices.index)
    keys = YEN | {"model": "max-sharpe"}
    before = run_backtest(prices, benchmark, risk_free_rate=rates, **keys)
    prices.iloc[161:] *= np.array([1.1, 0.9, 1, 1.2, 0.8])
    rates.iloc[161:] = 0.2
    after = run_backtest(prices, benchmark, risk_free_rate=rates, **keys)
    weights = [run.weights[["period", "symbol", "weight"]] for run in (before, after)]
    assert weights[0].query("period <= 3").equals(weights[1].query("period <= 3"))
    assert not weights[0].equals(weights[1])


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        (slice(None), "USDJPY=X`\\."),
        (slice(40), "start=2005-02-28"),
        (slice(250, None), "end=2005-12-27"),
    ],
)
def test_a_missing_rate_is_an_error_that_names_the_pair(market, rows, advice):
    prices, benchmark = market
    prices.iloc[rows, 3] = np.nan
    with pytest.raises(InputError, match=f"no exchange rate USDJPY.*{advice}"):
        run_backtest(prices.drop(columns="SAP.DE"), benchmark, **YEN)


def test_an_unknown_currency_is_not_guessed_beside_others(market):
    with pytest.raises(InputError, match="currency of SPY, INDEX is unknown"):
        run_backtest(*market, currency="JPY")


def test_without_currency_a_mixture_is_pointed_out(market):
    message = warned(run_backtest(*market), "currency")
    assert "EUR, JPY" in message and "held as assets: EURUSD, USDJPY" in message
