"""The pieces from which CVXPY formulations are written.

Solvers' tolerances are absolute, and a daily variance is near 1e-4, so each formulation divides
its returns by a `unit` that brings them near 1. CVXPY takes a second to import, so functions
import it themselves.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.estimation.covariance import Covariance
from portfolio.models.answer import NoPortfolio

Expression = Any

_CLARABEL_TOLERANCES = (1e-12, 1e-10, 1e-8)
_LINEAR = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Mix:
    """The weights `x` as a variable, with the `rows` that keep them within the limits.

    With a `total` other than 1, x is that multiple of an allowed mix.
    """

    def __init__(self, limits: Limits, total: Expression = 1.0) -> None:
        import cvxpy as cp
        from scipy.sparse import eye_array

        self.limits = limits
        allowed = np.flatnonzero(limits.upper > 0)
        self.x: Expression = cp.Variable(len(allowed), nonneg=True)
        if len(allowed) < len(limits.upper):
            self.x = eye_array(len(limits.upper), format="csc")[:, allowed] @ self.x
        self.rows: list[Expression] = [cp.sum(self.x) == total]
        if len(floored := np.flatnonzero(limits.lower > 0)):
            self.rows.append(self.x[floored] >= limits.lower[floored] * total)
        if len(capped := allowed[limits.upper[allowed] < 1]):
            self.rows.append(self.x[capped] <= limits.upper[capped] * total)
        if sectors := limits.sectors:
            shares = sectors.members @ self.x
            self.rows += [shares >= sectors.lower * total, shares <= sectors.upper * total]
        if turnover := limits.turnover:
            traded = cp.norm1(self.x - turnover.previous * total)
            self.rows.append(traded <= (turnover.total - turnover.forced) * total)

    @property
    def value(self) -> Floats:
        weights: Floats = np.maximum(self.x.value, 0)
        return weights / float(weights.sum())

    def minimise(self, objective: Expression, *rows: Expression) -> Floats:
        """The optimal mix. Raises `NoPortfolio` if there is none."""
        import cvxpy as cp

        if not solved(cp.Problem(cp.Minimize(objective), [*self.rows, *rows])):
            raise infeasible(self.limits)
        return self.value


def solved(programme: Any) -> bool:
    """Solve as tightly as the solver can. False if infeasible; `NoPortfolio` on a failure."""
    import cvxpy as cp

    attempts: list[dict[str, Any]] = [
        {"solver": cp.CLARABEL, "tol_gap_abs": tight, "tol_gap_rel": tight, "tol_feas": tight}
        for tight in _CLARABEL_TOLERANCES
    ]
    if programme.is_lp():
        attempts.insert(0, {"solver": cp.HIGHS, **_LINEAR})
    for options in attempts:
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says the same
                programme.solve(warm_start=False, **options)
        except (cp.SolverError, ValueError):
            continue
        if programme.status in (cp.OPTIMAL, cp.INFEASIBLE):
            return bool(programme.status == cp.OPTIMAL)
    if programme.status in (cp.OPTIMAL_INACCURATE, cp.INFEASIBLE_INACCURATE):
        return bool(programme.status == cp.OPTIMAL_INACCURATE)
    raise NoPortfolio("failed", "The solver did not converge. Check the returns for bad prices.")


def infeasible(limits: Limits) -> NoPortfolio:
    """Explain limits that no mix meets, with the turnover that would do."""
    import cvxpy as cp

    if turnover := limits.turnover:
        mix = Mix(replace(limits, turnover=None))
        least = turnover.used(mix.minimise(cp.norm1(mix.x - turnover.previous)))
        if least > turnover.total:
            return NoPortfolio(
                "infeasible",
                f"No portfolio is within max_turnover={turnover.total:g}: the least attainable "
                f"turnover is {least:.6g}. Raise it.",
                attainable_turnover=least,
            )
    return NoPortfolio("infeasible", "No portfolio meets all the constraints. Loosen one.")


def typical_volatility(covariance: Covariance) -> float:
    """The unit for a covariance. A median, so that one bad price does not set it."""
    risky = covariance.variances[covariance.variances > 0]
    return float(np.sqrt(np.median(risky))) if len(risky) else 1.0


def typical_size(values: Floats) -> float:
    """The unit for returns or means."""
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0


def exposures(covariance: Covariance, x: Expression, unit: float) -> Expression:
    """A vector whose length is σ(x) / unit."""
    import cvxpy as cp

    shared = (covariance.factors / unit) @ x
    if not covariance.diagonal.any():
        return shared
    return cp.hstack([shared, cp.multiply(np.sqrt(covariance.diagonal) / unit, x)])


def variance(covariance: Covariance, x: Expression) -> Expression:
    """x'Vx, in units of a typical asset's variance."""
    import cvxpy as cp

    return cp.sum_squares(exposures(covariance, x, typical_volatility(covariance)))
