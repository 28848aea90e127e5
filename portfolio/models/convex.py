"""The pieces from which CVXPY formulations are written.

Solvers' tolerances are absolute, and a daily variance is near 1e-4, so each formulation divides
its returns by a `unit` that brings them near 1. CVXPY takes a second to import, so functions
import it themselves.
"""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.estimation.covariance import Covariance
from portfolio.models.answer import NoPortfolio

Expression = Any

RISKLESS = 1e-8
"""A smaller volatility is rounding, as that of a cash column is."""

_CLARABEL_TOLERANCES = (1e-12, 1e-10, 1e-8)
_LINEAR = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Mix:
    """The weights `x` as a variable, with the `rows` that keep them within the limits.

    With a `total` other than 1, x is that multiple of an allowed mix.
    """

    def __init__(self, limits: Limits, total: Expression = 1.0) -> None:
        import cvxpy as cp
        from scipy.sparse import eye_array

        self.limits, self._total = limits, total
        allowed, shorts = limits.allowed, limits.shorts
        self.x: Expression = cp.Variable(int(allowed.sum()), nonneg=not shorts)
        if not allowed.all():
            self.x = eye_array(len(allowed), format="csc")[:, np.flatnonzero(allowed)] @ self.x
        self.rows: list[Expression] = [cp.sum(self.x) == limits.total * total]
        # Among long-only weights, a floor of 0 and a cap of 1 hold anyway.
        if len(floored := np.flatnonzero(allowed & (shorts | (limits.lower > 0)))):
            self.rows.append(self.x[floored] >= limits.lower[floored] * total)
        if len(capped := np.flatnonzero(allowed & (shorts | (limits.upper < 1)))):
            self.rows.append(self.x[capped] <= limits.upper[capped] * total)
        if groups := limits.groups:
            for sign, ends in ((1, groups.upper), (-1, groups.lower)):
                if (finite := np.isfinite(ends)).any():
                    shares = sign * groups.members[finite] @ self.x
                    self.rows.append(shares <= sign * ends[finite] * total)
        if turnover := limits.turnover:
            traded = cp.norm1(self.x - turnover.previous * total)
            self.rows.append(traded <= (turnover.total - turnover.forced) * total)
        if limits.gross is not None:
            self.rows.append(cp.norm1(self.x) <= limits.gross * total)
        for cap in limits.risk_caps:
            self.rows.append(cp.norm2(exposures(cap.covariance, self.x, cap.most)) <= total)

    @property
    def value(self) -> Floats:
        weights: Floats = self.x.value if self.limits.shorts else np.maximum(self.x.value, 0)
        if self.limits.total == 1:
            return weights / float(weights.sum())
        multiple: Any = getattr(self._total, "value", self._total)
        return weights / float(multiple)

    def cost(self, unit: float) -> Expression:
        """The cost of trading to x, in that unit."""
        import cvxpy as cp

        if not (cost := self.limits.cost):
            return 0.0
        return cost.rate / unit * cp.norm1(self.x - cost.previous * self._total)

    def minimise(
        self, objective: Expression, *rows: Expression, unit: float | None = None
    ) -> Floats:
        """The optimal mix. Raises `NoPortfolio` if there is none.

        Given the `unit` that the model's objective was divided by, it charges for trading too.
        """
        import cvxpy as cp

        if unit is not None and self.limits.cost:
            objective = objective + self.cost(unit)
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
    """Explain limits that no mix meets, with the risk or the turnover that would do."""

    if limits.risk_caps:
        *others, cap = limits.risk_caps
        mix = Mix(replace(limits, risk_caps=tuple(others)))
        least = cap.risk(mix.minimise(variance(cap.covariance, mix.x)))
        if least > cap.most:
            return _out_of_reach(cap.name, cap.most * cap.annualising, least * cap.annualising)
    elif turnover := limits.turnover:
        least = least_turnover(limits, turnover.previous) + turnover.forced
        if least > turnover.total:
            return _out_of_reach("turnover", turnover.total, least)
    return NoPortfolio("infeasible", "No portfolio meets all the constraints. Loosen one.")


def least_turnover(limits: Limits, previous: Floats) -> float:
    """The least trading that reaches a mix within the other limits."""
    import cvxpy as cp

    mix = Mix(replace(limits, turnover=None))
    return float(np.abs(mix.minimise(cp.norm1(mix.x - previous)) - previous).sum())


def _out_of_reach(name: str, limit: float, least: float) -> NoPortfolio:
    return NoPortfolio(
        "infeasible",
        f"No portfolio is within max_{name}={limit:g}: the least attainable "
        f"{name.replace('_', ' ')} is {least:.6g}. Raise it.",
        **{f"attainable_{name}": least},
    )


def typical_volatility(covariance: Covariance) -> float:
    """The unit for a covariance. A median, so that one bad price does not set it."""
    risky = np.sort(covariance.variances[covariance.variances > RISKLESS**2])
    middle = risky[(len(risky) - 1) // 2 : len(risky) // 2 + 1]
    return math.sqrt(middle.sum() / len(middle)) if len(risky) else 1.0


def typical_size(values: Floats) -> float:
    """The unit for returns or means."""
    sizes = np.abs(values[np.abs(values) > 1e-15])
    return float(np.median(sizes)) if len(sizes) else 1.0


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


def variance_unit(covariance: Covariance) -> float:
    """What `variance` divides by."""
    return typical_volatility(covariance) ** 2
