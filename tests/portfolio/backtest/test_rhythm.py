import numpy as np
import pandas as pd
import pytest

from portfolio import InputError, run_backtest
from storage.sources.simulated import simulated_market
from tests.ledger import growth_of, share_ledger, targets_of, warned

MIX = {"A": 0.6, "B": 0.4}


@pytest.fixture
def prices():
    prices, benchmark = simulated_market(3, 800, seed=5, churn=0)
    return prices.set_axis(list("ABC"), axis=1).join(benchmark)


def first_sessions(dates, code):
    return dates[1:][dates[1:].to_period(code) != dates[:-1].to_period(code)]


@pytest.mark.parametrize(
    ("rhythm", "code"),
    [("daily", "D"), ("weekly", "W"), ("monthly", "M"), ("quarterly", "Q"), ("yearly", "Y")],
)
def test_fixed_weights_trade_in_each_periods_first_session(prices, rhythm, code):
    result = run_backtest(prices, model="fixed", weights=MIX, rebalance=rhythm)
    dates = first_sessions(prices.index[:-1], code).union(prices.index[1:2])
    assert result.periods["trade_date"].tolist() == dates.tolist()
    expected = share_ledger(prices, dict.fromkeys(dates, MIX), cost=0.001)
    assert growth_of(result).to_numpy() == pytest.approx(expected[1:], rel=1e-11)


def test_never_buys_once_and_holds(prices):
    result = run_backtest(prices, model="fixed", weights=MIX, rebalance="never", cost_bps=0)
    assert len(result.periods) == 1
    assert growth_of(result).iloc[-1] == pytest.approx(
        (prices.iloc[-1] / prices.iloc[1] * pd.Series(MIX)).sum()
    )


def test_a_fitted_model_follows_the_rhythm_and_takes_it_as_its_horizon(prices):
    result = run_backtest(prices, "INDEX", model="max-target", normality="off", rebalance="monthly")
    later = first_sessions(prices.index[101:-1], "M")
    assert result.periods["trade_date"].tolist() == [prices.index[101], *later]
    assert set(result.periods["promised_horizon"]) == {21}
    assert not result.periods["is_short"][1:-1].any()


@pytest.mark.parametrize("rhythm", [None, "monthly"])
def test_a_band_trades_only_when_a_weight_has_left_it(prices, rhythm):
    result = run_backtest(prices, model="fixed", weights=MIX, band=0.02, rebalance=rhythm)
    checks = prices.index[2:-1] if rhythm is None else first_sessions(prices.index[:-1], "M")
    trades = [prices.index[1]]
    for date in checks:
        values = (
            pd.Series(MIX) * prices[:date].iloc[-2][["A", "B"]] / prices.loc[trades[-1], ["A", "B"]]
        )
        if abs(values["A"] / values.sum() - 0.6) > 0.02:
            trades.append(date)
    assert 3 < len(trades) < len(checks) and result.periods["trade_date"].tolist() == trades
    expected = share_ledger(prices, dict.fromkeys(trades, MIX), cost=0.001)
    assert growth_of(result).to_numpy() == pytest.approx(expected[1:], rel=1e-11)


def test_the_remainder_earns_the_rate_known_on_the_day_less_the_fee(prices):
    rates = pd.Series(
        [0.01, 0.06, -0.005], pd.to_datetime(["2004-12-01", "2005-09-17", "2007-02-01"])
    )
    result = run_backtest(
        prices, model="fixed", weights={"A": 0.3}, deposit_rate=rates, annual_fee=0.01
    )
    expected = share_ledger(prices, targets_of(result), cost=0.001, deposit=rates, fee=0.01)
    assert result.periods["bank"].tolist() == pytest.approx([0.7] * 8)
    assert growth_of(result).to_numpy() == pytest.approx(expected[1:], rel=1e-11)
    with pytest.raises(InputError, match="begins on 2005-09-17"):
        run_backtest(prices, model="fixed", weights={"A": 0.3}, deposit_rate=rates[1:])


def test_a_model_plans_with_the_days_rates(prices):
    rates = pd.Series([0.01, 0.2], pd.to_datetime(["2004-12-01", "2006-06-01"]))
    keys = {
        "model": "min-shortfall",
        "target": 0.05,
        "normality": "off",
        "fallback": "equal-weight",
    }
    periods = run_backtest(prices, "INDEX", deposit_rate=rates, **keys).periods
    assert periods["bank"].tolist() == (periods["train_end"] >= "2006-06-01").tolist()


def test_dated_weights_are_traded_once_they_are_known(prices):
    dates = pd.to_datetime(["2005-03-01", "2005-07-31", "2006-02-15"])  # the second is a Sunday
    table = pd.DataFrame({"A": [1, None, 0], "B": [0, 0.5, -0.2], "C": [0, 0.5, 0.9]}, dates)
    result = run_backtest(prices, "INDEX", model="fixed", weights=table)
    trades = pd.to_datetime(["2005-03-02", "2005-08-02", "2006-02-16"])
    targets = dict(zip(trades, table.fillna(0).to_dict("records"), strict=True))
    assert growth_of(result).to_numpy() == pytest.approx(
        share_ledger(prices, targets, cost=0.001)[1:], rel=1e-11
    )
    table.iloc[2] = 1 / 3
    changed = run_backtest(prices, "INDEX", model="fixed", weights=table)
    assert changed.returns[:"2006-02-16"].equals(result.returns[:"2006-02-16"])


def test_fixed_weights_wait_for_every_asset_and_may_hold_the_benchmark(prices):
    prices.iloc[:50, 1] = np.nan
    result = run_backtest(prices, "A", model="fixed", weights=MIX)
    assert result.periods["train_end"].iloc[0] == prices.index[50] and "B" in warned(
        result, "start"
    )
    assert not warned(result, "benchmark_held") + warned(result, "dividends")


def test_a_blend_is_rebalanced_at_every_observation(prices):
    result = run_backtest(prices, MIX, model="fixed", weights=MIX, rebalance="daily", cost_bps=0)
    blend = (prices[["A", "B"]].pct_change() @ [0.6, 0.4])[2:]
    assert result.config["benchmark"] == "60% A + 40% B"
    assert result.returns["benchmark"].to_numpy() == pytest.approx(blend, abs=1e-14)
    assert result.returns["portfolio"].to_numpy() == pytest.approx(blend, abs=1e-14)


def test_with_no_benchmark_cash_stands_in(prices):
    result = run_backtest(prices, model="min-variance", risk_free_rate=0.0252)
    assert result.config["benchmark"] == "cash"
    assert result.returns[["benchmark", "risk_free"]].to_numpy() == pytest.approx(0.0001)


def test_an_expanding_window_keeps_its_start(prices):
    result = run_backtest(prices, "INDEX", model="equal-weight", expanding=True)
    assert set(result.periods["train_start"]) == {prices.index[1]}
    means = result.estimates.query("period == 3")["mean"]
    assert means.tolist() == pytest.approx(prices[list("ABC")][:301].pct_change().mean().tolist())


def test_short_monthly_prices_get_a_window_that_fits(prices):
    result = run_backtest(prices.resample("ME").last(), "INDEX", model="equal-weight")
    assert (result.config["window"], result.config["hold"]) == (18, 3)
    assert "window is 18" in warned(result, "window")


@pytest.mark.parametrize("key", ["deposit_rate", "risk_free_rate", "target"])
def test_a_rate_in_percent_is_questioned(prices, key):
    result = run_backtest(prices, "INDEX", model="mean-variance", **{key: 5})
    assert f"{key} = 5 means 500% a year" in warned(result, "percent")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "fixed", "weights": {"A": 60, "B": 40}}, "Give fractions"),
        ({"model": "fixed", "weights": {"A": 0.9, "B": 0.4}}, "needs a loan"),
        ({"model": "fixed", "weights": {"a": 1}}, "Did you mean 'A'"),
        ({"model": "fixed", "weights": MIX, "max_weight": 0.5}, "cannot honour max_weight"),
        ({}, "benchmark is required"),
        ({"benchmark": {"A": 60, "B": 40}}, "sum to 100"),
        ({"model": "cvar", "loan_rate": 0.05}, "not a parameter of the cvar"),
        ({"model": "cvar", "deposit_rate": "DTB3"}, "Unknown rate series"),
        ({"model": "cvar", "contribution": 100}, "needs initial_capital"),
        ({"model": "cvar", "select": {"hold": [5, 10]}}, "cannot vary hold"),
    ],
)
def test_mistakes(prices, keys, message):
    with pytest.raises(InputError, match=message):
        run_backtest(prices, **keys)
