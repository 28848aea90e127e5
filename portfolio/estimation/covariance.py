"""Covariance estimators.

Each gives V = diag(d) + F'F, where F has no more rows than there are observations. With many
assets the n x n matrix is never formed, and products with V cost O(nT).
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats, Integers, Mask
from portfolio.errors import InputError
from portfolio.estimation.columns import column_means

_MATRIX_TOLERANCE = 1e-10
_WELL_CONDITIONED = 1e-6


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
        matrix = self.factors.T @ self.factors
        add_to_diagonal(matrix, self.diagonal)
        return matrix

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


def add_to_diagonal(matrix: Floats, values: Floats | float) -> None:
    """In place. `matrix` is square and contiguous."""
    matrix.ravel("K")[:: len(matrix) + 1] += values


def low_rank(rows: Floats, gram: Floats | None = None) -> Floats:
    """F with F'F = rows'rows, which is `gram` if known, and no more rows than columns."""
    if len(rows) <= rows.shape[1]:
        return rows
    gram = rows.T @ rows if gram is None else gram
    with suppress(np.linalg.LinAlgError):
        factors = np.linalg.cholesky(gram).T
        # Cholesky is several times as quick, but loses half the digits of a nearly riskless mix.
        if (factors.diagonal() ** 2 > _WELL_CONDITIONED * gram.diagonal()).all():
            return np.asarray(factors, dtype=np.float64, order="C")
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _from_rows(rows: Floats, diagonal: float = 0.0) -> Covariance:
    return Covariance(np.full(rows.shape[1], diagonal), low_rank(rows))


def sample_covariance(returns: Floats) -> Covariance:
    return _from_rows((returns - column_means(returns)) / np.sqrt(len(returns) - 1))


def ewma_covariance(returns: Floats, weights: Floats) -> Covariance:
    """Weighted covariance without bias, as `numpy.cov` gives with `aweights`."""
    scale = np.sqrt(weights / (1 - weights @ weights))
    return _from_rows((returns - weights @ returns) * scale[:, None])


def smaller_gram(centred: Floats) -> Floats:
    """X'X or XX'. They have the same trace and Frobenius norm."""
    return centred @ centred.T if len(centred) <= centred.shape[1] else centred.T @ centred


def identity_shrinkage(centred: Floats, gram: Floats) -> float:
    """Ledoit and Wolf's intensity toward a multiple of the identity."""
    observations, assets = centred.shape
    row_squares = np.einsum("ti,ti->t", centred, centred)
    mean_variance = row_squares.sum() / (observations * assets)
    norm = np.vdot(gram, gram) / observations**2
    noise = (row_squares @ row_squares / observations - norm) / observations
    distance = norm - assets * mean_variance**2
    return float(min(max(noise, 0) / distance, 1.0)) if assets > 1 and distance > 0 else 0.0


def ledoit_wolf(returns: Floats) -> Covariance:
    """Ledoit and Wolf, "A well-conditioned estimator for large-dimensional covariance matrices".

    Equal to scikit-learn's, which divides by T.
    """
    centred = returns - column_means(returns)
    gram = smaller_gram(centred)
    return _toward_identity(centred, gram, identity_shrinkage(centred, gram))


def oracle_approximating(returns: Floats) -> Covariance:
    """Chen, Wiesel, Eldar and Hero, "Shrinkage algorithms for MMSE covariance estimation".

    Equal to scikit-learn's `OAS`.
    """
    observations, assets = returns.shape
    centred = returns - column_means(returns)
    gram = smaller_gram(centred)
    norm, trace = float(np.vdot(gram, gram)), float(gram.trace())
    distance = (observations + 1) * (norm - trace**2 / assets)
    shrinkage = min((norm + trace**2) / distance, 1) if distance > 0 else 1
    return _toward_identity(centred, gram, shrinkage)


def _toward_identity(centred: Floats, gram: Floats, shrinkage: float) -> Covariance:
    factors = low_rank(centred, gram)
    factors *= np.sqrt((1 - shrinkage) / len(centred))
    return Covariance(np.full(centred.shape[1], shrinkage * gram.trace() / centred.size), factors)
