"""Markowitz's model: min x'Vx with μ'x >= target, or max μ'x - a x'Vx/2 for a risk aversion a."""

from typing import Any

from pydantic import Field

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Problem, TargetModel
from portfolio.models.convex import Mix, variance, variance_unit


class _ByAversion:
    """A class attribute that differs on a model with a risk aversion."""

    def __init__(self, without: object, given: object) -> None:
        self._without, self._given = without, given

    def __get__(self, model: "MeanVariance | None", owner: type) -> Any:
        return self._without if model is None or model.risk_aversion is None else self._given


def _by_aversion(without: object, given: object) -> Any:
    return _ByAversion(without, given)


class MeanVariance(TargetModel):
    name = "mean-variance"
    summary = "least variance for a target, or best mean less variance"
    aim = _by_aversion("volatility", "sharpe")
    maximises = _by_aversion(False, True)
    prices_turnover = True

    risk_aversion: float | None = Field(
        None, gt=0, description="a: maximise the mean less a/2 times the variance"
    )

    @property
    def uses_means(self) -> bool:
        return self.target is not None or self.risk_aversion is not None

    def formulation(self, problem: Problem) -> Answer:
        market, mix = problem.market, Mix(problem.limits)
        loss, unit = variance(market.covariance, mix.x), variance_unit(market.covariance)
        if self.risk_aversion is not None:
            risk = unit * self.risk_aversion / 2
            unit = max(risk, float(abs(market.means).max()))
            loss = risk / unit * loss - (market.means / unit) @ mix.x
        return Answer(mix.minimise(loss, *self.target_rows(market, mix.x), unit=unit))

    def objective(self, market: Market, weights: Floats) -> float:
        risk = market.covariance.variance(weights)
        if self.risk_aversion is None:
            return risk
        return float(market.means @ weights) - self.risk_aversion / 2 * risk
