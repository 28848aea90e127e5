"""The Shapiro-Wilk test on every column at once.

This is the approximation of Royston, "Approximating the Shapiro-Wilk W-test for non-normality",
which SciPy also uses. Its coefficients depend only on the number of observations, so a whole
window takes one sort and one product.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.polynomial.polynomial import polyval

from portfolio.arrays import Floats
from portfolio.errors import InputError

MIN_OBSERVATIONS = 3

_OUTER_CORRECTIONS = (
    (0.0, 0.221157, -0.147981, -2.07119, 4.434685, -2.706056),
    (0.0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)


@cache
def _coefficients(count: int) -> Floats:
    if count == MIN_OBSERVATIONS:
        return np.array([-math.sqrt(0.5), 0.0, math.sqrt(0.5)])
    quantile = NormalDist().inv_cdf
    scores = np.array([quantile((rank + 0.625) / (count + 0.25)) for rank in range(count)])
    scores /= np.linalg.norm(scores)
    corrected = 2 if count > 5 else 1
    outer = np.array(
        [scores[-1 - k] + polyval(count**-0.5, _OUTER_CORRECTIONS[k]) for k in range(corrected)]
    )
    inner = scores[corrected:-corrected]
    inner = inner * math.sqrt((1 - 2 * outer @ outer) / (inner @ inner))
    return np.concatenate([-outer, inner, outer[::-1]])


def _normal_score(deficit: Floats, count: int) -> Floats:
    """Royston's transformation of 1 - W to a standard normal variable."""
    if count <= 11:
        value = -np.log((0.459 * count - 2.273 - np.log(deficit)).clip(1e-300))
        centre = polyval(count, (0.544, -0.39978, 0.025054, -6.714e-4))
        log_spread = polyval(count, (1.3822, -0.77857, 0.062767, -0.0020322))
    else:
        value = np.log(deficit)
        centre = polyval(math.log(count), (-1.5861, -0.31082, -0.083751, 0.0038915))
        log_spread = polyval(math.log(count), (-0.4803, -0.082676, 0.0030302))
    score: Floats = (value - centre) / math.exp(log_spread)
    return score


def shapiro_p_values(returns: Floats) -> Floats:
    """The p-value of each column. No column may be constant."""
    count = len(returns)
    if count < MIN_OBSERVATIONS:
        raise InputError(
            f"The Shapiro-Wilk test needs {MIN_OBSERVATIONS} returns and got {count}. "
            "Give more, or set normality=off."
        )
    ordered = np.array(returns.T, order="C")
    ordered.sort(axis=1)
    ordered -= ordered.mean(axis=1, keepdims=True)
    # Not BLAS, whose rounding of one column depends on the others.
    fit = np.einsum("it,t->i", ordered, _coefficients(count))
    statistic = fit**2 / np.einsum("it,it->i", ordered, ordered)
    if count == MIN_OBSERVATIONS:
        exact: Floats = 6 / np.pi * (np.arcsin(np.sqrt(statistic.clip(0.75, 1))) - np.pi / 3)
        return exact.clip(0, 1)
    scores = _normal_score((1 - statistic).clip(1e-300), count)
    tails: Floats = np.fromiter(map(math.erfc, (scores / math.sqrt(2)).tolist()), np.float64)
    return tails / 2
