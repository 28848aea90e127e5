"""Covariances that keep each asset's variance, and give the correlations a structure."""

import math

import numpy as np

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance, low_rank, sample_covariance, smaller_gram

# A smaller deviation is the rounding of a constant return.
_CONSTANT = 1e-13
_LEAST_OWN_SHARE = 1e-3


def _standardised(returns: Floats) -> tuple[Floats, Floats]:
    """Columns of mean 0 and length 1 (0 if constant), and the deviations."""
    centred = (returns - returns.mean(axis=0)) / math.sqrt(len(returns) - 1)
    deviations = np.linalg.norm(centred, axis=0)
    deviations[deviations < _CONSTANT] = 0
    return centred / np.where(deviations > 0, deviations, np.inf), deviations


def principal_components(returns: Floats) -> Covariance:
    """The components of the correlations that stand above noise, and each asset's own variance.

    Noise ends at Marchenko and Pastur's edge, (1 + √(n/T))². The first component always stays.
    """
    scores, deviations = _standardised(returns)
    _, sizes, directions = np.linalg.svd(scores, full_matrices=False)
    edge = 1 + math.sqrt(np.count_nonzero(deviations) / len(returns))
    count = max(int(np.count_nonzero(sizes > edge)), 1)
    loadings = sizes[:count, None] * directions[:count]
    own = np.maximum(1 - np.square(loadings).sum(axis=0), _LEAST_OWN_SHARE)
    return Covariance(own * deviations**2, loadings * deviations)


def constant_correlation(returns: Floats) -> Covariance:
    """Ledoit and Wolf, "Honey, I shrunk the sample covariance matrix". As in PyPortfolioOpt."""
    scores, deviations = _standardised(returns)
    moving = deviations > 0
    if (count := np.count_nonzero(moving)) < 3:
        return sample_covariance(returns)  # one correlation is its own average
    total = scores.sum(axis=1)
    average = float((total @ total - count) / (count * (count - 1)))
    shrinkage = _toward_average(scores[:, moving], deviations[moving], average)
    rows = math.sqrt(1 - shrinkage) * scores * deviations
    diagonal = shrinkage * max(1 - average, 0) * deviations**2
    if average < 0:
        shared = shrinkage * average * np.outer(deviations, deviations)
        return Covariance.from_matrix(rows.T @ rows + np.diag(diagonal) + shared)
    rows = np.vstack([rows, math.sqrt(shrinkage * average) * deviations])
    return Covariance(diagonal, low_rank(rows))


def _toward_average(scores: Floats, deviations: Floats, average: float) -> float:
    """The paper's (π - ρ) / (γT), with its sums over pairs of assets turned into products."""
    observations = len(scores)
    rows, variances = scores * deviations, deviations**2
    centred = rows * math.sqrt(observations - 1)
    squares, cross = centred**2, 1 - 2 * (observations - 1) / observations
    norm, own_norm = np.square(smaller_gram(rows)).sum(), variances @ variances
    along = float(np.square(rows @ deviations).sum())
    noise = np.mean(squares.sum(axis=1) ** 2) + cross * norm
    own_noise = np.square(squares).sum() / observations + cross * own_norm
    shared = np.mean(((squares * centred) @ (1 / deviations)) * (centred @ deviations))
    overlap = own_noise + average * (shared + cross * along - own_noise)
    distance = norm - own_norm - 2 * average * (along - own_norm)
    distance += average**2 * (variances.sum() ** 2 - own_norm)
    if distance <= 0:
        return 0.0
    return float(np.clip((noise - overlap) / (distance * observations), 0, 1))
