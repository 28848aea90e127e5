"""What the heuristics share: repeated seeded runs, and their distance from the exact optimum."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import Field

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.moments import Moments
from portfolio.models.answer import Answer, NoPortfolio, relative_gap
from portfolio.models.base import Problem
from portfolio.models.mixes import NEGLIGIBLE
from portfolio.solvers.base import Solver
from portfolio.solvers.exact import solve_exactly

_PROVED = 1e-6


class RandomSearch(Solver):
    slow = True

    runs: int = Field(1, ge=1, le=10_000, description="independent runs; the best is kept")

    @abstractmethod
    def search(self, problem: Problem, random: np.random.Generator) -> Floats:
        """The weights that one run ends with."""

    def each_run(self, problem: Problem, seed: int) -> list[Floats]:
        """Run k is the same whatever the number of runs."""
        streams = np.random.default_rng(seed).spawn(self.runs)
        return [self.search(problem, random) for random in streams]

    def solve(self, problem: Problem, seed: int) -> Answer:
        found, model = self.each_run(problem, seed), problem.model
        objectives = [model.objective(problem.market, weights) for weights in found]
        scores = np.nan_to_num(np.array(objectives, dtype=float), nan=np.inf)
        best = found[scores.argmax() if model.maximises else scores.argmin()]
        if self.runs == 1:
            return beside_the_optimum(problem, best)
        mean = None if None in objectives else float(scores.mean())
        return beside_the_optimum(problem, best, run_objectives=objectives, mean_objective=mean)


def beside_the_optimum(problem: Problem, weights: Floats, **figures: Any) -> Answer:
    """A heuristic's weights, with what the exact solver knows about the same problem."""
    try:
        exact = solve_exactly(problem)
    except NoPortfolio:
        return Answer(weights, "feasible", "Found by a heuristic.", figures=figures)
    if exact.status == "unbounded":
        reason = f"Found by a heuristic. {exact.reason}"
        return Answer(weights, "feasible", reason, figures=figures | {"exact_objective": None})
    value = problem.model.objective(problem.market, weights)
    optimum = problem.model.objective(problem.market, exact.weights)
    gap = None if value is None or optimum is None else relative_gap(value, optimum)
    figures = {**exact.figures, **figures, "exact_objective": optimum}
    if exact.status == "unreachable":
        return Answer(weights, "unreachable", exact.reason, gap, figures)
    reason = "Found by a heuristic: the gap is its distance from the exact solver's optimum."
    return Answer(weights, "feasible", reason, gap, figures)


def certified(problem: Problem, weights: Floats, headroom: float, **figures: Any) -> Answer:
    """An iterative solver's weights: `optimal` only with proof.

    A concave objective lies below its tangent. `headroom` is the most that the tangent gains over
    the allowed portfolios, in units of a typical volatility, and so bounds any improvement.
    """
    if headroom <= _PROVED:
        return Answer(weights, figures=figures)
    return beside_the_optimum(problem, weights, **figures)


def volatilities(covariance: Covariance, population: Floats) -> Floats:
    """Of each row of weights. Never zero, so that it may divide."""
    exposures = population @ covariance.factors.T
    variances: Floats = np.einsum("pk,pk->p", exposures, exposures)
    if covariance.diagonal.any():
        variances += np.square(population) @ covariance.diagonal
    return np.maximum(np.sqrt(variances), NEGLIGIBLE)


def ratios(moments: Moments, population: Floats) -> Floats:
    return population @ moments.mean / volatilities(moments.covariance, population)
