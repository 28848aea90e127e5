"""Short cuts through the periods, each of which must change nothing."""

import numpy as np
import pandas as pd
import pytest

from portfolio import run_backtest
from portfolio.backtest.account import Terms, drifted
from portfolio.backtest.decision import decide
from portfolio.backtest.engine import run_strategies
from portfolio.backtest.inputs import panel_from_frames
from portfolio.backtest.solving import InProcess
from portfolio.backtest.strategy import Strategy
from storage.sources.simulated import simulated_market

PRICES, BENCHMARK = simulated_market(6, 160, seed=3, churn=0)


def panel_of(strategy, prices=PRICES):
    return panel_from_frames(prices, BENCHMARK, strategy, None, None, None, {})


class Counting(InProcess):
    capacity, solves = 3, 0

    def submit(self, cases):
        self.solves += len(cases)
        return super().submit(cases)


def test_strategies_share_a_solve_only_if_they_differ_in_how_they_hold():
    common = {"model": "max-sharpe", "window": 40, "hold": 10}
    alike = [{"fallback": "stop", "cost_bps": 50}, {}, {"band": 0.2}, {"annual_fee": 0.01}]
    unlike = [{"max_weight": 0.4}, {"risk_free_rate": 0.2}, {"mean": "ewma"}]
    chained = [{"max_turnover": 0.3}, {"max_turnover": 0.3, "band": 0.1}]
    members = [common | keys for keys in (*alike, *unlike, *chained)]
    strategies, workers = [Strategy.parse(keys) for keys in members], Counting()
    results = list(run_strategies(panel_of(strategies[0]), strategies, workers))
    assert workers.solves == len(results[1].periods) * (1 + len(unlike) + len(chained))
    for keys, together in zip(members, results, strict=True):
        alone = run_backtest(PRICES, BENCHMARK, **keys)
        pd.testing.assert_frame_equal(together.weights, alone.weights, check_exact=True)
        periods = (each.periods.drop(columns="solve_seconds") for each in (together, alone))
        pd.testing.assert_frame_equal(*periods, check_exact=True)


def test_a_daily_backtest_says_that_it_skips_forecasts_and_one_decision_has_one():
    daily = {"model": "min-variance", "window": 140, "rebalance": "daily"}
    skipped, forced = (
        run_backtest(PRICES, BENCHMARK, **daily, **keys) for keys in ({}, {"forecast": True})
    )
    assert skipped.periods["forecast_volatility"].isna().all()
    assert skipped.periods["forecast_note"].str.contains("forecast=true").all()
    pd.testing.assert_frame_equal(skipped.weights, forced.weights, check_exact=True)
    strategy = Strategy.parse(daily)
    solution = decide(panel_of(strategy), strategy, 140, None).solution
    assert solution.forecast_volatility == forced.periods["forecast_volatility"][0]
    banded = run_backtest(PRICES, BENCHMARK, **daily, band=0.01)
    assert banded.periods["forecast_volatility"].notna().all()


@pytest.mark.parametrize("missing", [slice(0), slice(30, 45), slice(30, None)])
def test_a_path_of_drift_knows_no_more_than_each_of_its_days(missing):
    prices = PRICES.copy()
    prices.iloc[missing, 0] = np.nan
    strategy = Strategy.parse({"deposit_rate": 0.05, "borrow_bps": 100})
    panel, weights = panel_of(strategy, prices), np.array([0.4, 0.3, -0.1, 0, 0.2, 0])
    terms, rows = Terms.of(panel, strategy.rules, 252), np.arange(21, 60)
    daily = [drifted(panel, terms, weights, 20, row)[0] for row in rows[:, None]]
    np.testing.assert_array_equal(drifted(panel, terms, weights, 20, rows), daily)
