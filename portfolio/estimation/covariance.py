"""Covariance estimators.

Each gives V = diag(d) + F'F, where F has no more rows than there are observations. With many
assets the n x n matrix is never formed, and products with V cost O(nT).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats, Integers, Mask
from portfolio.errors import InputError

_MATRIX_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Covariance:
    diagonal: Floats
    """d, of length n. All zero unless the estimate is shrunk."""
    factors: Floats
    """F, k x n."""

    @cached_property
    def variances(self) -> Floats:
        """Each asset's own variance."""
        own: Floats = self.diagonal + np.einsum("ki,ki->i", self.factors, self.factors)
        return own

    def variance(self, weights: Floats) -> float:
        exposure = self.factors @ weights
        return float(self.diagonal @ (weights * weights) + exposure @ exposure)

    def times(self, weights: Floats) -> Floats:
        """Vx."""
        return self.diagonal * weights + self.factors.T @ (self.factors @ weights)

    def subset(self, assets: Integers | Mask) -> "Covariance":
        return Covariance(self.diagonal[assets], self.factors[:, assets])

    def scaled(self, multiple: float) -> "Covariance":
        return Covariance(self.diagonal * multiple, self.factors * np.sqrt(multiple))

    def dense(self) -> Floats:
        return np.diag(self.diagonal) + self.factors.T @ self.factors

    @classmethod
    def from_matrix(cls, matrix: Floats) -> "Covariance":
        """Factor a user's matrix, refusing one that is not a covariance."""
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise InputError(f"A covariance matrix must be square; this one is {matrix.shape}.")
        if not np.isfinite(matrix).all():
            raise InputError("The covariance matrix has a missing or infinite entry. Fill it in.")
        tolerance = _MATRIX_TOLERANCE * np.abs(matrix).max()
        row, column = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
        if abs(matrix[row, column] - matrix[column, row]) > tolerance:
            raise InputError(
                f"The covariance matrix is not symmetric: entries ({row + 1}, {column + 1}) and "
                f"({column + 1}, {row + 1}) differ. Make them equal."
            )
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -tolerance * len(matrix):
            raise InputError(
                f"The matrix is not a covariance: it is not positive semidefinite (eigenvalue "
                f"{values[0]:.3g}), so some mix would have negative variance. Check the "
                "correlations."
            )
        return cls(np.zeros(len(matrix)), np.sqrt(values.clip(0))[:, None] * vectors.T)


def _from_rows(rows: Floats, diagonal: float = 0.0) -> Covariance:
    observations, assets = rows.shape
    factors = np.asarray(np.linalg.qr(rows, mode="r")) if observations > assets else rows
    return Covariance(np.full(assets, diagonal), factors)


def sample_covariance(returns: Floats) -> Covariance:
    return _from_rows((returns - returns.mean(axis=0)) / np.sqrt(len(returns) - 1))


def ewma_covariance(returns: Floats, weights: Floats) -> Covariance:
    """Weighted covariance without bias, as `numpy.cov` gives with `aweights`."""
    scale = np.sqrt(weights / (1 - weights @ weights))
    return _from_rows((returns - weights @ returns) * scale[:, None])


def ledoit_wolf(returns: Floats) -> Covariance:
    """Ledoit and Wolf, "A well-conditioned estimator for large-dimensional covariance matrices".

    Equal to scikit-learn's, which divides by T. X'X and XX' have the same Frobenius norm, so the
    shrinkage comes from whichever is smaller.
    """
    observations, assets = returns.shape
    centred = returns - returns.mean(axis=0)
    gram = centred @ centred.T if observations <= assets else centred.T @ centred
    row_squares = np.einsum("ti,ti->t", centred, centred)
    mean_variance = row_squares.sum() / (observations * assets)
    squared_norm = np.vdot(gram, gram) / observations**2
    noise = (row_squares @ row_squares / observations - squared_norm) / observations
    distance = squared_norm - assets * mean_variance**2
    shrinkage = min(max(noise, 0) / distance, 1.0) if assets > 1 and distance > 0 else 0.0
    centred *= np.sqrt((1 - shrinkage) / observations)
    return _from_rows(centred, shrinkage * mean_variance)
