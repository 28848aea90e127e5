"""The highest Sharpe ratio: max (μ - r)'x / σ(x), for a risk-free rate r."""

from dataclasses import replace
from typing import Any

from pydantic import Field

from portfolio.arrays import Floats
from portfolio.estimation.moments import Moments
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem
from portfolio.models.mixes import finite_ratio, ratio

_REASONS = {
    "unbounded": (
        "Some mix beats risk_free_rate with no estimated risk, so the ratio has no maximum. If it "
        "is cash, set risk_free_rate to what cash earns. Otherwise set covariance=robust."
    ),
    "unreachable": (
        "No allowed mix is expected to beat risk_free_rate, so every ratio is negative or zero. "
        "These weights are the least bad that were found."
    ),
}


class MaxSharpe(Model):
    name = "max-sharpe"
    summary = "highest Sharpe ratio"
    measure = "Sharpe ratio"
    aim = "sharpe"
    maximises = True
    rates = ("risk_free_rate",)
    default_covariance = "robust"
    prices_turnover = True

    risk_free_rate: float = Field(0, gt=-1, description="r: what cash earns")

    def formulation(self, problem: Problem) -> Answer:
        answer = problem.mixes.best_ratio(self._excess(problem.market), problem.limits)
        return replace(answer, reason=_REASONS.get(answer.status))

    def objective(self, market: Market, weights: Floats) -> float | None:
        return finite_ratio(self._excess(market), weights)

    def loss(self, market: Market, weights: Floats, cost: float) -> float:
        return -ratio(self._excess(market), weights, cost)

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        return {"sharpe_ratio": market.clock.annualised_ratio(self.objective(market, weights))}

    def _excess(self, market: Market) -> Moments:
        return Moments(market.means - self.risk_free_rate, market.covariance)
