"""The highest return that is missed with probability at most α, with a loan.

From Tagawa and Orito: max γ = (μ - L)'x + L - kσ(x), where k is the distribution's quantile.
γ is linear in the amount borrowed, so the loan is used in full if L is below the optimum without
a loan, and otherwise not at all.
"""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer, Promise
from portfolio.models.bank import BankModel
from portfolio.models.base import Problem
from portfolio.models.normal import normal_quantile

DEFAULT_DEGREES_OF_FREEDOM = 5.0


class MaxTarget(BankModel):
    name = "max-target"
    summary = "highest return missed with probability alpha, with a loan"
    aim = "tail"
    measure = "target"
    maximises = True
    rates = ("loan_rate",)
    prices_turnover = True

    alpha: float = Field(0.05, description="α: probability of missing the target, in (0, 0.5]")
    distribution: Literal["normal", "student-t", "distribution-free"] = Field(
        "normal", description="normal, student-t or distribution-free"
    )
    degrees_of_freedom: float | None = Field(None, gt=2, description="of student-t; 5 if not given")

    @model_validator(mode="after")
    def _parameters_fit(self) -> Self:
        if not 0 < self.alpha <= 0.5:
            raise ValueError(
                f"alpha must be above 0 and at most 0.5, not {self.alpha:g}: it is the probability "
                "of missing the target, and above 0.5 the model would seek risk."
            )
        if self.degrees_of_freedom and self.distribution != "student-t":
            raise ValueError("degrees_of_freedom needs distribution=student-t. Set it, or drop it.")
        return self

    @property
    def multiple(self) -> float:
        """k: how many volatilities the target lies below the mean."""
        if self.distribution == "distribution-free":
            return math.sqrt((1 - self.alpha) / self.alpha)  # Cantelli's inequality
        if self.distribution == "normal" or self.alpha == 0.5:
            return -normal_quantile(self.alpha)
        from scipy.special import stdtrit

        freedom = self.degrees_of_freedom or DEFAULT_DEGREES_OF_FREEDOM
        return -float(stdtrit(freedom, self.alpha)) * math.sqrt((freedom - 2) / freedom)

    def formulation(self, problem: Problem) -> Answer:
        moments = problem.market.moments.over(self.horizon(problem.market.clock))
        if self.multiple > 0:
            mix = problem.mixes.best_quantile(moments, self.multiple, problem.limits)
        else:
            mix = problem.mixes.highest_net_mean(moments.mean, problem.limits)
        if self.loan_rate is not None and self.loan_rate < -problem.loss(mix):
            return Answer((1 + self.loan_limit) * mix)
        return Answer(mix)

    def objective(self, market: Market, weights: Floats) -> float:
        mean, volatility = self.mean_and_volatility(market, weights)
        return mean - self.multiple * volatility

    def promise(self, market: Market, weights: Floats) -> Promise:
        return Promise(self.objective(market, weights), self.alpha, self.horizon(market.clock))

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        unlevered = self.objective(market, weights / weights.sum())
        ceiling = market.clock.per_year(unlevered, self.horizon(market.clock))
        if ceiling > 0:
            return {"loan_rate_ceiling": ceiling}
        note = "Even the best target is not positive, so at this alpha investing is pointless."
        return {"loan_rate_ceiling": ceiling, "note": note}
