"""Least value at risk: min a, with at most floor((1 - β)T) returns below -a, after Hibiki.

One binary variable marks each return that may breach, which makes the problem hard.
"""

import time
import warnings
from contextlib import suppress
from typing import Any, Self

import numpy as np
from pydantic import Field

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.market import Market
from portfolio.models.answer import Answer, Promise, relative_gap
from portfolio.models.base import Problem
from portfolio.models.convex import Mix, typical_size
from portfolio.models.cvar import Cvar
from portfolio.models.tail import TailModel

_SHORTEST_SEARCH = 0.01
_PROVED = 1e-6


class Var(TailModel):
    name = "var"
    summary = "least value at risk (a mixed-integer search)"
    aim = "tail"
    measure = "value at risk"
    slow = True
    # HiGHS searches among linear rows only, and the search is for the value at risk alone.
    refuses = frozenset({"max_volatility", "max_tracking_error", "turnover_penalty"})

    time_limit: float = Field(30, gt=0, description="seconds for one solve")

    def formulation(self, problem: Problem) -> Answer:
        deadline = time.monotonic() + self.time_limit
        start = Cvar(confidence=self.confidence, target=self.target).formulation(problem).weights
        found, bound = self._search(problem, start, deadline)
        best = min(found, start, key=lambda mix: self.objective(problem.market, mix))
        return self.judged(problem.market, best, bound)

    def judged(self, market: Market, mix: Floats, bound: float) -> Answer:
        """The best mix that a search found, given the lower bound that it proved."""
        value = self.objective(market, mix)
        figures = {"bound": float(min(bound, value))}
        if value - bound <= _PROVED * typical_size(market.history):
            return Answer(mix, figures=figures)
        reason = "The search stopped before it proved the optimum. Raise time_limit."
        return Answer(mix, "feasible", reason, relative_gap(value, bound), figures)

    def _search(self, problem: Problem, start: Floats, deadline: float) -> tuple[Floats, float]:
        """The best mix found by the deadline, and a lower bound on the value at risk."""
        import cvxpy as cp

        market, mix = problem.market, Mix(problem.limits)
        unit = typical_size(market.history)
        returns = market.history / unit
        least = self.value_at_risk(_best_returns(returns, problem.limits))
        big = np.maximum(_best_returns(-returns, problem.limits) - least, 0)
        level, breach = cp.Variable(), cp.Variable(len(returns), boolean=True)
        rows = [
            returns @ mix.x + level + cp.multiply(big, breach) >= 0,
            cp.sum(breach) <= self.allowed_breaches(len(returns)),
            level >= least,
            level <= self.value_at_risk(returns @ start) + _PROVED,
            *self.target_rows(market, mix.x),
        ]
        programme = cp.Problem(cp.Minimize(level), [*mix.rows, *rows])
        seconds = max(deadline - time.monotonic(), _SHORTEST_SEARCH)
        with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            programme.solve(cp.HIGHS, time_limit=seconds, mip_rel_gap=0, mip_abs_gap=_PROVED / 10)
        if programme.status not in (cp.OPTIMAL, cp.USER_LIMIT):
            return start, least * unit
        search = programme.solver_stats.extra_stats
        found = mix.value if np.isfinite(search.objective_function_value) else start
        return found, max(least, search.mip_dual_bound) * unit

    def objective(self, market: Market, weights: Floats) -> float:
        return self.value_at_risk(market.history @ weights)

    def as_one_of_many(self, seconds_spent: float) -> Self:
        seconds = max((self.time_limit - seconds_spent) / 3, _SHORTEST_SEARCH)
        return self.model_copy(update={"time_limit": seconds})

    def promise(self, market: Market, weights: Floats) -> Promise:
        return Promise(-self.objective(market, weights), 1 - self.confidence, 1)

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        return {"allowed_breaches": self.allowed_breaches(len(market.history))}


def _best_returns(returns: Floats, limits: Limits) -> Floats:
    """The most that any mix within the bounds earns on each observation: fill the best first."""
    order = np.argsort(-returns, axis=1)
    widths = (limits.upper - limits.lower)[order]
    filled = (limits.total - limits.lower.sum() - (widths.cumsum(axis=1) - widths)).clip(0, widths)
    best: Floats = returns @ limits.lower + (np.take_along_axis(returns, order, 1) * filled).sum(1)
    return best
