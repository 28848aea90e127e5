"""`max-target` as Tagawa and Orito solve it: an interior-point method with the analytic gradient.

The loan is a variable here, so this solver checks the theorems that the exact one relies on.
The variables are the weights x and their sum s.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.estimation.covariance import Covariance
from portfolio.models.answer import Answer
from portfolio.models.base import Problem
from portfolio.models.convex import typical_volatility
from portfolio.models.max_target import MaxTarget
from portfolio.models.mixes import NEGLIGIBLE
from portfolio.solvers.base import Solver
from portfolio.solvers.exact import TunedMixes
from portfolio.solvers.heuristic import certified


@dataclass(frozen=True, eq=False)
class _Loss:
    """L - γ(x) = kσ(x) - (μ - L)'x, in units of a typical volatility."""

    excess: Floats
    covariance: Covariance
    multiple: float

    def volatility(self, x: Floats) -> float:
        return max(math.sqrt(self.covariance.variance(x)), NEGLIGIBLE)

    def value(self, point: Floats) -> float:
        return self.multiple * self.volatility(point[:-1]) - float(self.excess @ point[:-1])

    def gradient(self, point: Floats) -> Floats:
        x = point[:-1]
        slope = self.multiple * self.covariance.times(x) / self.volatility(x) - self.excess
        return np.append(slope, 0.0)

    def hessian(self, point: Floats) -> Any:
        from scipy.sparse.linalg import LinearOperator

        volatility = self.volatility(point[:-1])
        tangent = self.covariance.times(point[:-1]) / volatility

        def times(step: Any) -> Floats:
            along = step.ravel()[:-1]
            curved = self.covariance.times(along) - tangent * (tangent @ along)
            return np.append(self.multiple / volatility * curved, 0.0)

        return LinearOperator(shape=(len(point), len(point)), matvec=times, dtype=float)


class InteriorPoint(Solver):
    name = "interior-point"
    summary = "a barrier method on the weights and the loan together"
    honours = frozenset({"max_weight", "min_weight", "bounds"})
    slow = True

    def solve(self, problem: Problem, seed: int) -> Answer:
        model, market = problem.model, problem.market
        assert isinstance(model, MaxTarget)
        moments = market.moments.over(model.horizon(market.clock))
        unit, most = typical_volatility(moments.covariance), 1 + model.loan_limit
        excess = (moments.mean - (model.loan_rate or 0.0)) / unit
        loss = _Loss(excess, moments.covariance.scaled(unit**-2), model.multiple)
        point, steps = _minimise(loss, problem.limits, most)
        slope = -loss.gradient(point)[:-1]
        steepest = slope @ TunedMixes().highest_mean(slope, problem.limits)
        headroom = max(steepest, most * steepest) - slope @ point[:-1]
        return certified(problem, point[:-1], float(headroom), iterations=steps)


def _minimise(loss: _Loss, limits: Limits, most: float) -> tuple[Floats, int]:
    from scipy.optimize import minimize

    room = limits.upper - limits.lower
    spare = 1 - limits.lower.sum()
    centre = limits.lower + room * (spare / room.sum() if room.any() else 0)
    if min(spare, room.sum() - spare) < 1e-9:
        # One mix is allowed, which leaves a barrier no interior and the loss linear in the loan.
        point = np.append(centre, 1.0)
        return point * (most if loss.value(point) < 0 else 1), 0
    with warnings.catch_warnings(action="ignore"):  # the certificate judges the result
        result = minimize(
            loss.value,
            np.append(centre, 1.0) * (1 + most) / 2,
            method="trust-constr",
            jac=loss.gradient,
            hess=loss.hessian,
            constraints=_rows(limits, most),
            options={"gtol": 0, "xtol": 1e-10, "barrier_tol": 1e-11, "maxiter": 1000},
        )
    return np.maximum(result.x, 0), int(result.nit)


def _rows(limits: Limits, most: float) -> list[Any]:
    """Σx = s, 1 <= s <= most, and lower s <= x <= upper s."""
    from scipy.optimize import LinearConstraint
    from scipy.sparse import csr_array, eye_array, hstack

    count = len(limits.upper)

    def less_share(shares: Floats, assets: Any, low: float, high: float) -> Any:
        matrix = hstack([eye_array(count), csr_array(-shares[:, None])], format="csr")
        return LinearConstraint(matrix[np.flatnonzero(assets)], low, high)

    fixed = limits.lower == limits.upper
    rows = [
        LinearConstraint(csr_array(np.append(np.ones(count), -1.0)[None, :]), 0, 0),
        LinearConstraint(csr_array(np.eye(1, count + 1, count)), 1, most),
        less_share(limits.lower, fixed, 0, 0),
        less_share(limits.lower, ~fixed, 0, np.inf),
        less_share(limits.upper, ~fixed & (limits.upper < 1), -np.inf, 0),
    ]
    return [row for row in rows if np.size(row.lb)]
