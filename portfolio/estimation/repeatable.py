"""The textbook covariances in arithmetic that never changes, for the genetic algorithms.

Their survivors are often tied, so the covariance's last bit decides where a seed leads. The quicker
estimators agree with these to rounding, which is not enough. Reorder no sum or product here.
"""

import numpy as np

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance, identity_shrinkage, smaller_gram
from portfolio.estimation.moments import Estimators


class RepeatableEstimators(Estimators):
    def estimate_covariance(self, returns: Floats) -> Covariance:
        observations, assets = returns.shape
        rows, diagonal = returns - returns.mean(axis=0), 0.0
        if self.covariance in ("auto", "ledoit-wolf"):
            shrinkage = identity_shrinkage(rows, smaller_gram(rows))
            diagonal = shrinkage * (np.einsum("ti,ti->t", rows, rows).sum() / rows.size)
            rows *= np.sqrt((1 - shrinkage) / observations)
        elif self.covariance == "sample":
            rows /= np.sqrt(observations - 1)
        elif self.covariance == "ewma":
            weights = self._weights(returns)
            scale = np.sqrt(weights / (1 - weights @ weights))
            rows = (returns - weights @ returns) * scale[:, None]
        else:
            return super().estimate_covariance(returns)
        factors = np.asarray(np.linalg.qr(rows, mode="r")) if observations > assets else rows
        return Covariance(np.full(assets, diagonal), factors)
