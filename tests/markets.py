"""Markets that several test modules use."""

import numpy as np
import pandas as pd

from storage.sources.simulated import simulated_market


def ragged_market(seed, assets=8, days=160):
    """Listings, delistings, short and long gaps, and a date on which almost nothing trades."""
    prices, benchmark = simulated_market(assets, days, seed, churn=0.25)
    random = np.random.default_rng(seed)
    values = prices.to_numpy(copy=True)
    values[random.random(values.shape) < 0.02] = np.nan
    start = random.integers(days - 9)
    values[start : start + 8, random.integers(assets)] = np.nan
    values[random.integers(1, days - 1), 1:] = np.nan
    return pd.DataFrame(values, prices.index, prices.columns), benchmark


def ingest(cli, prices, benchmark, *arguments):
    pd.concat([prices, benchmark], axis=1, sort=True).rename_axis("Date").to_csv("prices.csv")
    done = cli("ingest", "prices.csv", *arguments)
    assert done.code == 0, done.err
