"""The highest information ratio: mean over volatility of the return less the benchmark's.

From Orito, Kurazumi, Yamamoto and Tsujimura, who search for it with heuristics.
"""

import math
from dataclasses import replace
from typing import Any

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem
from portfolio.models.mixes import finite_ratio, ratio


class MaxIr(Model):
    name = "max-ir"
    summary = "highest information ratio against the benchmark"
    aim = "ir"
    maximises = True
    benchmark_use = "optional"
    refuses = frozenset({"net_exposure"})
    prices_turnover = True

    def formulation(self, problem: Problem) -> Answer:
        answer = problem.mixes.best_ratio(problem.market.active_moments, problem.limits)
        return replace(answer, reason=_reason(answer, problem.limits))

    def objective(self, market: Market, weights: Floats) -> float | None:
        return finite_ratio(market.active_moments, weights)

    def loss(self, market: Market, weights: Floats, cost: float) -> float:
        return -ratio(market.active_moments, weights, cost)

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        active = market.active_moments
        return {
            "excess_return": float(active.mean @ weights),
            "tracking_error": math.sqrt(active.covariance.variance(weights)),
        }


def _reason(answer: Answer, limits: Limits) -> str | None:
    if answer.status == "unbounded":
        return (
            "Some mix beats the benchmark with no estimated risk, so the ratio has no maximum. "
            "With more assets than observations that is noise: set covariance=ledoit-wolf."
        )
    if answer.status != "unreachable":
        return answer.reason
    if limits.free:
        return "No asset beats the benchmark, so the best ratio is a single asset's."
    net = " after the cost of trading" if limits.cost else ""
    return f"No allowed mix beats the benchmark{net}. This is the best that a local search found."
