"""The normal distribution, from the standard library because scipy.stats is slow to import."""

import math
from statistics import NormalDist

from portfolio.models.convex import RISKLESS
from portfolio.models.mixes import NEGLIGIBLE

normal_quantile = NormalDist().inv_cdf


def probability_below(target: float, mean: float, volatility: float) -> float:
    if volatility <= RISKLESS:
        return float(mean < target - NEGLIGIBLE)
    return 0.5 * math.erfc((mean - target) / (volatility * math.sqrt(2)))
