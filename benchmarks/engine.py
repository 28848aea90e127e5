"""Backtests that trade every day, from a frame of prices to returns, beside bt and vectorbt."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.data import Data
from benchmarks.measure import duration, print_table, timed, times, typical_seconds
from portfolio.api import run_backtest

Simulate = Callable[[pd.DataFrame, pd.DataFrame], "pd.Series[float]"]
"""From prices and the weights for each day, to wealth."""

# What the peers do: trade at the close for nothing, and take every price as it is.
_AS_THE_PEERS: dict[str, Any] = {"lag": 0, "cost_bps": 0, "suspect_prices": "warn"}
_AGREEMENT = 1e-6


def _with_bt(prices: pd.DataFrame, weights: pd.DataFrame) -> "pd.Series[float]":
    import bt

    steps = [bt.algos.WeighTarget(weights), bt.algos.Rebalance()]
    backtest = bt.Backtest(bt.Strategy("daily", steps), prices, integer_positions=False)
    backtest.run()  # bt.run would add its statistics
    return backtest.strategy.prices.loc[prices.index]


def _with_vectorbt(prices: pd.DataFrame, weights: pd.DataFrame) -> "pd.Series[float]":
    import vectorbt

    settings = {"group_by": True, "cash_sharing": True, "call_seq": "auto"}
    return vectorbt.Portfolio.from_orders(prices, weights, "targetpercent", **settings).value()


_PEERS: dict[str, Simulate] = {"bt": _with_bt, "vectorbt": _with_vectorbt}


def _beside_peers(prices: pd.DataFrame) -> Iterator[list[str]]:
    drawn = np.random.default_rng(0).dirichlet(np.ones(prices.shape[1]), len(prices))
    given = pd.DataFrame(drawn, prices.index, prices.columns)
    contests = {
        "equal weight": ({"model": "equal-weight"}, 0 * given + 1 / prices.shape[1]),
        "given weights": ({"model": "fixed", "weights": given}, given),
    }
    for name, simulate in _PEERS.items():
        if not find_spec(name):
            yield ["", f"{name} is not installed", "", "", "", "", ""]
            continue
        for label, (keys, weights) in contests.items():
            ours = partial(run_backtest, prices, rebalance="daily", **keys, **_AS_THE_PEERS)
            growth = (1 + ours().returns["portfolio"]).cumprod()
            days = slice(-len(growth) - 1, None)
            theirs = partial(simulate, prices.iloc[days], weights.iloc[days])
            first, wealth = timed(theirs)
            difference = np.abs(wealth.iloc[1:] / wealth.iloc[0] / growth - 1).max()
            mine, other = typical_seconds(ours), typical_seconds(theirs)
            lead = times(other / mine) if difference <= _AGREEMENT else "results disagree"
            figures = [*map(duration, (mine, other, first)), lead, f"{difference:.0e}"]
            yield [label, name, *figures]


def _fitted(prices: pd.DataFrame) -> Iterator[list[object]]:
    strategies: dict[str, dict[str, Any]] = {
        "`min-variance`": {"model": "min-variance", "rebalance": "daily"},
        "`min-variance`, `forecast=true`": {
            "model": "min-variance",
            "rebalance": "daily",
            "forecast": True,
        },
        "equal weight, a band of 2% watched daily": {"model": "equal-weight", "band": 0.02},
    }
    for label, keys in strategies.items():
        run = partial(run_backtest, prices, **keys)
        (first, result), second = timed(run), typical_seconds(run)
        seconds, days = min(first, second), len(result.returns)
        yield [label, f"{len(result.periods):,}", duration(seconds), duration(seconds / days)]


def daily_trades(data: Data) -> None:
    prices = data.funds
    shape = f"{prices.shape[1]} assets by {len(prices):,} days"
    header = ["weights", "peer", "ours", "theirs", "their first run", "lead", "wealth differs by"]
    print_table(f"Traded daily, {shape}", header, _beside_peers(prices))
    print_table("Decided daily", ["strategy", "trades", "time", "a day"], _fitted(prices))
