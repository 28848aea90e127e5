"""A backtest's settings: how weights are chosen (the recipe) and how they are held (the rules)."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from portfolio.backtest.suspects import Action, Kind, parse_policy
from portfolio.errors import InputError
from portfolio.recipe import Recipe
from portfolio.settings import Settings
from portfolio.units import Frequency

Fallback = Literal["hold", "equal-weight", "cash", "stop"]


def parse_date(value: object, key: str) -> dt.date:
    if isinstance(value, dt.date):
        return value.date() if isinstance(value, dt.datetime) else value
    try:
        return dt.date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{key} is not a date: write {value!r} as YYYY-MM-DD.") from None


class Rules(Settings):
    start: dt.date | None = None
    end: dt.date | None = None
    frequency: Frequency | None = Field(None, description="default: that of the prices")
    periods_per_year: float | None = Field(None, gt=0)
    window: int = Field(100, ge=3)
    lag: int | None = Field(None, ge=0, description="default: 1 for daily data, else 0")
    hold: int = Field(100, ge=1)
    max_universe: int | None = Field(None, ge=1)
    cost_bps: float = Field(10, ge=0, lt=10_000)
    deposit_rate: float | None = Field(None, gt=-1)
    delisting_return: float = Field(0, ge=-1)
    fallback: Fallback = "hold"
    suspect_prices: dict[Kind, Action] = Field(default_factory=lambda: parse_policy("warn"))

    @field_validator("start", "end", mode="before")
    @classmethod
    def _date(cls, value: object, info: Any) -> dt.date | None:
        return None if value is None else parse_date(value, info.field_name)

    @field_validator("suspect_prices", mode="before")
    @classmethod
    def _policy(cls, value: object) -> dict[Kind, Action]:
        return parse_policy(value)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError(f"start ({self.start}) must come before end ({self.end}).")
        if self.lag is not None and self.lag > self.hold:
            raise ValueError(
                f"lag ({self.lag}) is longer than hold ({self.hold}), so a period would be "
                "decided before the last one was bought. Shorten lag."
            )
        return self


@dataclass(frozen=True, eq=False)
class Plan:
    recipe: Recipe
    rules: Rules

    @classmethod
    def parse(cls, values: Mapping[str, Any], other_keys: Iterable[str] = ()) -> "Plan":
        """Split flat keys between the rules and the recipe. `other_keys` only feed suggestions."""
        rest = dict(values)
        rules = Rules.take(rest)
        # Any strategy's idle cash earns deposit_rate, but only this model plans around it.
        if rest.get("model") == "min-shortfall" and rules.deposit_rate is not None:
            rest["deposit_rate"] = rules.deposit_rate
        return cls(Recipe.parse(rest, [*Rules.model_fields, *other_keys]), rules)

    @staticmethod
    def keys() -> frozenset[str]:
        """Every key of the rules and of any model or solver."""
        return Recipe.keys() | frozenset(Rules.model_fields)

    def config(self) -> dict[str, Any]:
        """Every key with its value, as JSON values that `parse` takes back."""
        return self.recipe.config() | self.rules.model_dump(mode="json")
