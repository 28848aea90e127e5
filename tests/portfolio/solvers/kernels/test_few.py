"""A few assets within bounds, with no other kernel to fall back on."""

import numpy as np
import pytest

from portfolio.constraints.limits import Limits
from portfolio.solvers.exact import solve_exactly
from portfolio.solvers.kernels.newton import DualNewton
from portfolio.solvers.kernels.variance import VarianceKernel
from tests.portfolio.solvers.kernels.cases import (
    MODELS,
    assert_matches_formulation,
    problem_of,
    random_returns,
    without_cvxpy,
)

CASES = [(name, None) for name in ("max-ir", "max-target", "min-tracking-error", "utility")]


# Under a cap of a quarter, the optimum may have every weight on a bound.
@pytest.mark.parametrize(("floor", "cap"), [(0, 1), (0, 0.25), (0.02, 0.3)])
@pytest.mark.parametrize(("model", "reach"), [*CASES, ("mean-variance", 0.8), ("utility", 0.9)])
def test_it_agrees_with_the_formulation(monkeypatch, model, reach, floor, cap):
    returns, benchmark = random_returns(np.random.default_rng(1), 120, 10)
    limits = Limits(np.full(10, float(floor)), np.full(10, float(cap)))
    problem = problem_of(returns + 0.002, benchmark, MODELS[model], limits, reach)
    monkeypatch.delattr(VarianceKernel, "priced")
    monkeypatch.delattr(DualNewton, "minimise")
    with without_cvxpy():
        answer = solve_exactly(problem)
    assert_matches_formulation(problem, answer)
