"""The best ratio of mean to volatility, the best quantile, and the best mean.

The first two lie on the efficient frontier, at the appetite t where t = σ²/m or t = σ/multiple.
Between two changes of the held assets, m = m0 + qt and σ² = σ0² + qt². So any two points of one
such stretch give its three constants, and with them the exact t.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.estimation.moments import Moments
from portfolio.models.answer import Answer
from portfolio.models.convex import typical_size, typical_volatility
from portfolio.solvers.kernels.capped import highest_mean_at_cap
from portfolio.solvers.kernels.few import Aim, Appetite, best_of_few
from portfolio.solvers.kernels.newton import DualNewton, between, suits_newton
from portfolio.solvers.kernels.polytope import GAP, Polytope
from portfolio.solvers.kernels.programme import Risk, in_cone, mixes
from portfolio.solvers.kernels.variance import VarianceKernel, compact

_MAX_POINTS = 30
# In typical volatilities. A smaller mean or volatility is rounding.
_NIL = 1e-10


class _Point(NamedTuple):
    appetite: float
    mean: float
    variance: float


def best_positive_ratio(moments: Moments, limits: Limits) -> Answer | None:
    """max μ'w / σ(w), given that some allowed mix has a positive mean."""
    # A neutral mix has no place on the frontier at which its scale is fixed.
    if not Polytope.describes(limits) or limits.total != 1:
        return None
    aim = Aim(moments.mean, _ratio_appetite)
    if (mix := best_of_few(moments.covariance, limits, aim)) is not None:
        return Answer(mix)
    relaxed = None if limits.shorts else _best_long_only(moments)
    if relaxed is not None and (limits.free or limits.violation(relaxed) <= _NIL):
        return Answer(relaxed)
    frontier = VarianceKernel(moments.covariance, Polytope.of(limits), near=relaxed)
    if relaxed is not None:
        start = moments.covariance.variance(relaxed) / float(moments.mean @ relaxed)
    elif (riskless := _best_riskless(moments, frontier)) is not None:
        return Answer(riskless, "unbounded")
    else:
        start = frontier.unit
    mix = _search(frontier, moments.mean, start, _ratio_appetite)
    return None if mix is None else Answer(mix)


def _ratio_appetite(mean: float, variance: float, _: float) -> float:
    return variance / mean if mean > 0 else math.inf


def best_quantile(moments: Moments, multiple: float, limits: Limits) -> Floats | None:
    """max μ'w - multiple σ(w), for a positive multiple."""

    def appetite(_: float, variance: float, slope: float) -> float:
        return math.sqrt(variance / (multiple**2 - slope)) if multiple**2 > slope else math.inf

    if not Polytope.describes(limits):
        return None
    if (mix := best_of_few(moments.covariance, limits, Aim(moments.mean, appetite))) is not None:
        return mix
    frontier = VarianceKernel(moments.covariance, Polytope.of(limits))
    return _search(frontier, moments.mean, 0.3 * frontier.unit / multiple, appetite)


def highest_mean(means: Floats, limits: Limits) -> Floats | None:
    """max μ'w."""
    if limits.free:
        return np.where(np.arange(len(means)) == means.argmax(), 1.0, 0.0)
    if limits.risk_caps:
        richest = highest_mean(means, replace(limits, risk_caps=()))
        within = richest is not None and limits.violation(richest) <= _NIL
        return richest if within else highest_mean_at_cap(means, limits)
    if not Polytope.describes(limits):
        return None
    polytope = Polytope.of(limits)
    if polytope.contains(greedy := polytope.mix(polytope.cheapest(-means[polytope.assets]))):
        return greedy
    return _richest(means / typical_size(means), np.empty((0, len(means))), polytope)


def _richest(means: Floats, exposures: Floats, polytope: Polytope) -> Floats | None:
    """max μ'w among the mixes with no exposure. Both are in typical units."""
    for mix, prices, row_prices in _rich_mixes(means, exposures, polytope):
        bound = -polytope.lowest(-means - prices @ exposures, row_prices)
        if np.linalg.norm(exposures @ mix) <= _NIL and bound - means @ mix <= _NIL:
            return mix
    return None


def _rich_mixes(
    means: Floats, exposures: Floats, polytope: Polytope
) -> Iterator[tuple[Floats, Floats, Floats]]:
    yield from mixes(polytope, Risk(exposures), -means)
    if polytope.roomy and not len(exposures):
        from portfolio.solvers.kernels.shortfalls import guesses  # imports HiGHS

        # The highest mean is the least loss on one observation that returns the means.
        for mix, _, row_prices in guesses(polytope, means[None], 0.0, 1.0, True):
            yield mix, np.empty(0), row_prices


def _best_riskless(moments: Moments, frontier: VarianceKernel) -> Floats | None:
    """The mix of highest mean among those with no variance, if that mean is positive."""
    risky, limits = moments.covariance.diagonal > 0, frontier.polytope.limits
    if risky.all() or limits.required[risky].any():
        return None
    means, factors = moments.mean / frontier.unit, moments.covariance.factors / frontier.unit
    real = np.linalg.norm(factors[:, ~risky], axis=1) > _NIL
    mix = _richest(means, factors[real], Polytope.of(limits.barring(risky)))
    return mix if mix is not None and means @ mix > 10 * _NIL else None


def _best_long_only(moments: Moments) -> Floats | None:
    """The best finite ratio with no limits. It ignores scale, so no budget is needed."""
    means, covariance = moments.mean, moments.covariance
    for multiple in _multiples(moments):
        mean = float(means @ multiple)
        if mean <= 0:
            continue
        pull = covariance.times(multiple)
        slope = pull * (mean / max(float(multiple @ pull), 1e-300)) - means
        # No mix has a ratio above this one's, once its mean is lowered by the worst slope.
        if -slope.min() <= GAP * mean / multiple.sum():
            return multiple / float(multiple.sum())
    return None


def _multiples(moments: Moments) -> Iterator[Floats]:
    covariance = compact(moments.covariance)
    multiple = DualNewton(covariance).minimise(moments.mean) if suits_newton(covariance) else None
    if multiple is not None:
        yield multiple
    # Non-negative least squares:  min y'Vy + (1 - μ'y)².
    unit = typical_volatility(covariance)
    rows = np.vstack([covariance.factors, moments.mean]) / unit
    for multiple in in_cone(rows, covariance.diagonal / unit**2):
        if covariance.variance(multiple) <= (1e-7 * moments.mean @ multiple) ** 2:
            return  # a riskless gain: no finite ratio is best
        yield multiple


def _search(
    frontier: VarianceKernel, means: Floats, appetite: float, rule: Appetite
) -> Floats | None:
    """The certified point of the frontier whose appetite is the one that `rule` asks of it."""
    low, high, last = 0.0, math.inf, None
    for _ in range(_MAX_POINTS):
        if (mix := frontier.best(appetite * means)) is None or frontier.riskless(mix):
            return None
        point = _Point(appetite, float(means @ mix), frontier.covariance.variance(mix))
        wanted = rule(point.mean, point.variance, 0.0)
        if abs(wanted - appetite) <= GAP * appetite:
            return mix
        low, high = (appetite, high) if wanted > appetite else (low, appetite)
        guesses = (_extrapolate(last, point, rule) if last else wanted, wanted)
        appetite = next((t for t in guesses if low < t < high), between(low, high, leap=4))
        last = point
    return None


def _extrapolate(first: _Point, second: _Point, rule: Appetite) -> float:
    slope = max((second.mean - first.mean) / (second.appetite - first.appetite or math.inf), 0.0)
    variance = max(second.variance - slope * second.appetite**2, 0.0)
    return rule(second.mean - slope * second.appetite, variance, slope)
