"""Tuned kernels for the common cases.

A kernel returns only what it has proved optimal, by a bound that does not depend on how the
answer was found. Otherwise it gives None, which hands over to the CVXPY formulation.
"""

import time
from dataclasses import replace

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance
from portfolio.models.answer import Answer
from portfolio.models.bank import BankModel
from portfolio.models.base import Problem, TargetModel
from portfolio.models.cvar import Cvar
from portfolio.models.lpm import Lpm
from portfolio.models.mad import Mad, deviations
from portfolio.models.max_ir import MaxIr
from portfolio.models.max_return import MaxReturn
from portfolio.models.max_sharpe import MaxSharpe
from portfolio.models.mean_variance import MeanVariance
from portfolio.models.min_tracking_error import MinTrackingError
from portfolio.models.min_variance import MinVariance
from portfolio.models.var import Var
from portfolio.solvers.kernels.downside import least_cvar, least_lpm
from portfolio.solvers.kernels.polytope import Polytope
from portfolio.solvers.kernels.ratio import best_positive_ratio, best_quantile, highest_mean
from portfolio.solvers.kernels.variance import VarianceKernel, least_variance_of_few

_FEW = 50
_TUNED = (
    BankModel,
    Cvar,
    Mad,
    MaxIr,
    MaxReturn,
    MaxSharpe,
    MeanVariance,
    MinTrackingError,
    MinVariance,
)

__all__ = [
    "best_positive_ratio",
    "best_quantile",
    "has_kernel",
    "highest_mean",
    "solve_with_kernel",
]


def has_kernel(problem: Problem) -> bool:
    """Whether a solve can be expected to do without CVXPY, and so be many times quicker."""
    model = problem.model
    tuned = isinstance(model, _TUNED) or (isinstance(model, Lpm) and model.order in (1, 2))
    return tuned and Polytope.describes(problem.limits)


def solve_with_kernel(problem: Problem) -> Answer | None:
    """A whole model, whose target is known to be attainable."""
    if not Polytope.describes(problem.limits):
        return None
    market, model = problem.market, problem.model
    mix: Floats | None = None
    match model:
        case MeanVariance(risk_aversion=float(aversion)):
            mix = VarianceKernel(market.covariance, _polytope(problem), problem.near).best(
                market.means / aversion
            )
        case MeanVariance() | MinVariance():
            mix = _least_variance(problem, market.covariance)
        case MinTrackingError():
            mix = _least_variance(problem, market.active_moments.covariance)
        case Cvar():
            mix = least_cvar(market.history, model.confidence, _polytope(problem))
        case Lpm(order=1 | 2):
            mix = least_lpm(market.history, int(model.order), model.threshold, _polytope(problem))
        case Mad():
            mix = least_lpm(deviations(market.history), 1, 0.0, _polytope(problem))
        case Var() if _polytope(problem).on_simplex:
            return _search_value_at_risk(problem, model)
    return None if mix is None else Answer(mix)


def _least_variance(problem: Problem, covariance: Covariance) -> Floats | None:
    few = problem.limits.free and len(covariance.diagonal) <= min(_FEW, len(covariance.factors))
    aims = isinstance(problem.model, TargetModel) and problem.model.target is not None
    if few and not aims and (mix := least_variance_of_few(covariance)) is not None:
        return mix
    return VarianceKernel(covariance, _polytope(problem), problem.near).least_variance()


def _search_value_at_risk(problem: Problem, model: Var) -> Answer:
    deadline = time.monotonic() + model.time_limit
    from portfolio.solvers.kernels.value_at_risk import least_value_at_risk  # imports HiGHS

    tail = replace(problem, model=Cvar(confidence=model.confidence, target=model.target))
    start = (solve_with_kernel(tail) or tail.model.formulation(tail)).weights
    returns = problem.market.history
    breaches = model.allowed_breaches(len(returns))
    mix, bound = least_value_at_risk(returns, breaches, _polytope(problem), start, deadline)
    return model.judged(problem.market, mix, bound)


def _polytope(problem: Problem) -> Polytope:
    polytope, model = Polytope.of(problem.limits), problem.model
    if isinstance(model, TargetModel) and model.target is not None:
        return polytope.with_floor(problem.market.means, model.target)
    return polytope
