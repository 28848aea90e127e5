"""How many planted faults valuation mends in clean real prices, and what a clean panel costs.

Run as `python benchmarks/false_prices.py [WIDE.csv ...]`, with daily prices, a column an asset.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.prices.false_moves import set_aside_false_moves
from storage.sources.sample import sample_market
from storage.sources.simulated import simulated_market

TRIALS, BEFORE, ROWS = 200, 40, 150
FAULTS = {  # name: the factor, and the rows that it lasts
    **{f"one price x{factor:g}": (factor, 1) for factor in (1.5, 2, 10, 0.01)},
    **{f"60 prices x{factor:g}": (factor, 60) for factor in (2, 0.5, 0.1, 100)},
    **{f"lasting x{factor:g}": (factor, ROWS) for factor in (2, 3, 10, 0.01, 0.1, 0.5, 1.6)},
}


def share_mended(prices: Floats, factor: float, length: int) -> float:
    rng, mended = np.random.default_rng(0), []
    while len(mended) < TRIALS:
        first = rng.integers(len(prices) - ROWS)
        true = prices[first : first + ROWS, rng.permutation(prices.shape[1])[:10]]
        if np.isnan(true[:, 0]).any():
            continue
        quoted = true.copy()
        quoted[BEFORE : BEFORE + length, 0] *= factor
        left = set_aside_false_moves(quoted, None, 1)[0][:, 0] / true[:, 0]
        mended.append(np.abs(np.log(left)).max() < 0.3 * abs(np.log(factor)))
    return float(np.mean(mended))


def main() -> None:
    markets = {"sample": sample_market()[0]}
    markets |= {Path(file).stem: pd.read_csv(file, index_col=0) for file in sys.argv[1:]}
    shares = {
        market: {name: share_mended(prices.to_numpy(), *fault) for name, fault in FAULTS.items()}
        for market, prices in markets.items()
    }
    print(pd.DataFrame(shares).map("{:.0%}".format))
    clean = np.ascontiguousarray(simulated_market(1000, 5000, 0)[0])
    start = time.process_time()
    set_aside_false_moves(clean, None, 1)
    print(f"{(time.process_time() - start) * 1e9 / clean.size:.1f} ms for a million clean prices")


if __name__ == "__main__":
    main()
