"""A strategy: how weights are chosen (the optimiser) and how they are held (the rules)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from portfolio.optimisation.optimiser import Optimiser
from portfolio.prices.rules import PriceRules
from portfolio.units import PERIODS_PER_YEAR, Clock, Frequency

Fallback = Literal["hold", "equal-weight", "cash", "stop"]


class Rules(PriceRules):
    periods_per_year: float | None = Field(None, gt=0)
    window: int = Field(100, ge=3)
    lag: int | None = Field(None, ge=0, description="default: 1 for daily data, else 0")
    hold: int = Field(100, ge=1)
    max_universe: int | None = Field(None, ge=1)
    cost_bps: float = Field(10, ge=0, lt=10_000)
    deposit_rate: float | None = Field(None, gt=-1)
    delisting_return: float = Field(0, ge=-1)
    fallback: Fallback = "hold"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.lag is not None and self.lag > self.hold:
            raise ValueError(
                f"lag ({self.lag}) is longer than hold ({self.hold}), so a period would be "
                "decided before the last one was bought. Shorten lag."
            )
        return self

    def clock(self, frequency: Frequency) -> Clock:
        return Clock(self.periods_per_year or PERIODS_PER_YEAR[frequency], self.hold)

    def lag_at(self, frequency: Frequency) -> int:
        return int(frequency == "daily") if self.lag is None else self.lag


@dataclass(frozen=True, eq=False)
class Strategy:
    optimiser: Optimiser
    rules: Rules

    @classmethod
    def parse(cls, values: Mapping[str, Any], other_keys: Iterable[str] = ()) -> "Strategy":
        """Split flat keys between rules and optimiser. `other_keys` only feed suggestions."""
        rest = dict(values)
        rules = Rules.take(rest)
        # Any strategy's idle cash earns deposit_rate, but only this model plans around it.
        if rest.get("model") == "min-shortfall" and rules.deposit_rate is not None:
            rest["deposit_rate"] = rules.deposit_rate
        return cls(Optimiser.parse(rest, [*Rules.model_fields, *other_keys]), rules)

    @staticmethod
    def keys() -> frozenset[str]:
        """Every key of the rules and of any model or solver."""
        return Optimiser.keys() | frozenset(Rules.model_fields)

    def config(self) -> dict[str, Any]:
        """Every key with its value, as JSON values that `parse` takes back."""
        return self.optimiser.config() | self.rules.model_dump(mode="json")
