"""A covariance that is indifferent to each asset's scale, and bounded in what one return does."""

import numpy as np

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance, ledoit_wolf


def robust_covariance(returns: Floats) -> Covariance:
    centred = returns - np.median(returns, axis=0)
    reach = 7.5 * np.quantile(np.abs(centred), 0.75, axis=0)
    clipped = centred.clip(-reach, reach)
    scale = np.maximum(clipped.std(axis=0, ddof=1), 1e-9)
    shrunk = ledoit_wolf(clipped / scale)
    return Covariance(np.maximum(shrunk.diagonal, 1e-3) * scale**2, shrunk.factors * scale)
