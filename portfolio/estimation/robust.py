"""A covariance that is indifferent to each asset's scale, and bounded in what one return does.

Returns are clipped and standardised, so only correlations are shrunk and every asset keeps its own
variance. The first principal component is the market. Its loadings are shrunk toward their average,
because an optimiser seeks out the ones that are low by chance. The correlations that it leaves are
shrunk toward zero.
"""

import math

import numpy as np

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance, identity_shrinkage, low_rank, smaller_gram

_CLIP = 4.5
"""In the asset's own robust deviations, on an ordinary day."""
_OUTER_DECILES = 2.563
_MEAN_SIZE = math.sqrt(2 / math.pi)
_POWER_STEPS = 3
# These keep the diagonal positive, which the quickest kernels need.
_LEAST_DEVIATION = 1e-9
_LEAST_OWN_SHARE = 1e-3


def clipped_scores(returns: Floats) -> tuple[Floats, Floats]:
    """Clipped returns with mean 0 and length 1 (or 0 if constant), and their deviations."""
    observations, assets = returns.shape
    ordered = np.array(returns.T, order="C")
    ordered.sort(axis=1)
    edge = max(observations // 10, int(observations > 4))
    scores = returns - (ordered[:, observations // 2] + ordered[:, (observations - 1) // 2]) / 2
    scale = (ordered[:, -1 - edge] - ordered[:, edge]) / _OUTER_DECILES
    # A price that seldom moves is measured by the moves that it makes.
    for column in (scale < _LEAST_DEVIATION).nonzero()[0].tolist():
        sizes = np.abs(scores[:, column])
        moves = sizes[sizes > _LEAST_DEVIATION]
        scale[column] = np.median(moves) if len(moves) else _LEAST_DEVIATION
    scores /= scale
    # The limit widens on days when the others moved too, so that a shared crash stays.
    stir = (np.minimum(np.abs(scores), _CLIP).sum(axis=1) - _CLIP) / (assets * _MEAN_SIZE)
    limit = _CLIP * np.maximum(stir, 1)[:, None]
    np.minimum(scores, limit, out=scores)
    np.maximum(scores, -limit, out=scores)
    scores -= scores.sum(axis=0) / observations
    length = np.sqrt(np.einsum("ti,ti->i", scores, scores))
    deviations = scale * length / math.sqrt(observations - 1)
    scores *= (deviations > _LEAST_DEVIATION) / np.maximum(length, 1e-300)
    return scores, np.maximum(deviations, _LEAST_DEVIATION)


def robust_covariance(returns: Floats) -> Covariance:
    scores, deviations = clipped_scores(returns)
    observations = len(scores)
    market = _first_component(scores)
    loadings = market @ scores
    scores -= market[:, None] * loadings
    own = np.maximum(1 - loadings * loadings, _LEAST_OWN_SHARE)
    scores /= np.sqrt(own)
    # Halving the odds did better out of sample than Ledoit and Wolf's intensity, which is the best
    # for the matrix and not for the portfolio.
    intensity = identity_shrinkage(scores, smaller_gram(scores))
    intensity /= 2 - intensity

    if (moving := deviations > _LEAST_DEVIATION).any():
        count = np.count_nonzero(moving)
        spread = (loadings - loadings.sum() / count) * moving
        noise = (own @ moving) / observations * max(count - 3, 0) / count
        loadings -= spread * min(noise / max(spread @ spread, 1e-300), 1)
        own = np.maximum(1 - loadings * loadings, _LEAST_OWN_SHARE)
    diagonal = np.where(moving, np.maximum(intensity * own, _LEAST_OWN_SHARE), 1)
    scores *= np.sqrt(np.maximum(own - diagonal, 0))
    scores += market[:, None] * loadings
    scores *= deviations
    return Covariance(diagonal * deviations * deviations, low_rank(scores))


def _first_component(scores: Floats) -> Floats:
    """By the power method, from the assets' average. Of length 1, or 0 if nothing moves."""
    series: Floats = scores.sum(axis=1)
    for _ in range(_POWER_STEPS):
        series = scores @ (series @ scores)
    length = math.sqrt(series @ series)
    return series / length if length > _LEAST_DEVIATION else 0 * series
