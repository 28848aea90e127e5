"""95% intervals for the Sharpe ratio and alpha, by the delta method.

Errors are clustered by calendar month, which allows for fat tails, volatility clusters and
autocorrelation within one. It needs no resampling, so the view `run_summary` gives the same
intervals for every stored run.
"""

import math

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.evaluation.judgement import risk_free_of
from portfolio.evaluation.metrics import information_ratio, regression
from portfolio.evaluation.significance import MIN_OBSERVATIONS

Interval = tuple[float, float] | tuple[None, None]

_FEWEST_MONTHS = 4
# Student's 97.5% quantile as a series in 1 / freedom, highest power first: within 0.2% from 3 on.
_QUANTILE = (1.589534, 2.555850, 2.822499, 2.372271, 1.959964)


def sharpe_interval(returns: pd.DataFrame, periods_per_year: float) -> Interval:
    excess = returns["portfolio"].to_numpy(float) - risk_free_of(returns)
    if (ratio := information_ratio(excess)) is None:
        return None, None
    scores = (excess - excess.mean()) / excess.std()
    influence = scores - excess.mean() / excess.std() * (scores**2 - 1) / 2
    return _around(ratio, influence, returns, math.sqrt(periods_per_year))


def alpha_interval(returns: pd.DataFrame, periods_per_year: float) -> Interval:
    cash = risk_free_of(returns)
    excess, market = (returns[name].to_numpy(float) - cash for name in ("portfolio", "benchmark"))
    if (line := regression(excess, market)) is None:
        return None, None
    alpha, beta = line
    leverage = 1 - market.mean() * (market - market.mean()) / market.var()
    return _around(alpha, (excess - alpha - beta * market) * leverage, returns, periods_per_year)


def _around(value: float, influence: Floats, returns: pd.DataFrame, scale: float) -> Interval:
    months = returns.index.to_numpy().astype("datetime64[M]")
    sums = np.bincount(np.unique(months, return_inverse=True)[1], influence)
    if len(sums) < _FEWEST_MONTHS or len(influence) < MIN_OBSERVATIONS:
        return None, None
    freedom = len(sums) - 1
    error = math.sqrt(sums @ sums * len(sums) / freedom) / len(influence)
    margin = float(np.polyval(_QUANTILE, 1 / freedom)) * error
    return (value - margin) * scale, (value + margin) * scale
