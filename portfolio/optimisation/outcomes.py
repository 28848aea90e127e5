"""What a portfolio would have returned on days that it was not fitted to."""

from collections.abc import Callable

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.market import Market

BLOCKS = 5
_FEWEST_BLOCKS = 3
_WORST_BLOCK = 2
_RIDGE = 1e-9
# Assets chosen for being calm do not stay so. About this much on each market tried.
_REVERSION = 1.12


def held_out_returns(
    market: Market, returns: Floats, fit: Callable[[Market], Floats | None]
) -> Floats | None:
    """Cross-validation: each block of the window, held with the weights that the others give.

    A block whose fit fails is NaN. None if most do.
    """
    rows = np.arange(len(returns))
    outcomes, failed = np.full(len(rows), np.nan), 0
    for block in _blocks(len(rows)):
        if (weights := fit(market.during(np.delete(rows, block)))) is not None:
            outcomes[block] = returns[block] @ weights
        elif (failed := failed + 1) > BLOCKS - _FEWEST_BLOCKS:
            return None
    return outcomes


def held_out_variance(held_out: Floats, in_sample: Floats) -> float:
    """Of the held-out returns, where no block counts as far worse, beside the chosen portfolio's
    returns in it, than the others do.

    Such a block has an event that the chosen portfolio allows for, like the bid for a stock that
    has been quiet since.
    """
    known = ~np.isnan(held_out)
    edges = np.searchsorted(np.flatnonzero(known), [rows[0] for rows in _blocks(len(known))])
    edges = np.unique(edges[edges < np.count_nonzero(known)])
    out, within = (
        np.add.reduceat(np.square(series[known] - np.median(series[known])), edges)
        for series in (held_out, in_sample)
    )
    variance = float(held_out[known].var(ddof=1))
    if within.min() <= 0 or out.sum() <= 0:
        return variance
    capped = np.minimum(out, _WORST_BLOCK * np.median(out / within) * within)
    return variance * float(capped.sum() / out.sum())


def _blocks(observations: int) -> list[Integers]:
    return np.array_split(np.arange(observations), BLOCKS)


def optimism(returns: Floats, weights: Floats) -> float:
    """Out-of-sample over in-sample variance, for holdings far fewer than the observations.

    Least variance with f free weights is too low in sample by (1 - f/T), and too high out of sample
    by about as much (Kan and Smith, "The distribution of the sample minimum-variance frontier").
    Other weights get a part of that, by how near they come to the least variance of their holdings.
    """
    observations, held = returns.shape
    centred = returns - returns.sum(axis=0) / observations
    gram = centred.T @ centred
    variance = float(weights @ gram @ weights)
    if variance <= 0:
        return 1.0
    gram.flat[:: held + 1] *= 1 + _RIDGE
    gram.flat[:: held + 1] += _RIDGE * variance
    least = weights.sum() ** 2 / np.linalg.solve(gram, np.ones(held)).sum()
    nearness = min(float(least) / variance, 1.0)
    return 1 + nearness**2 * (_REVERSION / (1 - (held - 1) / observations) ** 2 - 1)
