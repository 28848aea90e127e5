"""JADE, the adaptive differential evolution of Zhang and Sanderson, as Tagawa and Watatani use it.

A genotype is any non-negative vector. It is decoded by scaling it until its sum is one that the
bank allows, so the search itself has no constraints.
"""

import math

import numpy as np
from pydantic import Field

from portfolio.arrays import Floats
from portfolio.models.base import Problem
from portfolio.models.min_shortfall import MinShortfall
from portfolio.solvers.heuristic import RandomSearch, ratios, volatilities

_SPREAD = 0.1
"""Of both the scale factors and the crossover rates about their centres."""


class Jade(RandomSearch):
    name = "jade"
    summary = "adaptive differential evolution"

    population: int = Field(50, ge=4, le=10_000, description="vectors in a generation")
    generations: int = Field(100, ge=1, description="in one run")
    best_share: float = Field(0.1, gt=0, le=1, description="p: mutants move toward this top share")
    adaptation_rate: float = Field(0.1, ge=0, le=1, description="c: how fast F and CR adapt")

    def search(self, problem: Problem, random: np.random.Generator) -> Floats:
        genes = random.random((self.population, len(problem.market.symbols)))
        costs = _costs(problem, genes)
        scale_centre = rate_centre = 0.5
        for _ in range(self.generations):
            scales = _scale_factors(scale_centre, self.population, random)
            rates = random.normal(rate_centre, _SPREAD, self.population).clip(0, 1)
            mutants = self._mutants(genes, costs, scales, random)
            children = _cross(
                genes, mutants.clip(0, problem.model.invested_range()[1]), rates, random
            )
            child_costs = _costs(problem, children)
            if (wins := child_costs <= costs).any():
                genes[wins], costs[wins] = children[wins], child_costs[wins]
                lehmer_mean = scales[wins] @ scales[wins] / scales[wins].sum()
                scale_centre += self.adaptation_rate * (lehmer_mean - scale_centre)
                rate_centre += self.adaptation_rate * (rates[wins].mean() - rate_centre)
        if problem.model.invested_range()[0] == 0:
            # Depositing everything can be an isolated optimum, to which no slope leads.
            genes[costs.argmax()] = 0
        best: Floats = _decoded(problem, genes)[_costs(problem, genes).argmin()]
        return best

    def _mutants(
        self, genes: Floats, costs: Floats, scales: Floats, random: np.random.Generator
    ) -> Floats:
        """current-to-pbest/1, with two partners that differ from each other and the parent."""
        size = len(genes)
        leaders = np.argsort(costs, kind="stable")[: math.ceil(round(self.best_share * size, 9))]
        leader = random.choice(leaders, size)
        first = random.integers(1, size, size)
        second = random.integers(1, size - 1, size)
        second += second >= first
        own = np.arange(size)
        difference = genes[(own + first) % size] - genes[(own + second) % size]
        mutants: Floats = genes + scales[:, None] * (genes[leader] - genes + difference)
        return mutants


def _scale_factors(centre: float, count: int, random: np.random.Generator) -> Floats:
    scales = np.zeros(count)
    while (redraw := scales <= 0).any():
        scales[redraw] = centre + _SPREAD * random.standard_cauchy(int(redraw.sum()))
    return scales.clip(max=1)


def _cross(genes: Floats, mutants: Floats, rates: Floats, random: np.random.Generator) -> Floats:
    taken = random.random(genes.shape) <= rates[:, None]
    taken[np.arange(len(genes)), random.integers(genes.shape[1], size=len(genes))] = True
    return np.where(taken, mutants, genes)


def _decoded(problem: Problem, genes: Floats) -> Floats:
    least, most = problem.model.invested_range()
    if least > 0:
        genes = np.where(genes.any(axis=1, keepdims=True), genes, 1.0)
    totals = genes.sum(axis=1, keepdims=True)
    weights: Floats = genes * (totals.clip(least, most) / np.where(totals > 0, totals, 1))
    return weights


def _costs(problem: Problem, genes: Floats) -> Floats:
    """The target's standard score for `min-shortfall`, and minus the ratio for `max-ir`."""
    model, market, weights = problem.model, problem.market, _decoded(problem, genes)
    if not isinstance(model, MinShortfall):
        return -ratios(market.active_moments, weights)
    horizon = model.horizon(market.clock)
    means = horizon * weights @ market.moments.mean + model.interest(1 - weights.sum(axis=1))
    risks = math.sqrt(horizon) * volatilities(market.moments.covariance, weights)
    certain = ~weights.any(axis=1) & (means >= model.target)
    return np.where(certain, -np.inf, (model.target - means) / risks)
