"""The keys that say when weights are traded, and how they are held."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from portfolio.prices.rules import PriceRules

Fallback = Literal["hold", "equal-weight", "cash", "stop"]
Rhythm = Literal["hold", "daily", "weekly", "monthly", "quarterly", "yearly", "never"]
Measure = Literal["ir", "sharpe", "return", "volatility"]
Rate = Annotated[float, Field(gt=-1)] | str | None
"""Per year: a number, or the name of a series."""

RATE_KEYS = ("risk_free_rate", "deposit_rate", "loan_rate")
DEFAULT_LENGTH = 100
"""Of `window` and of `hold`."""


class Rules(PriceRules):
    periods_per_year: float | None = Field(None, gt=0)
    window: int | None = Field(None, ge=3, description="default: 100, where that fits")
    expanding: bool = Field(False, description="train on all returns so far, at least `window`")
    lag: int | None = Field(None, ge=0, description="default: 1 for daily data, else 0")
    hold: int | None = Field(None, ge=1, description="default: 100, or what `rebalance` implies")
    rebalance: Rhythm | None = Field(None, description="default: hold")
    band: float | None = Field(None, gt=0, lt=1)
    max_universe: int | None = Field(None, ge=1)
    cost_bps: float = Field(10, ge=0, lt=10_000)
    borrow_bps: float = Field(0, ge=0, description="a year, of the value sold short")
    annual_fee: float = Field(0, ge=0, lt=1)
    risk_free_rate: Rate = None
    deposit_rate: Rate = None
    loan_rate: Rate = None
    delisting_return: float = Field(0, ge=-1)
    fallback: Fallback = "hold"
    initial_capital: float | None = Field(None, ge=0)
    contribution: float = Field(0, description="negative for a withdrawal")
    contribution_frequency: Literal["weekly", "monthly", "quarterly", "yearly"] = "monthly"
    select_by: Measure | None = Field(None, description="default: ir, or sharpe with no benchmark")

    @field_validator(*RATE_KEYS, mode="before")
    @classmethod
    def _number_or_name(cls, value: object, info: Any) -> object:
        if isinstance(value, str):
            if value.strip().endswith("%"):
                raise ValueError(f"Write {info.field_name} as a fraction: 0.05 for 5% a year.")
            try:
                value = float(value)
            except ValueError:
                return value
        if isinstance(value, int | float) and not -1 < value < float("inf"):
            raise ValueError(f"Bad value {value!r} for {info.field_name}: it must be above -1.")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        hold = self.hold or DEFAULT_LENGTH
        if self.rebalance in (None, "hold") and self.lag is not None and self.lag > hold:
            raise ValueError(
                f"lag ({self.lag}) is longer than hold ({hold}), so a period would be "
                "decided before the last one was bought. Shorten lag."
            )
        if self.contribution and self.initial_capital is None:
            raise ValueError("contribution needs initial_capital, the money to start with.")
        if self.initial_capital == 0 and self.contribution <= 0:
            raise ValueError("initial_capital is 0 and nothing is paid in. Raise one of the two.")
        if not self.contribution and self.contribution_frequency != "monthly":
            raise ValueError("contribution_frequency has no effect without contribution. Drop it.")
        return self
