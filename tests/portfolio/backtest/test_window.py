import pytest

from portfolio import run_backtest
from storage.sources.simulated import simulated_market


@pytest.mark.parametrize(("reverts_on", "excluded"), [(20, "suspect_price"), (21, None)])
def test_exclude_acts_only_on_what_was_known_at_the_end_of_the_window(reverts_on, excluded):
    prices, benchmark = simulated_market(3, 40, seed=1, churn=0)
    prices.iloc[18:reverts_on, 0] *= 1.7
    result = run_backtest(prices, benchmark, window=20, suspect_prices={"spike": "exclude"})
    assert result.estimates["excluded"].iloc[0] == excluded
