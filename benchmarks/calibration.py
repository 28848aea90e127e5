"""How often do the reports find skill on simulated markets, with and without any to find?

Each market gets a real sweep of eight backtests. There are no costs, so that with no planted edge
every strategy's true IR is exactly zero. Run `python benchmarks/calibration.py [MARKETS]`.
"""

import sys

import pandas as pd

from portfolio.backtest.engine import run_strategies
from portfolio.backtest.inputs import panel_from_frames
from portfolio.backtest.strategy import Strategy
from portfolio.evaluation.alignment import overfitting
from portfolio.evaluation.judgement import SIGNIFICANT, Trials, judge
from portfolio.evaluation.overfitting import luck_ir
from storage.sources.simulated import simulated_market

GRID = [
    {"model": "max-ir"},
    {"model": "max-ir", "mean": "ewma"},
    {"model": "max-ir", "mean": "james-stein"},
    {"model": "max-ir", "covariance": "sample"},
    {"model": "mean-variance"},
    {"model": "mean-variance", "covariance": "ewma"},
    {"model": "min-tracking-error"},
    {"model": "equal-weight"},
]
EDGE = 0.003
_RULES = {"window": 100, "hold": 250, "cost_bps": 0, "normality": "off"}
_PER_YEAR = 252


def one_market(seed: int, edge: float, members: int) -> dict[str, float | None]:
    prices, benchmark = simulated_market(assets=20, days=1102, seed=seed, edge=edge, churn=0)
    strategies = [Strategy.parse(settings | _RULES) for settings in GRID[:members]]
    runs = list(run_strategies(panel_from_frames(prices, benchmark, strategies[0]), strategies))
    alone = judge(runs[0].returns, _PER_YEAR)
    ir, gain = alone.tests.ir, alone.tests.gain
    assert ir and gain
    found: dict[str, float | None] = {
        "interval covers zero": ir.low <= 0 <= ir.high,
        "paired test rejects": gain.p_value <= 0.05,
        "called an edge": alone.grade == "edge",
    }
    if members == 1:
        return found
    irs = [run.information_ratio or 0 for run in runs]
    returns = runs[irs.index(max(irs))].returns
    best = judge(returns, _PER_YEAR, Trials(len(runs), luck_ir(irs, len(runs))))
    return found | {
        "best significant, trials ignored": judge(returns, _PER_YEAR).grade in SIGNIFICANT,
        "best significant": best.grade in SIGNIFICANT,
        "best passes the deflated IR": best.survives_deflation,
        "best called an edge": best.grade == "edge",
        "mean overfitting probability": overfitting([run.returns for run in runs]),
    }


def rates(markets: int, edge: float = 0.0, members: int = len(GRID)) -> "pd.Series[float]":
    """Shares of markets. The first three rows judge the first member on its own."""
    return pd.DataFrame([one_market(seed, edge, members) for seed in range(markets)]).mean()


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    table = pd.DataFrame({"no edge": rates(count), "planted edge": rates(count // 5, EDGE)})
    print(table.to_string(float_format="{:.1%}".format))
