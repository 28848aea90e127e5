"""What a portfolio would have returned on days that it was not fitted to."""

import math
from collections.abc import Callable

import numpy as np

from portfolio.arrays import Floats
from portfolio.market import Market

BLOCKS = 5
_FEWEST_BLOCKS = 3
_RIDGE = 1e-9


def held_out_returns(
    market: Market, returns: Floats, fit: Callable[[Market], Floats | None]
) -> Floats | None:
    """Cross-validation: each block of the window, held with the weights that the others give.

    A block whose fit fails is NaN. None if most do.
    """
    rows = np.arange(len(returns))
    outcomes, failed = np.full(len(rows), np.nan), 0
    for block in np.array_split(rows, BLOCKS):
        if (weights := fit(market.during(np.delete(rows, block)))) is not None:
            outcomes[block] = returns[block] @ weights
        elif (failed := failed + 1) > BLOCKS - _FEWEST_BLOCKS:
            return None
    return outcomes


def optimism(returns: Floats, weights: Floats) -> float:
    """Out-of-sample over in-sample variance, for holdings far fewer than the observations.

    Least variance with f free weights is too low in sample by (1 - f/T), and too high out of sample
    by about as much (Kan and Smith, "The distribution of the sample minimum-variance frontier").
    Other weights get a part of that, by how near they come to the least variance of their holdings.
    """
    observations, held = returns.shape
    if held < 2:
        return 1.0
    centred = returns - returns.sum(axis=0) / observations
    gram = centred.T @ centred
    variance = float(weights @ gram @ weights)
    if variance <= 0:
        return 1.0
    gram.flat[:: held + 1] *= 1 + _RIDGE
    gram.flat[:: held + 1] += _RIDGE * variance
    least = weights.sum() ** 2 / np.linalg.solve(gram, np.ones(held)).sum()
    nearness = min(float(least) / variance, 1.0)
    return 1 + nearness**2 * (math.pow(1 - (held - 1) / observations, -2) - 1)
