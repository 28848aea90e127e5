"""min x'Vx/2 - c'x over a polytope, by guessing which weights are off their bounds.

Each step solves for those weights exactly, then drops all that overshoot and admits those that
would gain. A step costs the cube of the holdings, so this suits an optimum that holds few, as on a
long window or far up the frontier. The guesses can cycle, so a caller needs another method too.
"""

import numpy as np

from portfolio.arrays import Floats, Mask
from portfolio.estimation.covariance import Covariance
from portfolio.solvers.kernels.polytope import Polytope

_MAX_STEPS = 30
_FIRST_HOLDINGS = 24
_ROUNDING = 1e-12


def pivot(
    covariance: Covariance, polytope: Polytope, reward: Floats, near: Floats | None, most: int
) -> tuple[Floats, Floats] | None:
    """A mix and the prices of the polytope's rows, unless it takes over `most` free weights.

    Each asset must be at most one piece.
    """
    assets, widths, lower = polytope.assets, polytope.widths, polytope.limits.lower
    whole = covariance if len(assets) == len(lower) else covariance.subset(assets)
    diagonal, factors = whole.diagonal, whole.factors
    gain = (reward - covariance.times(lower) if lower.any() else reward)[assets]
    rows = np.vstack([np.ones(len(assets)), polytope.rows])
    levels = np.append(polytope.budget, polytope.room)
    free, full = _first_guess(whole, polytope, gain, near)
    binding = np.arange(len(levels)) == 0
    if near is not None:
        binding |= rows @ (near[assets] - polytope.starts) >= levels - _ROUNDING
    for _ in range(_MAX_STEPS):
        chosen = free.nonzero()[0]
        if not 0 < (count := len(chosen)) <= most:
            return None
        pieces, active = widths * full, rows[binding]
        pull, left = gain[chosen], levels[binding]
        if full.any():
            pull, left = pull - whole.times(pieces)[chosen], left - active @ pieces
        part, border = factors[:, chosen], active.take(chosen, axis=1)
        system = np.zeros((count + len(active),) * 2)
        system[:count, :count] = part.T @ part
        system.flat[: count * (len(system) + 1) : len(system) + 1] += diagonal[chosen]
        system[count:, :count], system[:count, count:] = border, border.T
        try:
            solution = np.linalg.solve(system, np.concatenate([pull, left]))
        except np.linalg.LinAlgError:
            return None
        pieces[chosen] = solution[:count]
        prices = np.zeros(len(levels))
        prices[binding] = solution[count:]
        slope = whole.times(pieces) - gain + prices @ rows
        under, over = pieces < 0, pieces > widths
        eager = np.where(full, slope, -slope) * ~free
        entering = eager > _ROUNDING * abs(prices[0])
        wanted = np.where(binding, prices > 0, rows @ pieces > levels + _ROUNDING)
        wanted[0] = True
        if not (under | over | entering).any() and (wanted == binding).all():
            return polytope.mix(pieces), prices[1:]
        if np.count_nonzero(entering) > (places := max(count // 2, _FIRST_HOLDINGS)):
            entering = eager >= np.partition(eager, -places)[-places]
        free, full, binding = free & ~(under | over) | entering, full & ~entering | over, wanted
    return None


def _first_guess(
    covariance: Covariance, polytope: Polytope, gain: Floats, near: Floats | None
) -> tuple[Mask, Mask]:
    """The pieces that are off their bounds, and those that are full."""
    widths = polytope.widths
    if near is not None:
        pieces = near[polytope.assets] - polytope.starts
        if (free := (pieces > _ROUNDING) & (pieces < widths - _ROUNDING)).any():
            return free, pieces >= widths - _ROUNDING
    free = np.full(len(widths), len(widths) <= _FIRST_HOLDINGS or polytope.limits.shorts)
    if not free[0]:
        slope = covariance.times(np.full(len(widths), polytope.budget / len(widths))) - gain
        order = np.argsort(slope, kind="stable")
        enough = int(widths[order].cumsum().searchsorted(2 * polytope.budget)) + 1
        free[order[: max(enough, _FIRST_HOLDINGS)]] = True
    return free, np.zeros(len(widths), dtype=bool)
