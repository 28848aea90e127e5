"""The keys that decide which prices are read. Strategies that agree on them share a panel."""

import datetime as dt
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from portfolio.prices.suspects import Action, Kind, parse_policy
from portfolio.settings import Settings, parse_date
from portfolio.units import Frequency


class PriceRules(Settings):
    start: dt.date | None = None
    end: dt.date | None = None
    frequency: Frequency | None = Field(None, description="default: that of the prices")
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
    def _in_order(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError(f"start ({self.start}) must come before end ({self.end}).")
        return self
