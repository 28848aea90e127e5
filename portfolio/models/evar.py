"""Least entropic value at risk: min over z > 0 of z ln(Σ exp(-r_t'x / z) / ((1 - β)T)).

From Ahmadi-Javid, "Entropic value-at-risk: a new coherent risk measure". It lies between the CVaR
and the worst loss.
"""

import math

import numpy as np

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Problem
from portfolio.models.convex import Mix, typical_size
from portfolio.models.tail import TailModel

_HALVINGS = 50
# ln z, relative to the range of the losses.
_LOG_SCALES = (-40.0, 20.0)


class Evar(TailModel):
    name = "evar"
    summary = "least entropic value at risk"
    measure = "entropic value at risk"
    aim = "tail"
    default_covariance = "robust"
    prices_turnover = True

    def formulation(self, problem: Problem) -> Answer:
        import cvxpy as cp

        market, mix = problem.market, Mix(problem.limits)
        unit, count = typical_size(market.history), len(market.history)
        losses, tail = -(market.history / unit) @ mix.x, (1 - self.confidence) * count
        rows = self.target_rows(market, mix.x)
        if tail <= 1:
            return Answer(mix.minimise(cp.max(losses), *rows, unit=unit))
        level, scale, terms = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(count)
        rows += [cp.ExpCone(losses - level, scale * np.ones(count), terms), cp.sum(terms) <= scale]
        return Answer(mix.minimise(level - scale * math.log(tail), *rows, unit=unit))

    def objective(self, market: Market, weights: Floats) -> float:
        return entropic_value_at_risk(-market.history @ weights, self.confidence)


def entropic_value_at_risk(losses: Floats, confidence: float) -> float:
    """The bound is convex in z, so halve a bracket on the sign of its slope."""
    worst, spread = float(losses.max()), float(np.ptp(losses))
    if not spread:
        return worst
    gaps, log_tail = (losses - worst) / spread, math.log((1 - confidence) * len(losses))
    low, high = _LOG_SCALES
    for _ in range(_HALVINGS):
        scale = math.exp(middle := (low + high) / 2)
        terms = np.exp(gaps / scale)
        excess = math.log(terms.sum()) - log_tail
        rising = excess > terms @ gaps / (scale * terms.sum())
        low, high = (low, middle) if rising else (middle, high)
    return worst + spread * min(scale * excess, 0.0)
