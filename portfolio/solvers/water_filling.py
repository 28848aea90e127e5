"""min y'Vy/2 - m'y within bounds and a budget, for V = diag(d) + F'F with d > 0.

Given the exposures t = Fy, each weight is a clipped linear function of the budget's multiplier,
which is raised like a water level until the weights sum to 1. Newton's method on the dual then
finds the t that reproduces itself.
"""

import numpy as np

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.estimation.covariance import Covariance

_STEPS = 100
_HALVINGS = 30


def fill(gain: Floats, curvature: Floats, limits: Limits) -> Floats:
    """clip((gain + level) / curvature), at the level where it sums to 1."""
    kinks = np.concatenate([curvature * limits.lower - gain, curvature * limits.upper - gain])
    order = np.argsort(kinks)
    slopes = np.cumsum(np.concatenate([1 / curvature, -1 / curvature])[order]).clip(0)
    totals = limits.lower.sum() + np.append(0, np.cumsum(slopes[:-1] * np.diff(kinks[order])))
    level = np.interp(1, totals, kinks[order])
    weights: Floats = np.clip((gain + level) / curvature, limits.lower, limits.upper)
    return weights


def minimise_quadratic(
    covariance: Covariance, means: Floats, limits: Limits, start: Floats
) -> Floats:
    """Always feasible. If Newton's method stalls, the caller's certificate shows it."""
    diagonal, factors = covariance.diagonal, covariance.factors

    def dual(exposure: Floats) -> tuple[float, Floats]:
        gain = means - factors.T @ exposure
        mix = fill(gain, diagonal, limits)
        return float(exposure @ exposure / 2 + gain @ mix - diagonal @ mix**2 / 2), mix

    exposure = factors @ start
    value, mix = dual(exposure)
    size = float(np.sqrt(covariance.variances.max()))
    for _ in range(_STEPS):
        residual = factors @ mix - exposure
        if np.abs(residual).max() <= 1e-12 * size:
            break
        step = np.linalg.solve(_curvature(covariance, mix, limits), residual)
        for _ in range(_HALVINGS):
            tried, mix = dual(exposure + step)
            if tried <= value - 1e-4 * (residual @ step) + 1e-14 * (size**2 + abs(value)):
                break
            step /= 2
        else:
            break
        exposure, value = exposure + step, tried
    return mix


def _curvature(covariance: Covariance, mix: Floats, limits: Limits) -> Floats:
    free = (mix > limits.lower) & (mix < limits.upper)
    identity = np.eye(len(covariance.factors))
    if not free.any():
        return identity
    give, factors = 1 / covariance.diagonal[free], covariance.factors[:, free]
    centred = factors - (factors @ give / give.sum())[:, None]
    curvature: Floats = identity + (centred * give) @ centred.T
    return curvature
