"""How often does a verdict say that a model met its aim, when it cannot have and when it did?

Returns have Student-t tails and volatility clusters that all assets share. There are no costs.
Run `python -m benchmarks.calibration_aims [MARKETS]`.
"""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from portfolio import run_backtest
from portfolio.arrays import Floats
from portfolio.evaluation.aims import RISKS, Tested, judge_aim
from portfolio.evaluation.judgement import Judgement, Trials, judge

MODELS: dict[Tested, dict[str, object]] = {
    "sharpe": {"model": "max-sharpe"},
    "return": {"model": "max-return", "max_weight": 0.25},
    "volatility": {"model": "min-variance"},
    "tracking_error": {"model": "min-tracking-error"},
    "tail": {"model": "cvar"},
    "drawdown": {"model": "cdar"},
}
_RULES = {"window": 250, "hold": 500, "cost_bps": 0, "normality": "off", "forecast": False}
_ASSETS, _DAYS, _PER_YEAR, _TRIALS = 10, 1000, 252, 8


def _shocks(seed: int, days: int, columns: int) -> Floats:
    """Of about 1% a day. The logarithm of the volatility has a half-life of 23 days."""
    rng = np.random.default_rng(seed)
    volatility = np.exp(lfilter([0.1], [1, -0.97], rng.normal(size=days)))
    shocks: Floats = 0.007 * volatility[:, None] * rng.standard_t(5, (days, columns))
    return shocks


def _met(aim: Tested, returns: pd.DataFrame, judgement: Judgement) -> bool:
    return judge_aim(aim, returns, _PER_YEAR, judgement, has_benchmark=False).outcome == "met"


def among_equals(seed: int, trials: int = 1) -> dict[Tested, bool]:
    """Whether any of so many portfolios is said to beat a baseline that is exactly as good."""
    shocks = _shocks(seed, _DAYS, trials + 2)
    market, baseline = shocks[:, 0], shocks[:, 0] + shocks[:, 1] / 2
    found = dict.fromkeys(MODELS, False)
    for own in (market[:, None] + shocks[:, 2:] / 2).T:
        returns = pd.DataFrame({"portfolio": own, "benchmark": market, "equal_weight": baseline})
        judgement = replace(judge(returns, _PER_YEAR), trials=Trials(trials))
        found = {aim: met or _met(aim, returns, judgement) for aim, met in found.items()}
    return found


def backtested(seed: int, *, planted: bool) -> dict[Tested, bool]:
    """All assets are alike, so none can be picked, unless something is planted: half of them
    twice as risky for the risk models, and 0.3% a day in two of them for the others."""
    days = _DAYS + 252
    shocks, places = _shocks(seed, days, _ASSETS + 1), np.arange(_ASSETS)
    dates, alike = pd.bdate_range("2010-01-04", periods=days), shocks[:, :1] + shocks[:, 1:]
    index = pd.Series((1 + shocks[:, 0]).cumprod(), dates, name="INDEX")
    found = {}
    for aim, settings in MODELS.items():
        changed = alike * (1 + places % 2) if aim in RISKS else alike + 0.003 * (places < 2)
        prices = pd.DataFrame((1 + (changed if planted else alike)).cumprod(axis=0), dates)
        returns = run_backtest(prices, index, suspect_prices="warn", **settings, **_RULES).returns
        found[aim] = _met(aim, returns, judge(returns, _PER_YEAR))
    return found


def rates(trial: Callable[[int], dict[Tested, bool]], markets: int) -> "pd.Series[float]":
    return pd.DataFrame([trial(seed) for seed in range(markets)]).mean()


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    table = {
        "exactly as good": rates(among_equals, count),
        f"any of {_TRIALS} as good": rates(lambda seed: among_equals(seed, _TRIALS), count // 5),
        "nothing to find": rates(lambda seed: backtested(seed, planted=False), count // 5),
        "planted": rates(lambda seed: backtested(seed, planted=True), count // 10),
    }
    print(pd.DataFrame(table).to_string(float_format="{:.1%}".format))
