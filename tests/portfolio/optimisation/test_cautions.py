import numpy as np
import pytest

from portfolio import run_backtest, solve
from storage.sources.simulated import simulated_market
from tests.ledger import warned

PRICES = simulated_market(4, 130, seed=3, churn=0)[0]
RETURNS = PRICES.pct_change().iloc[1:]


def test_max_sharpe_says_when_a_rate_of_zero_sends_the_money_to_bills():
    returns = RETURNS.assign(BILL=np.random.default_rng(0).normal(2e-4, 1e-4, len(RETURNS)))
    assert "set risk_free_rate" in " ".join(solve(returns, model="max-sharpe").cautions)
    assert not solve(returns, model="max-sharpe", risk_free_rate=3e-4).cautions


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"model": "hrp", "mean": "ewma"}, "mean changes no weight"),
        ({"model": "cvar", "covariance": "sample"}, "but to leave false returns in"),
        ({"model": "cvar", "covariance": "robust"}, ""),
    ],
)
def test_estimators_that_a_model_does_not_read(caplog, keys, warning):
    solve(RETURNS, **keys)
    assert warning in caplog.text and bool(caplog.text) == bool(warning)


def test_a_default_hold_of_years_is_said_aloud():
    monthly = PRICES.set_axis(np.arange("2000-01", "2010-11", dtype="datetime64[M]"))
    assert "every 8 years" in warned(run_backtest(monthly, model="hrp"), "rhythm")
    assert not warned(run_backtest(monthly, model="hrp", rebalance="yearly"), "rhythm")


def test_a_function_borrows_as_fixed_weights_do():
    weights, keys = {"S00000": 1.2, "S00001": 0.3}, {"loan_rate": 0.05, "rebalance": "weekly"}
    own = run_backtest(PRICES, model=lambda returns: weights, window=10, **keys)
    fixed = run_backtest(PRICES[10:], model="fixed", weights=weights, **keys)
    assert own.returns["portfolio"].to_numpy() == pytest.approx(fixed.returns["portfolio"])
    assert own.periods["bank"].to_numpy() == pytest.approx(-0.5)
