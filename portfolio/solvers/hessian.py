"""Greedy asset selection by the bordered Hessian, from Orito, Kurazumi, Yamamoto and Tsujimura.

The portfolio so far is one asset, a. The best mix of two assets has a closed form, which the
bordered Hessian shows to be a maximum when U < 0, so every unheld b is tried at once.
"""

import numpy as np

from portfolio.arrays import Floats
from portfolio.estimation.moments import Moments
from portfolio.models.answer import Answer
from portfolio.models.base import Problem
from portfolio.models.mixes import best_single_asset, ratio
from portfolio.solvers.base import Solver
from portfolio.solvers.heuristic import beside_the_optimum

_PERFECT_CORRELATION = 1 - 1e-12


class Hessian(Solver):
    name = "hessian"
    summary = "adds one asset at a time while the ratio rises"

    def solve(self, problem: Problem, seed: int) -> Answer:
        return beside_the_optimum(problem, select_by_hessian(problem.market.active_moments))


def select_by_hessian(moments: Moments) -> Floats:
    mix = best_single_asset(moments)
    while (wider := _with_best_partner(moments, mix)) is not None:
        mix = wider
    return mix


def _with_best_partner(moments: Moments, mix: Floats) -> Floats | None:
    c = moments.covariance.times(mix)
    m_a, v_a = moments.mean @ mix, c @ mix
    m_b, v_b = moments.mean, moments.covariance.variances
    u = c * (m_a + m_b) - m_a * v_b - m_b * v_a
    with np.errstate(divide="ignore", invalid="ignore"):
        w_a = (c * m_b - m_a * v_b) / u
        w_b = 1 - w_a
        paired = (w_a * m_a + w_b * m_b) / np.sqrt(w_a**2 * v_a + 2 * w_a * w_b * c + w_b**2 * v_b)
    distinct = c**2 < _PERFECT_CORRELATION * v_a * v_b
    qualifies = (mix == 0) & (m_a * m_b > 0) & distinct & (u < 0) & (w_a > 0) & (w_a < 1)
    best = np.where(qualifies, paired, -np.inf).argmax()
    if not (qualifies[best] and paired[best] > ratio(moments, mix)):
        return None
    wider: Floats = w_a[best] * mix
    wider[best] = w_b[best]
    return wider
