"""Tuned kernels for the common cases. Each gives None to hand over to the CVXPY formulation."""

from portfolio.arrays import Floats
from portfolio.estimation.moments import Moments
from portfolio.limits import Limits
from portfolio.models.answer import Answer
from portfolio.models.base import Problem


def solve_with_kernel(problem: Problem) -> Answer | None:
    """A whole model, whose target is known to be attainable."""
    return None


def highest_mean(means: Floats, limits: Limits) -> Floats | None:
    """max μ'w."""
    return None


def best_positive_ratio(moments: Moments, limits: Limits) -> Answer | None:
    """max μ'w / σ(w), given that some allowed mix has a positive mean."""
    return None


def best_quantile(moments: Moments, multiple: float, limits: Limits) -> Floats | None:
    """max μ'w - multiple σ(w), for a positive multiple."""
    return None
