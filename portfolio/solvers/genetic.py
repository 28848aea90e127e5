"""The three genetic algorithms of Orito, Kurazumi, Yamamoto and Tsujimura, for `max-ir`.

A chromosome is a mix. The population is one array, and each generation is a few array operations.
"""

from dataclasses import replace
from numbers import Integral
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from portfolio.arrays import Floats, Integers, Mask
from portfolio.estimation.moments import Moments
from portfolio.estimation.repeatable import RepeatableEstimators
from portfolio.models.base import Problem
from portfolio.models.mixes import best_single_asset, ratio
from portfolio.solvers.hessian import select_by_hessian
from portfolio.solvers.heuristic import RandomSearch, ratios

_TINY = 1e-300


class Ga(RandomSearch):
    name = "ga"
    summary = "a genetic algorithm on every asset"

    population: int = Field(100, ge=2, le=10_000, description="mixes in a generation")
    generations: int = Field(1000, ge=1, description="in one run")
    crossover_rate: float = Field(0.9, ge=0, le=1, description="chance that a pair crosses")
    mutation_rate: float = Field(0.1, ge=0, le=1, description="chance that a child mutates")
    elite_share: float = Field(0.8, gt=0, le=1, description="kept by rank; the rest by roulette")

    def search(self, problem: Problem, random: np.random.Generator) -> Floats:
        moments = _moments(problem)
        return self.evolve(moments, np.ones(len(moments.mean), bool), random, self.generations)

    def evolve(
        self,
        moments: Moments,
        assets: Mask,
        random: np.random.Generator,
        generations: int,
        seeds: Floats | None = None,
    ) -> Floats:
        """The fittest mix of `assets`. Each row of `seeds` replaces a random first chromosome."""
        chosen = moments.subset(assets)
        genes = _normalised(random.random((self.population, len(chosen.mean))))
        if seeds is not None:
            genes[: len(seeds)] = seeds[:, assets]
        fitness = ratios(chosen, genes)
        for _ in range(generations if len(chosen.mean) > 1 else 0):
            children = self._breed(genes, random)
            pooled = np.concatenate([fitness, ratios(chosen, children)])
            survives = self._select(pooled, random)
            died, born = ~survives[: len(genes)], survives[len(genes) :]
            genes[died], fitness[died] = children[born], pooled[len(genes) :][born]
        best = np.zeros(len(assets))
        best[assets] = genes[fitness.argmax()]
        return best

    def _breed(self, genes: Floats, random: np.random.Generator) -> Floats:
        """Children of random pairs. One that neither crossed nor mutated is not a new child."""
        pairs, length = len(genes) // 2, genes.shape[1]
        parents = random.permutation(len(genes))[: 2 * pairs].reshape(2, pairs)
        crosses = random.random(pairs) < self.crossover_rate
        cuts = np.sort(random.integers(length + 1, size=(2, pairs)), axis=0) * crosses
        position = np.arange(length, dtype=np.int32)
        start, stop = cuts.astype(np.int32)[:, :, None]
        swapped = (position >= start) & (position < stop)
        children = genes[parents]
        np.copyto(children, children[::-1], where=swapped)
        children = children.reshape(2 * pairs, length)
        mutates = random.random(2 * pairs) < self.mutation_rate
        _mutate(children, np.flatnonzero(mutates), random)
        return _normalised(children[np.tile(crosses, 2) | mutates])

    def _select(self, fitness: Floats, random: np.random.Generator) -> Mask:
        ranked = np.argsort(-fitness, kind="stable")
        elite = max(1, round(self.elite_share * self.population))
        others = ranked[elite:]
        # A ratio may be negative, so chances are measured from the worst. The first to finish a
        # race of exponential times are a roulette draw without replacement.
        chances = fitness[others] - fitness[ranked[-1]] + _TINY
        drawn = np.argsort(random.exponential(size=len(others)) / chances)
        survives = np.zeros(len(fitness), bool)
        survives[ranked[:elite]] = survives[others[drawn[: self.population - elite]]] = True
        return survives


def _moments(problem: Problem) -> Moments:
    estimators = RepeatableEstimators.model_construct(**dict(problem.market.estimators))
    return replace(problem.market, estimators=estimators).active_moments


def _mutate(children: Floats, mutants: Integers, random: np.random.Generator) -> None:
    """Give two genes of each mutant a new uniform value."""
    loci = random.integers(children.shape[1], size=(len(mutants), 2))
    children[mutants] = _normalised(children[mutants])
    children[mutants[:, None], loci] = random.random(loci.shape)


def _normalised(genes: Floats) -> Floats:
    """Scale each row, in place, to sum to 1."""
    totals = genes.sum(axis=1)
    if not totals.all():
        genes[totals == 0] = 1.0
        totals = genes.sum(axis=1)
    genes *= (1 / totals)[:, None]
    return genes


class HessianGa(Ga):
    name = "hessian-ga"
    summary = "a genetic algorithm on the assets that hessian chose"

    seeded: int | Literal["all"] = Field(
        1, description="copies of hessian's mix in the first population: a count, or all"
    )

    @field_validator("seeded", mode="before")
    @classmethod
    def _count_or_all(cls, value: object) -> object:
        if value != "all" and not (isinstance(value, Integral) and int(value) >= 0):
            raise ValueError(f"seeded must be all, or from 0 to the population, not {value!r}.")
        return value

    @property
    def copies(self) -> int:
        return self.population if self.seeded == "all" else self.seeded

    @model_validator(mode="after")
    def _copies_fit(self) -> Self:
        if self.copies > self.population:
            raise ValueError(f"seeded must be all, or from 0 to the population, {self.population}.")
        return self

    def search(self, problem: Problem, random: np.random.Generator) -> Floats:
        moments = _moments(problem)
        start = select_by_hessian(moments)
        seeds = np.tile(start, (self.copies, 1))
        return self.evolve(moments, start > 0, random, self.generations, seeds)


class DynamicGa(Ga):
    """From the best single asset, short GAs alternately admit candidates and drop holdings."""

    name = "dynamic-ga"
    summary = "short genetic algorithms that admit and drop assets in turn"

    generations: int = Field(100, ge=1, description="in each short GA")
    rounds: int = Field(5, ge=1, description="of two short GAs: one admits and one drops")
    admit_boundary: float = Field(0.8, ge=0, le=1, description="quantile of candidates' weights")
    drop_boundary: float = Field(0.1, ge=0, lt=1, description="share of the mean holding")

    def search(self, problem: Problem, random: np.random.Generator) -> Floats:
        moments = _moments(problem)
        mix = best = best_single_asset(moments)
        for _ in range(self.rounds):
            held = (mix > 0) | self._admitted(moments, mix == 0, random)
            tuned = self.evolve(moments, held, random, self.generations, mix[None, :])
            mix = np.where(tuned < self.drop_boundary * tuned[held].mean(), 0.0, tuned)
            mix /= mix.sum()
            best = max(best, mix, tuned, key=lambda candidate: ratio(moments, candidate))
        return best

    def _admitted(self, moments: Moments, candidates: Mask, random: np.random.Generator) -> Mask:
        if not candidates.any():
            return candidates
        weights = self.evolve(moments, candidates, random, self.generations)
        admitted: Mask = weights >= np.quantile(weights[candidates], self.admit_boundary)
        return admitted & candidates
