"""A seeded market of any size, for the demo, tests and benchmarks.

Returns follow a market factor, sector factors and each asset's own noise, with Student-t tails.
Every asset has the benchmark's expected return, so there is no skill to find unless `edge`
plants some.
"""

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.errors import InputError

BENCHMARK = "INDEX"

_DAILY_DRIFT = 0.0003
_MARKET_VOLATILITY = 0.01
_SECTOR_VOLATILITY = 0.005
_SECTORS = 10
_DEGREES_OF_FREEDOM = 5
_LARGEST_MOVE = 0.9


def simulated_market(
    assets: int = 50, days: int = 1500, seed: int = 0, *, edge: float = 0.0, churn: float = 0.1
) -> "tuple[pd.DataFrame, pd.Series[float]]":
    """Daily prices and their benchmark.

    `edge` is added to the daily mean return of the first tenth of the assets. A share `churn` of
    the assets list late, and as many others are delisted.
    """
    if assets < 1 or days < 2 or not 0 <= churn <= 0.5:
        raise InputError("A simulated market needs an asset, two days, and churn from 0 to 0.5.")
    random = np.random.default_rng(seed)

    def shocks(*shape: int) -> Floats:
        draws = random.standard_t(_DEGREES_OF_FREEDOM, shape)
        draws *= np.sqrt(1 - 2 / _DEGREES_OF_FREEDOM)
        return draws

    market = _MARKET_VOLATILITY * shocks(days)
    sectors = _SECTOR_VOLATILITY * shocks(_SECTORS, days)
    prices = np.empty((assets, days))
    for asset, row in enumerate(prices):
        returns = random.uniform(0.5, 1.5) * market + sectors[asset % _SECTORS]
        returns += random.uniform(0.008, 0.022) * shocks(days)
        drift = _DAILY_DRIFT + (edge if asset < max(assets // 10, 1) else 0)
        row[:] = random.uniform(20, 200) * _compound(returns, drift)
    churning = int(churn * assets)
    chosen = random.permutation(assets)
    for asset in chosen[:churning]:
        prices[asset, : random.integers(1, days)] = np.nan
    for asset in chosen[churning : 2 * churning]:
        prices[asset, random.integers(1, days) :] = np.nan

    dates = pd.bdate_range("2005-01-03", periods=days, name="date")
    symbols = [f"S{asset:05d}" for asset in range(assets)]
    benchmark = pd.Series(1000 * _compound(market, _DAILY_DRIFT), index=dates, name=BENCHMARK)
    return pd.DataFrame(prices.T, index=dates, columns=symbols, copy=False), benchmark


def _compound(shocks: Floats, drift: float) -> Floats:
    return np.cumprod(1 + drift + shocks.clip(-_LARGEST_MOVE, _LARGEST_MOVE))
