"""Newton's method on the dual of  min x'Vx/2 - c'x,  0 <= x <= upper,  Ax = b or Ax <= b.

With V = diag(d) + F'F and d > 0, prices z for Fx and p for Ax give each weight by itself:
x = clip((c - F'z - A'p)/d). So the search is over about T prices instead of n weights. The dual
is convex and piecewise quadratic, and a full step that moves no weight on or off a bound lands on
its minimum.
"""

import math

import numpy as np

from portfolio.arrays import Floats, Mask
from portfolio.estimation.covariance import Covariance
from portfolio.solvers.kernels.polytope import Polytope

_MAX_STEPS = 100
_MAX_CUTS = 40
# A Newton step costs in proportion to the weights that are off their bounds. On a large problem,
# a few conjugate-gradient steps first put most weights on a bound for far less.
_WARM_UP_STEPS = 8
_WARM_UP_ABOVE = 200
# Keeps the system solvable when fewer weights are off their bounds than there are rows.
_RIDGE = 1e-12
_ROUNDING = 1e-13
# With less than this share of the variance on the diagonal, dividing by d loses too many digits.
_MIN_SHRINKAGE = 1e-5


def suits_newton(covariance: Covariance) -> bool:
    return bool((covariance.diagonal > _MIN_SHRINKAGE * covariance.variances).all())


def between(low: float, high: float, leap: float) -> float:
    """The middle of a bracket that may span many powers of ten, or be open at either end."""
    if high == math.inf:
        return low * leap or 1.0
    return math.sqrt(low * high) or high / leap


class DualNewton:
    """Over a polytope's pieces, or with no polytope over all x >= 0.

    The prices are the factors', then the budget's and those of the polytope's rows. Each call of
    `minimise` starts from the prices that the last one found.
    """

    def __init__(self, covariance: Covariance, polytope: Polytope | None = None) -> None:
        factors, self._diagonal = covariance.factors, covariance.diagonal
        self._rank = len(factors)
        self._columns, self._levels = factors.T, np.zeros(self._rank)
        self._upper: Floats | None = None
        if polytope:
            self._columns = polytope.columns(factors)
            self._levels = polytope.levels(-factors @ polytope.limits.lower)
            self._diagonal = self._diagonal[polytope.assets]
            self._upper = polytope.widths if polytope.capped else None
        position = np.arange(len(self._levels))
        self._own = (position < self._rank).astype(float)
        self._signed = position > self._rank
        rows = self._columns[:, self._rank :]
        reach = (1 / self._diagonal) @ rows**2
        self._scales = np.concatenate([np.ones(self._rank), np.where(reach > 0, reach, 1)])
        self._cold = len(self._diagonal) > _WARM_UP_ABOVE
        self._prices = np.zeros(len(position))
        self._counted = np.zeros(len(self._diagonal), dtype=bool)
        self._last_gram: Floats = np.empty(0)

    @property
    def row_prices(self) -> Floats:
        return self._prices[self._signed]

    def start_from(self, exposures: Floats) -> None:
        """Start from Fx of a mix that is thought to be near the optimum."""
        self._prices[: self._rank], self._cold = exposures, False

    def minimise(self, reward: Floats) -> Floats | None:
        """The best x for c = `reward`, or None if the method stalls."""
        self._move_to((reward - self._columns @ self._prices) / self._diagonal)
        if self._cold:
            self._warm_up()
        for _ in range(_MAX_STEPS):
            gradient = self._gradient()
            direction = self._direction(gradient)
            change = self._columns @ direction / self._diagonal
            landed, prices = self._clip(self._wish - change), self._prices + direction
            surprise = np.abs(landed - self._weights + self._free * change).max()
            if surprise <= _ROUNDING * landed.max() and self._rows_hold(landed, prices):
                self._prices = prices
                return landed
            self._advance(direction, change, gradient)
        return None

    def _rows_hold(self, weights: Floats, prices: Floats) -> bool:
        rows = slice(self._rank + 1, None)
        spare = self._levels[rows] - weights @ self._columns[:, rows]
        return not len(spare) or bool(spare.min() >= -100 * _ROUNDING and prices[rows].min() >= 0)

    def _warm_up(self) -> None:
        self._cold = False
        direction, last, last_size = np.zeros_like(self._own), np.zeros_like(self._own), 1.0
        inverse_scales = ~self._signed / self._scales
        for _ in range(_WARM_UP_STEPS):
            gradient = self._gradient()
            descent = gradient * inverse_scales
            direction = max(descent @ (gradient - last) / last_size, 0) * direction - descent
            if gradient @ direction >= 0:
                return
            self._advance(direction, self._columns @ direction / self._diagonal, gradient)
            last, last_size = gradient, descent @ gradient

    def _clip(self, wish: Floats) -> Floats:
        weights = np.maximum(wish, 0)
        return weights if self._upper is None else np.minimum(weights, self._upper)

    def _move_to(self, wish: Floats) -> None:
        self._wish, self._weights = wish, self._clip(wish)
        self._free: Mask = self._weights == wish

    def _gradient(self) -> Floats:
        gradient: Floats = self._own * self._prices + self._levels - self._weights @ self._columns
        return gradient

    def _scaled(self, chosen: Mask) -> Floats:
        variables = chosen.nonzero()[0]
        scaled = self._columns[variables]
        scaled *= self._diagonal[variables, None] ** -0.5
        return scaled

    def _gram(self) -> Floats:
        """Σ column column'/d over the free weights, from the last one if few have changed."""
        free, counted = self._free, self._counted
        if 3 * np.count_nonzero(free != counted) < np.count_nonzero(free):
            joined, left = self._scaled(free & ~counted), self._scaled(counted & ~free)
            self._last_gram += np.vstack([joined, left]).T @ np.vstack([joined, -left])
        else:
            scaled = self._scaled(free)
            self._last_gram = scaled.T @ scaled
        self._counted = free
        return self._last_gram.copy()

    def _direction(self, gradient: Floats) -> Floats:
        if np.count_nonzero(self._free) < self._rank == len(gradient):
            # Woodbury's identity gives a smaller system.
            scaled = self._scaled(self._free)
            small = scaled @ scaled.T
            small.flat[:: len(small) + 1] += 1
            return np.linalg.solve(small, scaled @ gradient) @ scaled - gradient
        hessian = self._gram()
        hessian.flat[:: len(hessian) + 1] += np.maximum(self._own, _RIDGE * self._scales)
        # An inequality's price stays at zero while its row has room, or the step would lower it.
        at_zero = self._signed & (self._prices == 0)
        stay = at_zero & (gradient >= 0)
        while True:
            if stay.any():
                hessian[stay], hessian[:, stay], hessian[stay, stay] = 0, 0, 1
            direction = np.linalg.solve(hessian, -gradient * ~stay)
            if not (lowered := at_zero & ~stay & (direction < 0)).any():
                return direction
            stay |= lowered

    def _advance(self, direction: Floats, change: Floats, gradient: Floats) -> None:
        """Moves until the dual's slope has nearly vanished, or an inequality's price is zero."""
        if len(self._prices) == self._rank:
            self._prices += self._search(direction, change, gradient, np.inf) * direction
            return
        falling = np.flatnonzero(self._signed & (direction < 0))
        reaches = -self._prices[falling] / direction[falling]
        step = self._search(direction, change, gradient, reaches.min(initial=np.inf))
        self._prices += step * direction
        self._prices[falling[reaches <= step]] = 0

    def _search(self, direction: Floats, change: Floats, gradient: Floats, most: float) -> float:
        wish, start = self._wish, self._weights
        first = slope = float(gradient @ direction)
        bend = float(self._own @ direction**2)
        pull = change * self._diagonal
        stiffness = pull * change
        low, high, step = 0.0, np.inf, 0.0
        for _ in range(_MAX_CUTS):
            curvature = bend + float(stiffness @ self._free)
            step = step - slope / curvature if curvature > 0 else np.inf
            if not low < step < high:
                step = between(low, high, leap=100)
            step = min(step, most)
            self._move_to(wish - step * change)
            slope = first + step * bend - float(pull @ (self._weights - start))
            if abs(slope) <= 0.1 * abs(first) or (step == most and slope < 0):
                break
            low, high = (low, step) if slope > 0 else (step, high)
        return step
