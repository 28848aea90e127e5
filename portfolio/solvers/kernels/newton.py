"""Newton's method on the dual of  min x'Vx/2 - c'x,  lower <= x <= upper,  Ax = b.

With V = diag(d) + F'F and d > 0, prices z for Fx and p for Ax give each weight by itself:
x = clip((c - F'z - A'p)/d). So the search is over about T prices instead of n weights. The dual
is convex and piecewise quadratic, and a full step that moves no weight on or off a bound lands on
its minimum.
"""

import numpy as np

from portfolio.arrays import Floats, Mask
from portfolio.estimation.covariance import Covariance

_MAX_STEPS = 60
_MAX_CUTS = 40
# A Newton step costs in proportion to the weights that are off their bounds. On a large problem,
# a few conjugate-gradient steps first put most weights on a bound for far less.
_WARM_UP_STEPS = 6
_WARM_UP_ABOVE = 200
# Keeps the system solvable when fewer weights are off their bounds than there are rows.
_RIDGE = 1e-12
# With less than this share of the variance on the diagonal, dividing by d loses too many digits.
_MIN_SHRINKAGE = 1e-5


def suits_newton(covariance: Covariance) -> bool:
    return bool(covariance.diagonal.min() > _MIN_SHRINKAGE * covariance.variances.mean())


class DualNewton:
    """Each call of `minimise` starts from the prices that the last one found."""

    def __init__(
        self,
        covariance: Covariance,
        lower: Floats | float = 0.0,
        upper: Floats | float = np.inf,
        equalities: tuple[Floats, Floats] | None = None,
    ) -> None:
        self._diagonal, self._lower, self._upper = covariance.diagonal, lower, upper
        rank, assets = covariance.factors.shape
        rows, levels = equalities or (np.empty((0, assets)), np.empty(0))
        self._columns = (
            np.vstack([covariance.factors, rows]) if len(rows) else covariance.factors
        ).T
        self._levels = np.concatenate([np.zeros(rank), levels])
        self._own = np.concatenate([np.ones(rank), np.zeros(len(rows))])
        self._scales = np.concatenate([np.ones(rank), rows**2 @ (1 / self._diagonal)])
        self._cold = assets > _WARM_UP_ABOVE
        self.prices = np.zeros(len(self._own))

    def minimise(self, reward: Floats) -> Floats | None:
        """The best x for c = `reward`, or None if the method stalls."""
        self._move_to((reward - self._columns @ self.prices) / self._diagonal)
        if self._cold:
            self._warm_up()
        for _ in range(_MAX_STEPS):
            gradient = self._gradient()
            direction = np.linalg.solve(self._hessian(), -gradient)
            change = self._columns @ direction / self._diagonal
            expected = self._weights - self._free * change
            landed = self._clip(self._wish - change)
            if np.abs(landed - expected).max() <= 1e-13 * landed.max():
                self.prices = self.prices + direction
                return landed
            self._advance(direction, change, gradient)
        return None

    def _warm_up(self) -> None:
        self._cold = False
        direction, last, last_size = np.zeros_like(self.prices), np.zeros_like(self.prices), 1.0
        for _ in range(_WARM_UP_STEPS):
            gradient = self._gradient()
            descent = gradient / self._scales
            direction = max(descent @ (gradient - last) / last_size, 0) * direction - descent
            if gradient @ direction >= 0:
                return
            self._advance(direction, self._columns @ direction / self._diagonal, gradient)
            last, last_size = gradient, descent @ gradient

    def _clip(self, wish: Floats) -> Floats:
        return np.minimum(np.maximum(wish, self._lower), self._upper)

    def _move_to(self, wish: Floats) -> None:
        self._wish, self._weights = wish, self._clip(wish)
        self._free: Mask = self._weights == wish

    def _gradient(self) -> Floats:
        return self._own * self.prices + self._levels - self._weights @ self._columns

    def _hessian(self) -> Floats:
        free = self._free.nonzero()[0]
        scaled = self._columns[free]
        scaled *= self._diagonal[free, None] ** -0.5
        hessian = scaled.T @ scaled
        hessian.flat[:: len(hessian) + 1] += np.maximum(self._own, _RIDGE * self._scales)
        return hessian

    def _advance(self, direction: Floats, change: Floats, gradient: Floats) -> None:
        """Moves along `direction` until the dual's slope has nearly vanished."""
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
                step = (low + high) / 2 if high < np.inf else 2 * low + 1
            self._move_to(wish - step * change)
            slope = first + step * bend - float(pull @ (self._weights - start))
            if abs(slope) <= -0.03 * first:
                break
            low, high = (low, step) if slope > 0 else (step, high)
        self.prices = self.prices + step * direction
