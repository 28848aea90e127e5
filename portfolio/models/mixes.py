"""Inner problems that several models reduce to, each formulated once.

The exact solver substitutes a subclass that tries a tuned kernel first.
"""

import math

import numpy as np

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.estimation.moments import Moments
from portfolio.models.answer import Answer
from portfolio.models.convex import (
    Mix,
    exposures,
    solved,
    typical_size,
    typical_volatility,
    variance,
)

NEGLIGIBLE = 1e-12
"""A mean or a volatility below this is rounding."""

_VERTEX_STARTS = 5
_VERTEX_STEPS = 20


def ratio(moments: Moments, mix: Floats) -> float:
    """Mean over volatility. Without risk it is infinite, or zero if the mean is zero too."""
    mean, volatility = float(moments.mean @ mix), math.sqrt(moments.covariance.variance(mix))
    if volatility > NEGLIGIBLE:
        return mean / volatility
    return math.copysign(math.inf, mean) if abs(mean) > NEGLIGIBLE else 0.0


def own_ratios(moments: Moments) -> Floats:
    """The ratio of each asset held alone."""
    own: Floats = moments.mean / np.sqrt(moments.covariance.variances).clip(NEGLIGIBLE)
    return own


def best_single_asset(moments: Moments) -> Floats:
    mix = np.zeros(len(moments.mean))
    mix[own_ratios(moments).argmax()] = 1.0
    return mix


class Mixes:
    def highest_mean(self, means: Floats, limits: Limits) -> Floats:
        """max μ'w."""
        mix = Mix(limits)
        return mix.minimise(-(means / typical_size(means)) @ mix.x)

    def best_quantile(self, moments: Moments, multiple: float, limits: Limits) -> Floats:
        """max μ'w - multiple σ(w), for a positive multiple."""
        import cvxpy as cp

        mix, unit = Mix(limits), typical_volatility(moments.covariance)
        volatility = cp.norm2(exposures(moments.covariance, mix.x, unit))
        return mix.minimise(multiple * volatility - (moments.mean / unit) @ mix.x)

    def best_positive_ratio(self, moments: Moments, limits: Limits) -> Answer:
        """max μ'w / σ(w), given that some allowed mix has a positive mean.

        The ratio ignores scale, so fix the mean and minimise the variance of a multiple of the mix.
        """
        import cvxpy as cp

        if (riskless := _best_riskless(moments, limits)) is not None:
            return Answer(riskless, "unbounded")
        highest = moments.mean @ self.highest_mean(moments.mean, limits)
        multiple = Mix(limits, total=cp.Variable(nonneg=True))
        fixed_mean = (moments.mean / highest) @ multiple.x == 1
        return Answer(multiple.minimise(variance(moments.covariance, multiple.x), fixed_mean))

    def best_ratio(self, moments: Moments, limits: Limits) -> Answer:
        """max μ'w / σ(w): `unbounded` if a riskless mix gains, `unreachable` if no mix does."""
        richest = self.highest_mean(moments.mean, limits)
        if moments.mean @ richest > NEGLIGIBLE:
            return self.best_positive_ratio(moments, limits)
        if limits.free:
            return Answer(best_single_asset(moments), "unreachable")
        return Answer(self._best_vertex(moments, limits, richest), "unreachable")

    def _best_vertex(self, moments: Moments, limits: Limits, richest: Floats) -> Floats:
        """A negative ratio peaks at a vertex of the limits, but has local peaks: climb several."""
        ratios = own_ratios(moments)
        starts = [richest, self.highest_mean(ratios, limits)]
        for asset in np.argsort(-ratios)[:_VERTEX_STARTS]:
            favoured = ratios + (np.arange(len(ratios)) == asset) * (1 + np.ptp(ratios))
            starts.append(self.highest_mean(favoured, limits))
        peaks = [self._climb(moments, limits, start) for start in starts]
        return max(peaks, key=lambda mix: ratio(moments, mix))

    def _climb(self, moments: Moments, limits: Limits, mix: Floats) -> Floats:
        for _ in range(_VERTEX_STEPS):
            risk = moments.covariance.variance(mix)
            if risk <= NEGLIGIBLE**2:
                break
            slope = moments.mean - (moments.mean @ mix) / risk * moments.covariance.times(mix)
            vertex = self.highest_mean(slope, limits)
            if ratio(moments, vertex) <= ratio(moments, mix) + NEGLIGIBLE:
                break
            mix = vertex
        return mix


def _best_riskless(moments: Moments, limits: Limits) -> Floats | None:
    """The mix of highest mean among those with no variance, if that mean is positive."""
    import cvxpy as cp

    covariance = moments.covariance
    if covariance.diagonal.any():
        return None
    mix, unit = Mix(limits), typical_volatility(covariance)
    # Rows this small are a singular matrix's rounding, and would forbid its riskless mixes.
    real = np.linalg.norm(covariance.factors, axis=1) > 1e-7 * unit
    rows = [(covariance.factors[real] / unit) @ mix.x == 0] if real.any() else []
    gain = cp.Maximize((moments.mean / unit) @ mix.x)
    if solved(cp.Problem(gain, [*mix.rows, *rows])) and gain.value > 1e-9:
        return mix.value
    return None
