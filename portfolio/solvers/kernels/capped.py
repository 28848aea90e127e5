"""The highest mean within one cap on risk: the point of the frontier that has just that risk.

Between two changes of the held assets, the variance is linear in the square of the appetite. So a
secant through two points of the right stretch lands on the cap.
"""

import math
from dataclasses import replace

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.models.convex import typical_size
from portfolio.solvers.kernels.newton import between
from portfolio.solvers.kernels.polytope import Polytope
from portfolio.solvers.kernels.variance import VarianceKernel

_MAX_POINTS = 40
_ON_THE_CAP = 1e-9


def highest_mean_at_cap(means: Floats, limits: Limits) -> Floats | None:
    """None if the cap does not bind, or nothing meets it."""
    uncapped = replace(limits, risk_caps=())
    if len(limits.risk_caps) != 1 or not Polytope.describes(uncapped):
        return None
    (cap,) = limits.risk_caps
    frontier, most = VarianceKernel(cap.covariance, Polytope.of(uncapped)), cap.most**2
    if (safest := frontier.least_variance()) is None or cap.risk(safest) >= cap.most:
        return None
    low, high, square = 0.0, math.inf, (0.3 * most / typical_size(means)) ** 2
    last_square, last_variance = 0.0, cap.covariance.variance(safest)
    for _ in range(_MAX_POINTS):
        if (mix := frontier.best(math.sqrt(square) * means)) is None:
            return None
        variance = cap.covariance.variance(mix)
        if abs(variance / most - 1) <= _ON_THE_CAP:
            return mix
        low, high = (square, high) if variance < most else (low, square)
        slope = (variance - last_variance) / (square - last_square or math.inf)
        secant = square + (most - variance) / slope if slope > 0 else math.inf
        last_square, last_variance = square, variance
        square = secant if low < secant < min(high, 100 * square) else between(low, high, leap=16)
    return None
