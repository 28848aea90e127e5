"""Mean estimators beyond the sample mean."""

import numpy as np

from portfolio.arrays import Floats, Mask


def ewma_weights(observations: int, half_life: float) -> Floats:
    """Weights that halve every `half_life` observations into the past and sum to 1."""
    weights: Floats = 0.5 ** (np.arange(observations)[::-1] / half_life)
    weights /= weights.sum()
    return weights


def james_stein(returns: Floats, known: Mask | None = None) -> Floats:
    """Positive-part James-Stein shrinkage of the means toward their average.

    The means of `known` assets, such as cash, are far more exact than the others. They stay as they
    are, and pull no other.
    Only the noise that assets do not share moves one mean away from the others, so the variance
    is measured after taking out each observation's average across assets.
    """
    observations, assets = returns.shape
    means: Floats = returns.mean(axis=0)
    spread = means - means.mean()
    if known is not None and known.any():
        if not known.all():
            means[~known] = james_stein(returns[:, ~known])
        return means
    if assets <= 3 or not spread.any():
        return means
    own = returns - returns.mean(axis=1, keepdims=True)
    noise = own.var(axis=0, ddof=1).sum() / ((assets - 1) * observations)
    shrinkage = min(1.0, float((assets - 3) * noise / (spread @ spread)))
    shrunk: Floats = means - shrinkage * spread
    return shrunk
