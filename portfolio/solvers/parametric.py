"""`scenarios` as Hasuike and Ishii solve it: a quadratic programme for each guess R at the risks.

σ <= σ²/(2R) + R/2, with equality at R = σ. So solving the programme with the matrix
Σ W_k Φ⁻¹(β_k) V_k / R_k and then setting R_k = σ_k(y) never lowers the objective, and its fixed
point meets the model's KKT conditions. Those steps can be slow, so each pair is extrapolated
(Varadhan and Roland's SQUAREM), and the leap is kept only if it does better.
"""

from dataclasses import dataclass

import numpy as np

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits
from portfolio.estimation.covariance import Covariance
from portfolio.models.answer import Answer
from portfolio.models.base import Problem
from portfolio.models.convex import typical_volatility
from portfolio.models.scenarios import Scenarios, Term
from portfolio.solvers.base import Solver
from portfolio.solvers.exact import TunedMixes
from portfolio.solvers.heuristic import certified
from portfolio.solvers.water_filling import minimise_quadratic

_ROUNDS = 100
_AGREED = 1e-9
_LEAST_DIAGONAL = 1e-3
_LEAST_RISK = 1e-7
"""R divides, so it stays above this share of a typical volatility."""


@dataclass(frozen=True, eq=False)
class _Family:
    """The quadratic programmes, indexed by log R."""

    means: Floats
    risky: list[Term]
    limits: Limits
    unit: float

    def log_risks(self, mix: Floats) -> Floats:
        return np.log([max(term.volatility(mix), _LEAST_RISK * self.unit) for term in self.risky])

    def value(self, mix: Floats) -> float:
        risk = sum(term.weight * term.multiple * term.volatility(mix) for term in self.risky)
        return float(self.means @ mix) - risk

    def matrix(self, log_risks: Floats) -> Covariance:
        parts = [
            term.moments.covariance.scaled(term.weight * term.multiple / risk)
            for term, risk in zip(self.risky, np.exp(log_risks), strict=True)
        ]
        diagonal = np.sum([part.diagonal for part in parts], axis=0)
        return Covariance(diagonal, np.vstack([part.factors for part in parts]))

    def solve(self, log_risks: Floats, start: Floats) -> Floats:
        matrix = self.matrix(log_risks)
        # Water-filling divides by the diagonal. Where that is thin, a pull toward the last mix
        # thickens it, and moves no fixed point.
        pull = np.maximum(_LEAST_DIAGONAL * typical_volatility(matrix) ** 2 - matrix.diagonal, 0)
        pulled = Covariance(matrix.diagonal + pull, matrix.factors)
        return minimise_quadratic(pulled, self.means + pull * start, self.limits, start)

    def improve(self, mix: Floats) -> Floats:
        start = self.log_risks(mix)
        once = self.solve(start, mix)
        twice = self.solve(self.log_risks(once), once)
        step = self.log_risks(once) - start
        bend = self.log_risks(twice) - self.log_risks(once) - step
        if not bend.any():
            return twice
        reach = max(1.0, float(np.linalg.norm(step) / np.linalg.norm(bend)))
        leap = (2 * reach * step + reach**2 * bend).clip(-2, 2)
        return max(twice, self.solve(start + leap, twice), key=self.value)

    def headroom(self, mix: Floats) -> float:
        slope = self.means - self.matrix(self.log_risks(mix)).times(mix)
        return float(slope @ (TunedMixes().highest_mean(slope, self.limits) - mix))


class Parametric(Solver):
    name = "parametric"
    summary = "quadratic programmes until the guessed risks agree with the real ones"
    honours = frozenset({"max_weight", "min_weight", "bounds"})

    def solve(self, problem: Problem, seed: int) -> Answer:
        model, limits = problem.model, problem.limits
        assert isinstance(model, Scenarios)
        terms = model.terms(problem.market)
        means = np.sum([term.weight * term.moments.mean for term in terms], axis=0)
        if not (risky := [term for term in terms if term.multiple > 0]):
            return Answer(model.budget * TunedMixes().highest_mean(means, limits))
        unit = max(typical_volatility(term.moments.covariance) for term in risky)
        family = _Family(means, risky, limits, unit)
        mix, rounds = family.improve(limits.upper / limits.upper.sum()), 1
        while family.headroom(mix) > _AGREED * unit and rounds < _ROUNDS:
            mix, rounds = family.improve(mix), rounds + 1
        return certified(
            problem, model.budget * mix, family.headroom(mix) / unit, iterations=rounds
        )
