import pandas as pd
import pytest

from portfolio.backtest.strategy import Strategy
from portfolio.backtest.window import cut_window
from portfolio.prices.panel import Provenance, build_panel
from storage.sources.simulated import simulated_market


@pytest.mark.parametrize(("known_on", "excluded"), [(20, "suspect_price"), (21, None)])
def test_exclude_acts_only_on_what_was_known_at_the_end_of_the_window(known_on, excluded):
    prices, benchmark = simulated_market(3, 40, seed=1, churn=0)
    dates, symbol = prices.index, prices.columns[0]
    spike = {"first_date": dates[18], "last_date": dates[19], "known_on": dates[known_on]}
    findings = pd.DataFrame([{"symbol": symbol, "kind": "spike", **spike}])
    strategy = Strategy.parse({"window": 20, "suspect_prices": "exclude"})
    panel = build_panel(prices, benchmark, strategy.rules, Provenance(findings=findings))
    assert cut_window(panel, strategy, 20).estimates.loc[symbol, "excluded"] == excluded
