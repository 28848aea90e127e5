import pandas as pd
import pytest

from portfolio import run_backtest
from storage.sources.simulated import simulated_market
from tests.ledger import growth_of, share_ledger, targets_of, warned

FIXED = {"model": "fixed", "weights": {"S00000": 0.6, "S00001": 0.3}}


@pytest.fixture
def prices():
    return simulated_market(2, 700, seed=2, churn=0)[0]


def monthly(dates, amount):
    return dict.fromkeys(dates[2:-1][dates[2:-1].month != dates[1:-2].month], amount)


@pytest.mark.parametrize("rhythm", ["monthly", "yearly"])
@pytest.mark.parametrize("amount", [500, -100])
def test_wealth_equals_a_ledger_and_the_rate_reproduces_it(prices, rhythm, amount):
    result = run_backtest(
        prices, **FIXED, rebalance=rhythm, initial_capital=10_000, contribution=amount
    )
    flows, money = monthly(prices.index, amount), result.money
    expected = share_ledger(prices, targets_of(result), 10_000, 0.001, flows)
    assert result.wealth["wealth"].to_numpy() == pytest.approx(expected, rel=1e-11)
    assert (money.net_contributions, money.depleted_on) == (amount * len(flows), None)
    paid = flows | {prices.index[1]: 10_000}
    grown = (
        size * (1 + money.money_weighted_return) ** ((prices.index[-1] - day).days / 365)
        for day, size in paid.items()
    )
    assert sum(grown) == pytest.approx(expected.iloc[-1], rel=1e-10)


def test_free_of_costs_flows_leave_the_time_weighted_return_alone(prices):
    plain = run_backtest(prices, **FIXED, cost_bps=0)
    paid = run_backtest(prices, **FIXED, cost_bps=0, initial_capital=0, contribution=50)
    assert growth_of(paid).to_numpy() == pytest.approx(growth_of(plain), rel=1e-13)
    assert paid.money.initial_capital == 50 and plain.money is None


def test_the_day_on_which_the_money_runs_out(prices):
    result = run_backtest(prices, **FIXED, cost_bps=0, initial_capital=10_000, contribution=-900)
    unchecked = share_ledger(prices, targets_of(result), 10_000, 0, monthly(prices.index, -900))
    day = (unchecked <= 0).idxmax()
    assert pd.Timestamp(result.money.depleted_on) == day and str(day.date()) in warned(
        result, "depleted"
    )
    assert result.wealth.loc[day, "cash_flow"] == pytest.approx(-900 - unchecked[day])
    assert not result.wealth.loc[day:, "wealth"].any() and result.money.final_wealth == 0


def test_quarterly_prices_get_three_monthly_payments_at_once(prices):
    result = run_backtest(
        prices, **FIXED, frequency="quarterly", initial_capital=1, contribution=10
    )
    assert set(result.wealth["cash_flow"][1:-1]) == {30}
