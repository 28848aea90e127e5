from portfolio import run_backtest
from storage.sources.simulated import simulated_market
from tests.ledger import warned


def test_the_only_asset_falling_to_zero_is_not_passed_over():
    prices = simulated_market(1, 60, churn=0)[0]
    prices.iloc[40:] = 0
    keys = {"model": "fixed", "weights": {"S00000": 1}}
    assert f"{prices.index[40]:%Y-%m-%d}" in warned(run_backtest(prices, **keys), "delisting")
    assert not warned(run_backtest(prices, **keys, end=prices.index[30]), "delisting")
