"""The most diversified portfolio: max σ'x / √(x'Vx).

Choueifaty and Coignard, "Toward Maximum Diversification". It is the best ratio of mean to
volatility if each asset's mean were its volatility.
"""

from dataclasses import replace

import numpy as np

from portfolio.arrays import Floats
from portfolio.constraints.keys import SHORTS
from portfolio.constraints.limits import Limits
from portfolio.estimation.moments import Moments
from portfolio.market import Market
from portfolio.models.allocation import in_proportion, riskless
from portfolio.models.answer import Answer, NoPortfolio
from portfolio.models.base import Model, Problem
from portfolio.models.mixes import NEGLIGIBLE


class MaxDiversification(Model):
    name = "max-diversification"
    summary = "highest ratio of the assets' average volatility to the portfolio's"
    measure = "diversification ratio"
    maximises = True
    aim = "volatility"
    default_covariance = "robust"
    refuses = frozenset({SHORTS, "net_exposure", "turnover_penalty"})

    @property
    def uses_means(self) -> bool:
        return False

    def formulation(self, problem: Problem) -> Answer:
        covariance, limits = problem.market.covariance, problem.limits
        moments, cash = Moments(np.sqrt(covariance.variances), covariance), riskless(covariance)
        # Cash changes neither side of the ratio, so it is held only if the limits need it.
        upper = np.where(cash, limits.lower, limits.upper)
        if cash.any() and upper.sum() >= 1:
            try:
                return self._best(problem, moments, replace(limits, upper=upper))
            except NoPortfolio as nothing:
                if nothing.status != "infeasible":
                    raise
        elif cash.any() and limits.only_bounds:
            return Answer(in_proportion(np.ones(len(upper)), upper, limits.upper, 1.0))
        return self._best(problem, moments, limits)

    def objective(self, market: Market, weights: Floats) -> float | None:
        covariance = market.covariance
        volatility = float(np.sqrt(covariance.variance(weights)))
        average = float(np.sqrt(covariance.variances) @ weights)
        return average / volatility if volatility > NEGLIGIBLE else None

    def _best(self, problem: Problem, moments: Moments, limits: Limits) -> Answer:
        answer = problem.mixes.best_ratio(moments, limits)
        if answer.status != "unbounded":
            return answer
        reason = "Some mix had no risk in the window. Set covariance=robust, or lengthen it."
        return replace(answer, reason=reason)
