"""The benchmark: one series, a blend of several, or none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.prices.panel import NO_BENCHMARK, simple_returns


@dataclass(frozen=True, eq=False)
class Benchmark:
    prices: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=pd.DatetimeIndex([])))
    shares: Mapping[str, float] = field(default_factory=dict)
    """Of the columns, in their order. Empty where there is no benchmark."""

    def levels(self, prices: Floats) -> Floats | None:
        """From its parts' prices on a calendar. A blend is rebalanced at every observation."""
        if len(self.shares) < 2:
            return prices[:, 0].copy() if self.shares else None
        returns = simple_returns(prices) @ np.array(list(self.shares.values()))
        return np.append(1.0, np.cumprod(1 + returns))


def benchmark_shares(given: object) -> dict[str, float]:
    """From the key `benchmark`: a symbol, a table of weights, or nothing."""
    if not isinstance(given, Mapping):
        return {} if given is None else {str(given): 1.0}
    for symbol, share in given.items():
        if isinstance(share, bool) or not isinstance(share, int | float) or not share > 0:
            raise InputError(
                f"The benchmark's weight of {symbol} must be a number above 0, not {share!r:.40}. "
                'Write benchmark = { SPY = 0.6, "1306.T" = 0.4 }.'
            )
    if not math.isclose(total := sum(given.values()), 1, abs_tol=1e-3):
        raise InputError(f"The benchmark's weights sum to {total:g}. Give fractions that sum to 1.")
    ordered = sorted(given.items(), key=lambda part: (-part[1], str(part[0])))
    return {str(symbol): share / total for symbol, share in ordered}


def benchmark_name(shares: Mapping[str, float]) -> str:
    if len(shares) < 2:
        return next(iter(shares), NO_BENCHMARK)
    return " + ".join(f"{100 * share:.4g}% {symbol}" for symbol, share in shares.items())
