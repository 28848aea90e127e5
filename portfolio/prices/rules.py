"""The keys that decide which prices are read. Strategies that agree on them share a panel."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from portfolio.prices.currencies import is_minor_unit, major_currency
from portfolio.prices.suspects import FALSE_RETURNS, Action, Kind, parse_policy
from portfolio.prices.venues import currency_of
from portfolio.settings import Settings, parse_date
from portfolio.units import Frequency


class PriceRules(Settings):
    start: dt.date | None = None
    end: dt.date | None = None
    frequency: Frequency | None = Field(None, description="default: that of the prices")
    suspect_prices: dict[Kind, Action] = Field(default_factory=lambda: parse_policy("auto"))
    currency: str | None = Field(None, description="the account's, into which prices are converted")
    currencies: str | dict[str, str] | None = Field(
        None, description="of the prices: symbol -> code, or one code for all that name none"
    )

    @field_validator("currency", mode="before")
    @classmethod
    def _code(cls, value: object) -> object:
        return value if value is None else major_currency(_checked_code(value))

    @field_validator("currencies", mode="before")
    @classmethod
    def _codes(cls, value: object) -> object:
        if isinstance(value, Mapping):
            return {str(symbol): _checked_code(code) for symbol, code in value.items()}
        return value if value is None else _checked_code(value)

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

    @property
    def mends_valuation(self) -> bool:
        return all(self.suspect_prices[kind] == "auto" for kind in FALSE_RETURNS)

    @property
    def protects_estimates(self) -> bool:
        return all(self.suspect_prices[kind] != "warn" for kind in FALSE_RETURNS)

    def units_of(self, symbols: Iterable[str], stored: Mapping[str, str]) -> dict[str, str]:
        """The stored units of prices, with what the key `currencies` says of these symbols."""
        if not isinstance(self.currencies, str):
            # That a price is in GBP does not contradict that it is quoted in pence.
            stated = (self.currencies or {}).items()
            return {**stored, **{s: c for s, c in stated if c != major_currency(stored.get(s, ""))}}
        unknown = (symbol for symbol in symbols if currency_of(symbol, stored) is None)
        return {**stored, **dict.fromkeys(unknown, self.currencies)}


def _checked_code(value: object) -> str:
    if not (isinstance(value, str) and len(value) == 3 and value.isalpha()):
        raise ValueError(f"A currency is a code of three letters, such as JPY, not {value!r:.40}.")
    return value if is_minor_unit(value) else value.upper()
