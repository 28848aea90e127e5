"""The best weighted sum of each scenario's return at its confidence level.

From Hasuike and Ishii: max Σ W_k (μ_k'y - Φ⁻¹(β_k) σ_k(y)), where W is the possibilities
normalised to 1.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.estimation.moments import Moments
from portfolio.market import Market
from portfolio.models.answer import Answer, Promise
from portfolio.models.base import Model, Problem
from portfolio.models.convex import Mix, exposures, typical_volatility
from portfolio.models.normal import normal_quantile, probability_below
from portfolio.models.regimes import Scenario, stated_regimes, window_regimes
from portfolio.units import Clock


@dataclass(frozen=True, eq=False)
class Term:
    """One scenario's part of the objective: weight (μ'y - multiple σ(y))."""

    name: str
    weight: float
    multiple: float
    moments: Moments

    def mean(self, weights: Floats) -> float:
        return float(self.moments.mean @ weights)

    def volatility(self, weights: Floats) -> float:
        return math.sqrt(self.moments.covariance.variance(weights))

    def target(self, weights: Floats) -> float:
        return self.mean(weights) - self.multiple * self.volatility(weights)


class Scenarios(Model):
    name = "scenarios"
    summary = "best possibility-weighted return at a confidence level"
    aim = "tail"
    measure = "weighted target"
    maximises = True
    normal_theory = True
    refuses = frozenset({"net_exposure"})
    prices_turnover = True

    scenarios: list[Scenario] | None = Field(
        None, min_length=1, description="a JSON file; made from the window if not given"
    )
    confidence: float = Field(0.95, ge=0.5, lt=1, description="β, unless a scenario has its own")
    min_possibility: float = Field(0, ge=0, le=1, description="less possible ones are dropped")
    budget: float = Field(1, gt=0, description="sum of the weights")

    @field_validator("scenarios", mode="before")
    @classmethod
    def _read_scenarios(cls, value: object) -> object:
        """Keys beside the list of scenarios are shared by them all."""
        if value is None:
            return None
        shared = dict(value) if isinstance(value, Mapping) else {"scenarios": value}
        listed = shared.pop("scenarios", None)
        if not isinstance(listed, list) or not all(isinstance(one, Mapping) for one in listed):
            raise ValueError("scenarios must hold a list of objects, one a scenario.")
        return [_parse_scenario(number, shared | dict(one)) for number, one in enumerate(listed, 1)]

    @model_validator(mode="after")
    def _one_is_possible_enough(self) -> Self:
        highest = max((scenario.possibility for scenario in self.scenarios or ()), default=1)
        if highest < self.min_possibility:
            raise ValueError(f"min_possibility drops every scenario. Lower it to {highest:g}.")
        return self

    @property
    def uses_means(self) -> bool:
        """Each scenario has means of its own, which no one forecast can stand for."""
        return False

    def check_universe(self, symbols: list[str]) -> None:
        for number, scenario in enumerate(self.scenarios or (), start=1):
            if missing := sorted(set(symbols) - set(scenario.symbols)):
                raise InputError(
                    f"Scenario {number} lacks {len(missing)} symbol(s), such as "
                    f"{', '.join(missing[:5])}. Add them, or leave them out of the universe."
                )

    def at(self, clock: Clock) -> Self:
        if self.budget > 1 and clock != Clock():
            raise InputError("On dated prices, a budget above 1 would be a free loan. Lower it.")
        return self

    def terms(self, market: Market) -> list[Term]:
        self.check_universe(list(market.symbols))
        stated = self.scenarios
        regimes = stated_regimes(stated, market) if stated else window_regimes(market)
        kept = [regime for regime in regimes if regime.possibility >= self.min_possibility]
        total = sum(regime.possibility for regime in kept)
        return [
            Term(
                regime.name,
                regime.possibility / total,
                normal_quantile(regime.confidence or self.confidence),
                regime.moments,
            )
            for regime in kept
        ]

    def formulation(self, problem: Problem) -> Answer:
        import cvxpy as cp

        terms, mix = self.terms(problem.market), Mix(problem.limits)
        unit = max(typical_volatility(term.moments.covariance) for term in terms)
        value = 0
        for term in terms:
            value += term.weight * (term.moments.mean / unit) @ mix.x
            if term.multiple > 0:
                volatility = cp.norm2(exposures(term.moments.covariance, mix.x, unit))
                value -= term.weight * term.multiple * volatility
        return Answer(self.budget * mix.minimise(-value, unit=unit))

    def objective(self, market: Market, weights: Floats) -> float:
        return sum(term.weight * term.target(weights) for term in self.terms(market))

    def invested_range(self) -> tuple[float, float]:
        return self.budget, self.budget

    def mean_and_volatility(self, market: Market, weights: Floats) -> tuple[float, float]:
        """Of the mixture of the scenarios."""
        parts = [(t.weight, t.mean(weights), t.volatility(weights)) for t in self.terms(market)]
        mean = sum(share * own for share, own, _ in parts)
        variance = sum(share * (risk**2 + (own - mean) ** 2) for share, own, risk in parts)
        return mean, math.sqrt(variance)

    def promise(self, market: Market, weights: Floats) -> Promise:
        """A mean of quantiles is no quantile, so its probability comes from the mixture."""
        target = self.objective(market, weights)
        probability = sum(
            term.weight * probability_below(target, term.mean(weights), term.volatility(weights))
            for term in self.terms(market)
        )
        return Promise(target, probability, self.horizon(market.clock))

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        rows = [
            {
                "name": term.name,
                "weight": term.weight,
                "expected_return": term.mean(weights),
                "volatility": term.volatility(weights),
                "target": term.target(weights),
            }
            for term in self.terms(market)
        ]
        return {"scenarios": rows}


def _parse_scenario(number: int, values: dict[str, Any]) -> Scenario:
    try:
        return Scenario.parse(values)
    except InputError as error:
        raise InputError(f"Scenario {number}: {error}") from None
