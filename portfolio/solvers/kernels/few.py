"""A point of the frontier of a few assets within bounds. Here NumPy's overhead is most of the cost.

For a guess at which weights are on a bound, the frontier is x0 + t x1, with the mean m0 + qt and
the variance σ0² + qt². One solve gives both parts, and so the appetite t that a model wants. The
guess is then corrected, until it stands.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.estimation.covariance import Covariance
from portfolio.models.convex import RISKLESS
from portfolio.solvers.kernels.polytope import GAP

Appetite = Callable[[float, float, float], float]
"""The optimal t on a stretch with the constants m0, σ0² and q; infinite if it has none."""

_FEW = 50
_MAX_STEPS = 40
_ROUNDING = 1e-12
# A mix with less of the safest asset's variance may be riskless, and one of many that are as good.
_HEDGED = 1e-8
# The share of its own best step by which a weight on a bound is imagined to move.
_NUDGE = 0.01


class Aim(NamedTuple):
    means: Floats
    rule: Appetite
    near: Floats | None = None
    """A mix that is thought to be near the optimum."""


def reaching(target: float, means: Floats, near: Floats | None = None) -> Aim:
    """The least variance with at least this mean."""

    def rule(mean: float, _: float, rise: float) -> float:
        if mean >= target:
            return 0.0
        return (target - mean) / rise if rise > _ROUNDING else math.inf

    return Aim(means, rule, near)


def best_of_few(covariance: Covariance, limits: Limits, aim: Aim | None = None) -> Floats | None:
    """The proved optimum, if the problem suits and one is found. With no aim, of least variance."""
    assets = len(covariance.diagonal)
    if assets > min(_FEW, len(covariance.factors)) or not limits.only_bounds:
        return None
    matrix = covariance.dense()
    if (unit := float(matrix.diagonal().min())) <= RISKLESS**2:
        return None
    try:
        found = _in_cone(matrix) if limits.free and not aim else _in_box(matrix, limits, aim, unit)
    except np.linalg.LinAlgError:
        return None
    if found is None:
        return None
    mix, appetite, price = found
    pull = matrix @ mix
    variance, slope = float(pull @ mix), pull + price - (appetite * aim.means if aim else 0)
    # Whatever the budget's price, no allowed mix gains more than this along the tangent.
    gap = slope @ (mix - np.where(slope > 0, limits.lower, limits.upper))
    proved = gap < GAP * variance / 2 and abs(mix.sum() - 1) < 10 * _ROUNDING
    return mix if proved and variance > _HEDGED * unit else None


def _in_cone(matrix: Floats) -> tuple[Floats, float, float] | None:
    """`_in_box` with no bounds and no aim, where the budget only sets the scale."""
    ones, free = np.ones(len(matrix)), np.ones(len(matrix), dtype=bool)
    for _ in range(_MAX_STEPS):
        chosen, multiple = free.nonzero()[0], np.zeros(len(matrix))
        columns = matrix.take(chosen, axis=1)
        multiple[chosen] = held = np.linalg.solve(columns.take(chosen, axis=0), ones[: len(chosen)])
        wanted = np.where(free, multiple, ones - columns @ held) > 0
        if wanted.tobytes() == free.tobytes():
            total = float(multiple.sum())
            return multiple / total, 0.0, -1 / total
        free = wanted
    return None


def _in_box(
    matrix: Floats, limits: Limits, aim: Aim | None, unit: float
) -> tuple[Floats, float, float] | None:
    """The mix, its appetite and the price of the budget. `unit` is that of the variances."""
    assets, lower, upper = len(matrix), limits.lower, math.inf if limits.free else limits.upper
    system, sides = np.ones((assets + 1, assets + 1)), np.zeros((assets + 1, 2))
    system[:-1, :-1], system[-1, -1], sides[-1, 0] = matrix / unit, 0, 1
    if aim:
        sides[:-1, 1] = aim.means / unit
    slopes, rewards, nudges = system[:-1], sides[:-1, 1], _NUDGE * unit / matrix.diagonal()
    bound, fixed = np.zeros((assets + 1, 1), dtype=bool), np.zeros(sides.shape)
    identity, tried, appetite, wanted = np.eye(assets + 1), set[bytes](), 0.0, 0.0
    ends = np.zeros(assets)  # -1 for a weight on its lower bound, and 1 on its upper
    if aim and aim.near is not None and ((lower < aim.near) & (aim.near < upper)).any():
        ends += (aim.near >= upper) * 1.0 - (aim.near <= lower)
    for _ in range(_MAX_STEPS):
        bound[:-1, 0], fixed[:-1, 0] = ends, np.where(ends > 0, upper, lower)
        parts = np.linalg.solve(np.where(bound, identity, system), np.where(bound, fixed, sides))
        point = parts[:, 0]
        if aim:
            (mean, rise), variance = (aim.means @ parts[:-1]).tolist(), point[:-1] @ matrix
            wanted = aim.rule(mean, max(float(variance @ point[:-1]), 0), max(rise, 0))
            appetite = wanted if wanted < math.inf else 2 * appetite or _bold(matrix, aim.means)
            point = point + appetite * parts[:, 1]
        wish = point[:-1] - nudges * (slopes @ point - appetite * rewards)
        mix = np.minimum(np.maximum(wish, lower), upper)
        guess = np.sign(wish - mix)
        guess[guess * ends < 0] = 0  # a leap from one bound to the other invites a cycle
        if guess.all():  # the budget needs a free weight: the one nearest to giving way
            yielding = guess > 0 if mix.sum() > 1 - _ROUNDING else guess < 0
            guess[np.where(yielding, np.abs(wish - mix) / nudges, np.inf).argmin()] = 0
        if (key := guess.tobytes()) == ends.tobytes():
            if wanted < math.inf:
                # The rule was told of the point, which the mix must then be.
                stands = np.abs(mix - point[:-1]).max() < _ROUNDING
                return (mix, appetite, float(point[-1]) * unit) if stands else None
        elif key in tried:  # a cycle, which one change at a time breaks
            change = np.abs(np.where(ends == 0, wish, point[:-1]) - mix).argmax()
            guess = np.where(np.arange(assets) == change, guess, ends)
        tried.add(key)
        ends = guess
    return None


def _bold(matrix: Floats, means: Floats) -> float:
    """An appetite at which the means count as much as the risk."""
    return float(matrix.diagonal().mean() / (np.abs(means).max() or 1))
