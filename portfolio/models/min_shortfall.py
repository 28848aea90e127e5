"""Least probability of a return below the target, with a deposit and a loan.

From Tagawa and Watatani, who search with JADE. With s invested in the mix w and 1 - s in the
bank, the standard score of the target is (c - μ'w) / σ(w), where c = rate + (target - rate) / s.
So the best s is the one with the lowest c, and the best mix has the highest ratio above c.
"""

from typing import Any

import numpy as np
from pydantic import Field

from portfolio.arrays import Floats
from portfolio.estimation.moments import Moments
from portfolio.market import Market
from portfolio.models.answer import Answer, Promise
from portfolio.models.bank import BankModel
from portfolio.models.base import Problem
from portfolio.models.mixes import idle_assets
from portfolio.models.normal import probability_below


class MinShortfall(BankModel):
    name = "min-shortfall"
    summary = "least probability of missing the target, with deposit and loan"
    aim = "tail"
    measure = "probability of missing the target"
    rates = ("target", "deposit_rate", "loan_rate")
    prices_turnover = True

    target: float = Field(0, description="γ: the return to reach")
    deposit_rate: float | None = Field(None, gt=-1, description="D: what a deposit earns")

    def _check_rates(self) -> None:
        deposit, loan = self.deposit_rate, self.loan_rate
        if deposit is not None and loan is not None and deposit >= loan:
            raise ValueError(
                f"deposit_rate ({deposit:g}) must be below loan_rate ({loan:g}), or borrowing to "
                "deposit would cost nothing. Change one of them."
            )

    def formulation(self, problem: Problem) -> Answer:
        moments = problem.market.moments.over(self.horizon(problem.market.clock))
        if self.deposit_rate is not None and self.target <= self.deposit_rate:
            return Answer(np.zeros(len(moments.mean)))
        # Cash that earns just the target never misses it, though it has no ratio.
        cash = idle_assets(Moments(moments.mean - self.target, moments.covariance))
        if cash.any() and not problem.limits.cost:
            safest = problem.mixes.highest_mean(cash.astype(float), problem.limits)
            if self.objective(problem.market, safest) == 0:
                return Answer(safest)
        invested, hurdle = 1.0, self.target
        if self.loan_rate is not None and self.target > self.loan_rate:
            invested += self.loan_limit
            hurdle = self.loan_rate + (self.target - self.loan_rate) / invested
        excess = Moments(moments.mean - hurdle, moments.covariance)
        best = problem.mixes.best_ratio(excess, problem.limits)
        weights = invested * best.weights
        if best.status == "unreachable":
            richest = invested * problem.mixes.highest_mean(moments.mean, problem.limits)
            return self._unreachable(problem, weights, richest)
        return Answer(weights, best.status, _RISKLESS if best.status == "unbounded" else None)

    def _unreachable(self, problem: Problem, weights: Floats, richest: Floats) -> Answer:
        market = problem.market
        highest = max(
            self.mean_and_volatility(market, richest)[0],
            self.mean_and_volatility(market, richest / richest.sum())[0],
            -1.0 if self.deposit_rate is None else self.deposit_rate,
        )
        attainable = market.clock.per_year(highest, self.horizon(market.clock))
        reason = (
            "No portfolio's expected return exceeds the target, so it is missed at least half "
            f"the time. Lower the target below {attainable:.6g}."
        )
        if not problem.limits.free:
            reason += " These weights are the best that a local search found."
        return Answer(weights, "unreachable", reason, figures={"attainable_target": attainable})

    def objective(self, market: Market, weights: Floats) -> float:
        return probability_below(self.target, *self.mean_and_volatility(market, weights))

    def loss(self, market: Market, weights: Floats, cost: float) -> float:
        return probability_below(self.target + cost, *self.mean_and_volatility(market, weights))

    def bank_rates(self) -> tuple[float, float]:
        return self.deposit_rate or 0.0, self.loan_rate or 0.0

    def invested_range(self) -> tuple[float, float]:
        return (1.0 if self.deposit_rate is None else 0.0), 1.0 + self.loan_limit

    def promise(self, market: Market, weights: Floats) -> Promise:
        return Promise(self.target, self.objective(market, weights), self.horizon(market.clock))

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        return {"shortfall_probability": self.objective(market, weights)}


_RISKLESS = (
    "Some mix beats the target with no estimated risk. If it is cash, raise the target above its "
    "return. With more assets than observations it is noise: set covariance=ledoit-wolf."
)
