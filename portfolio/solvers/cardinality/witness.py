"""Whether any small portfolio meets the linear limits, by an integer programme in HiGHS."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from portfolio.arrays import Mask
from portfolio.models.base import Problem, TargetModel
from portfolio.models.convex import Mix

_NODES = 20_000


def any_support(problem: Problem, most: int) -> Mask | None:
    """Assets that can make one, no assets if there is provably none, or None if undecided.

    Caps on risk are not linear. Without them a proof still holds, but the assets may not do.
    """
    import cvxpy as cp

    limits, model = replace(problem.limits, risk_caps=()), problem.model
    mix, chosen = Mix(limits), cp.Variable(len(limits.upper), boolean=True)
    rows = [
        *mix.rows,
        mix.x <= cp.multiply(limits.upper, chosen),
        mix.x >= cp.multiply(limits.lower, chosen),
        cp.sum(chosen) <= most,
        *(model.target_rows(problem.market, mix.x) if isinstance(model, TargetModel) else []),
    ]
    programme = cp.Problem(cp.Minimize(0), rows)
    with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
        programme.solve(cp.HIGHS, mip_max_nodes=_NODES, mip_feasibility_tolerance=1e-9)
    if programme.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        return np.zeros(len(limits.upper), dtype=bool)
    if programme.status != cp.OPTIMAL or not (support := np.asarray(chosen.value) > 0.5).any():
        return None
    return support
