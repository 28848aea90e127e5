"""Tuned kernels for the common cases.

A kernel returns only what it has proved optimal, by a bound that does not depend on how the
answer was found. Otherwise it gives None, which hands over to the CVXPY formulation.
"""

import math
import time
from dataclasses import replace

import numpy as np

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
from portfolio.models.mixes import NEGLIGIBLE
from portfolio.models.var import Var
from portfolio.solvers.kernels.capped import highest_mean_at_cap
from portfolio.solvers.kernels.downside import least_cvar, least_lpm
from portfolio.solvers.kernels.few import Aim, best_of_few, reaching
from portfolio.solvers.kernels.polytope import Polytope
from portfolio.solvers.kernels.ratio import best_positive_ratio, best_quantile, highest_mean
from portfolio.solvers.kernels.variance import VarianceKernel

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
    "solve_at_cap",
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
        return (
            _with_fees(problem) if isinstance(problem.model, MeanVariance | MinVariance) else None
        )
    market, model = problem.market, problem.model
    mix: Floats | None = None
    match model:
        case MeanVariance(risk_aversion=float(aversion)):
            mix = _best_utility(problem, model, aversion)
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


def solve_at_cap(problem: Problem) -> Answer | None:
    """For a problem whose optimum would break its cap on risk.

    A model that weighs the mean against that same risk then takes the highest mean at the cap.
    """
    market, limits = problem.market, problem.limits
    match problem.model, [cap.name for cap in limits.risk_caps]:
        case MeanVariance(risk_aversion=float()), ["volatility"]:
            means, least = market.means, -math.inf
        case MaxSharpe(risk_free_rate=rate), ["volatility"]:
            means, least = market.means - rate, NEGLIGIBLE
        case MaxIr(), ["tracking_error"]:
            means, least = market.active_moments.mean, NEGLIGIBLE
        case _:
            return None
    mix = highest_mean_at_cap(means, limits)
    return Answer(mix) if mix is not None and means @ mix > least else None


def _with_fees(problem: Problem) -> Answer | None:
    """The variance models under a cost of trading."""
    market, model, limits = problem.market, problem.model, problem.limits
    if not limits.cost or not Polytope.describes(replace(limits, cost=None)):
        return None
    aversion = model.risk_aversion if isinstance(model, MeanVariance) else None
    # The kernel minimises half the variance.
    polytope = _polytope(problem, fee=limits.cost.rate / (aversion or 2))
    reward = market.means / aversion if aversion else np.zeros(len(market.symbols))
    mix = VarianceKernel(market.covariance, polytope).best(reward)
    return None if mix is None else Answer(mix)


def _best_utility(problem: Problem, model: MeanVariance, aversion: float) -> Floats | None:
    covariance, means = problem.market.covariance, problem.market.means
    floor = reaching(-math.inf if model.target is None else model.target, means).rule
    aim = Aim(means, lambda *stretch: max(1 / aversion, floor(*stretch)))
    if (mix := best_of_few(covariance, problem.limits, aim)) is not None:
        return mix
    return VarianceKernel(covariance, _polytope(problem), problem.near).best(means / aversion)


def _least_variance(problem: Problem, covariance: Covariance) -> Floats | None:
    target = problem.model.target if isinstance(problem.model, TargetModel) else None
    aim = None if target is None else reaching(target, problem.market.means, problem.near)
    if (mix := best_of_few(covariance, problem.limits, aim)) is not None:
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


def _polytope(problem: Problem, fee: float | None = None) -> Polytope:
    polytope, model = Polytope.of(problem.limits, fee), problem.model
    if isinstance(model, TargetModel) and model.target is not None:
        return polytope.with_floor(problem.market.means, model.target)
    return polytope
