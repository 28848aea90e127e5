"""Weights in proportion to 1/σ. Those that are not at a bound keep their proportions."""

import numpy as np

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance
from portfolio.models.allocation import Allocation, in_proportion
from portfolio.models.answer import Answer


class InverseVolatility(Allocation):
    name = "inverse-volatility"
    summary = "weights in proportion to 1 / volatility"

    def allocate(
        self, covariance: Covariance, symbols: list[str], lower: Floats, upper: Floats, total: float
    ) -> Answer:
        return Answer(in_proportion(1 / np.sqrt(covariance.variances), lower, upper, total))
