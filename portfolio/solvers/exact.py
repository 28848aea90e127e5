"""The exact solver: a tuned kernel where one applies, and otherwise the model's formulation."""

from dataclasses import replace

from pydantic import PrivateAttr

from portfolio.arrays import Floats
from portfolio.constraints.keys import all_but
from portfolio.constraints.limits import Limits
from portfolio.estimation.moments import Moments
from portfolio.models.answer import Answer
from portfolio.models.base import Problem
from portfolio.models.mixes import Mixes
from portfolio.solvers import kernels
from portfolio.solvers.base import Solver
from portfolio.solvers.turnover_search import solve_with_cost


class TunedMixes(Mixes):
    def highest_mean(self, means: Floats, limits: Limits) -> Floats:
        mix = kernels.highest_mean(means, replace(limits, cost=None) if limits.cost else limits)
        return super().highest_mean(means, limits) if mix is None else mix

    def best_quantile(self, moments: Moments, multiple: float, limits: Limits) -> Floats:
        mix = kernels.best_quantile(moments, multiple, limits)
        return super().best_quantile(moments, multiple, limits) if mix is None else mix

    def best_positive_ratio(self, moments: Moments, limits: Limits) -> Answer:
        answer = kernels.best_positive_ratio(moments, limits)
        return answer or super().best_positive_ratio(moments, limits)


def solve_exactly(problem: Problem) -> Answer:
    model = problem.model
    if problem.limits.cost and not (model.prices_turnover or model.checks_itself):
        return solve_with_cost(problem, solve_exactly)
    tuned = replace(problem, mixes=TunedMixes())
    model.check_attainable(tuned)
    return _under_caps(tuned) or kernels.solve_with_kernel(tuned) or model.formulation(tuned)


def _under_caps(problem: Problem) -> Answer | None:
    """Kernels know no caps on risk, but their optimum stands if it happens to meet them."""
    if not (limits := problem.limits).risk_caps or problem.model.invested_range() != (1, 1):
        return None
    uncapped = replace(problem, limits=replace(limits, risk_caps=()))
    if not kernels.has_kernel(uncapped) or (answer := solve_exactly(uncapped)).status != "optimal":
        return None
    if all(cap.risk(answer.weights) <= cap.most for cap in limits.risk_caps):
        return answer
    return kernels.solve_at_cap(problem)


def solve_without_kernels(problem: Problem) -> Answer:
    """The reference against which kernels are tested."""
    plain = replace(problem, mixes=Mixes())
    problem.model.check_attainable(plain)
    return problem.model.formulation(plain)


class Exact(Solver):
    name = "exact"
    summary = "the proven optimum, by a tuned kernel or CVXPY"
    honours = all_but()
    draws = False

    def solve(self, problem: Problem, seed: int) -> Answer:
        return solve_exactly(problem)


class Continuing(Exact):
    """For the points of one frontier: each solve starts from the last one's weights."""

    _last: Floats | None = PrivateAttr(None)

    def solve(self, problem: Problem, seed: int) -> Answer:
        fits = self._last is not None and len(self._last) == len(problem.market.symbols)
        answer = solve_exactly(replace(problem, near=self._last) if fits else problem)
        self._last = answer.weights
        return answer
