"""What the tail-risk models share: a confidence level, and the risks of a series of returns."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from portfolio.arrays import Floats
from portfolio.estimation.columns import mixed
from portfolio.market import Market
from portfolio.models.answer import Promise
from portfolio.models.base import TargetModel


class TailModel(TargetModel):
    uses_covariance = False

    confidence: float = Field(0.95, gt=0, lt=1, description="β: the tail is the worst 1 - β")

    def allowed_breaches(self, observations: int) -> int:
        """floor((1 - β)T). Rounded first, because (1 - 0.9) * 100 is 9.999999999999998."""
        return min(math.floor(round((1 - self.confidence) * observations, 9)), observations - 1)

    def value_at_risk(self, returns: Floats) -> float:
        """The smallest loss that only the allowed number of returns exceed."""
        return -float(np.sort(returns)[self.allowed_breaches(len(returns))])

    def conditional_value_at_risk(self, returns: Floats) -> float:
        level = self.value_at_risk(returns)
        return level + float(np.maximum(-returns - level, 0).mean()) / (1 - self.confidence)

    def promise(self, market: Market, weights: Floats) -> Promise:
        returns = mixed(market.history, weights)
        tail_loss = self.conditional_value_at_risk(returns)
        return Promise(-self.value_at_risk(returns), 1 - self.confidence, 1, tail_loss)

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        return {"value_at_risk": self.value_at_risk(mixed(market.history, weights))}
