"""Inner problems that several models reduce to, each formulated once.

The exact solver substitutes a subclass that tries a tuned kernel first.
"""

import math
from dataclasses import replace

import numpy as np

from portfolio.arrays import Floats, Mask
from portfolio.constraints.limits import Limits
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.moments import Moments
from portfolio.models.answer import Answer
from portfolio.models.convex import (
    RISKLESS,
    Mix,
    exposures,
    solved,
    typical_size,
    typical_volatility,
    variance,
)

NEGLIGIBLE = 1e-12
"""A mean or a volatility below this is rounding."""

# A solver's zero variance gives more than this. No real ratio comes near it.
_LARGEST_RATIO = 1e6
_VERTEX_STARTS = 5
_VERTEX_STEPS = 20
_HALVINGS = 60


def ratio(moments: Moments, mix: Floats, cost: float = 0.0) -> float:
    """Mean less cost over volatility. Without risk it is infinite, or zero if that mean is."""
    mean = float(moments.mean @ mix) - cost
    if (volatility := math.sqrt(moments.covariance.variance(mix))) > RISKLESS:
        return mean / volatility
    return math.copysign(math.inf, mean) if abs(mean) > NEGLIGIBLE else 0.0


def finite_ratio(moments: Moments, mix: Floats) -> float | None:
    value = ratio(moments, mix)
    return value if abs(value) < _LARGEST_RATIO else None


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
        """max μ'w, whatever trading costs."""
        mix = Mix(limits)
        return mix.minimise(-(means / typical_size(means)) @ mix.x)

    def highest_net_mean(self, means: Floats, limits: Limits) -> Floats:
        """max μ'w less the cost of trading."""
        if not limits.cost:
            return self.highest_mean(means, limits)
        mix, unit = Mix(limits), typical_size(means)
        return mix.minimise(-(means / unit) @ mix.x, unit=unit)

    def best_quantile(self, moments: Moments, multiple: float, limits: Limits) -> Floats:
        """max μ'w - multiple σ(w), for a positive multiple."""
        import cvxpy as cp

        mix, unit = Mix(limits), typical_volatility(moments.covariance)
        volatility = cp.norm2(exposures(moments.covariance, mix.x, unit))
        return mix.minimise(multiple * volatility - (moments.mean / unit) @ mix.x, unit=unit)

    def best_positive_ratio(self, moments: Moments, limits: Limits) -> Answer:
        """max μ'w / σ(w), given that some allowed mix has a positive mean.

        The ratio ignores scale, so fix the mean and minimise the variance of a multiple of the mix.
        """
        import cvxpy as cp

        if (riskless := _best_riskless(moments, limits)) is not None:
            return Answer(riskless, "unbounded")
        highest = _net_mean(moments, limits, self.highest_net_mean(moments.mean, limits))
        total = cp.Variable(nonneg=True)
        multiple = Mix(limits, total)
        mean = (moments.mean / highest) @ multiple.x
        fixed_mean = mean - multiple.cost(highest) >= 1 if limits.cost else mean == 1
        return Answer(multiple.minimise(variance(moments.covariance, multiple.x), fixed_mean))

    def best_ratio(self, moments: Moments, limits: Limits) -> Answer:
        """max μ'w / σ(w), with the cost of trading taken from the mean.

        It is `unbounded` if a riskless mix gains, and `unreachable` if no mix does.
        """
        moments = _without_rounding(moments)
        richest = self.highest_net_mean(moments.mean, limits)
        if _net_mean(moments, limits, richest) > NEGLIGIBLE:
            idle = idle_assets(moments)
            if limits.free and idle.any():
                best = self.best_positive_ratio(moments.subset(~idle), Limits.none((~idle).sum()))
                weights = np.zeros(len(idle))
                weights[~idle] = best.weights
                return replace(best, weights=weights)
            best = self.best_positive_ratio(moments, limits)
            return replace(best, weights=_boldest(best.weights, idle, limits))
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


def idle_assets(moments: Moments) -> Mask:
    """Those with neither risk nor gain, such as cash that earns just the hurdle."""
    return (moments.covariance.variances <= RISKLESS**2) & (np.abs(moments.mean) <= NEGLIGIBLE)


def _without_rounding(moments: Moments) -> Moments:
    """With exactly no risk in a riskless asset."""
    covariance = moments.covariance
    if (risky := covariance.variances > RISKLESS**2).all():
        return moments
    exact = Covariance(covariance.diagonal * risky, covariance.factors * risky)
    return Moments(moments.mean * ~idle_assets(moments), exact)


def _net_mean(moments: Moments, limits: Limits, mix: Floats) -> float:
    return float(moments.mean @ mix) - (limits.cost.of(mix) if limits.cost else 0.0)


def _boldest(mix: Floats, idle: Mask, limits: Limits) -> Floats:
    """A ratio leaves open the scale of a neutral mix, or one with idle cash. Take the most."""
    if limits.cost or (limits.total and not idle.any()):
        return mix
    growth = mix * ~idle
    if idle.any():
        spare = (mix - limits.lower) * idle
        growth -= growth.sum() * (spare / spare.sum() if spare.sum() > 0 else idle / idle.sum())
    if not growth.any():
        return mix
    growth /= np.abs(growth).max()
    growth -= growth.sum() * np.abs(growth) / np.abs(growth).sum()
    tolerance = max(limits.violation(mix), 0) + 1e-9
    low, high = 0.0, 2.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        within = limits.violation(mix + middle * growth) <= tolerance
        low, high = (middle, high) if within else (low, middle)
    return mix + low * growth


def _best_riskless(moments: Moments, limits: Limits) -> Floats | None:
    """The mix of highest mean among those with no variance, if that mean is positive."""
    import cvxpy as cp

    covariance = moments.covariance
    risky = covariance.diagonal > 0
    if not limits.allowed[~risky].any() or limits.required[risky].any():
        return None
    mix, unit = Mix(limits.barring(risky)), typical_volatility(covariance)
    # Rows this small are a singular matrix's rounding, and would forbid its riskless mixes.
    real = np.linalg.norm(covariance.factors, axis=1) > 1e-7 * unit
    rows = [(covariance.factors[real] / unit) @ mix.x == 0] if real.any() else []
    gain = cp.Maximize((moments.mean / unit) @ mix.x - mix.cost(unit))
    if solved(cp.Problem(gain, [*mix.rows, *rows])) and gain.value > 1e-9:
        return mix.value
    return None
