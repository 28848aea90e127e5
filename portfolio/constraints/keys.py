"""The constraints as a user writes them, by symbol and group, and their translation to arrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, ValidationInfo, field_validator, model_validator

from portfolio.arrays import Floats
from portfolio.constraints.conflicts import bounds_conflict, count_conflict, group_conflict
from portfolio.constraints.groups import Grouping, membership, stacked
from portfolio.constraints.limits import GroupLimits, Limits, RiskCap, TradingCost, TurnoverLimit
from portfolio.constraints.ranges import Range, read_range, with_floor
from portfolio.errors import InputError, unknown_name
from portfolio.settings import Settings

SHORTS = "short positions"
"""Stands among the keys for any negative bound."""


class Constraints(Settings):
    max_weight: float | None = Field(None, gt=0, le=1, description="cap on every asset")
    min_weight: float | None = Field(
        None, ge=-1, le=1, description="floor on every asset; negative allows short positions"
    )
    bounds: dict[str, Range] | None = Field(None, description="symbol -> [low, high]")
    max_gross: float | None = Field(None, gt=0, le=20, description="longs plus shorts")
    net_exposure: float | None = Field(
        None, ge=0, le=1, description="longs less shorts: 1 if not given, 0 for market neutral"
    )
    sectors: dict[str, str] | None = Field(None, description="symbol -> sector")
    sector_limits: float | dict[str, Range | float] | None = Field(
        None, description="cap on every sector, or sector -> [low, high]"
    )
    groups: dict[str, Grouping] | None = Field(
        None, description="name -> members, limits and perhaps relative_to"
    )
    max_volatility: float | None = Field(None, gt=0, description="cap on the estimated volatility")
    max_tracking_error: float | None = Field(
        None, gt=0, description="cap on the estimated tracking error"
    )
    max_turnover: float | None = Field(None, ge=0, description="purchases plus sales")
    turnover_penalty: float | None = Field(
        None, ge=0, description="cost in the objective of each unit traded: 0.001 is 10 bp"
    )
    max_assets: int | None = Field(None, ge=1, description="most assets held")

    @field_validator("bounds", "sector_limits", mode="before")
    @classmethod
    def _read_ranges(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, dict):
            return value
        ranges = {str(name): read_range(repr(name), ends) for name, ends in value.items()}
        floor = info.data.get("min_weight") or 0.0
        if info.field_name == "sector_limits" and _has_shorts(floor, info.data.get("bounds")):
            return ranges  # a lone cap then implies no floor
        return {name: with_floor(ends, min(floor, 0.0)) for name, ends in ranges.items()}

    @field_validator("groups", mode="before")
    @classmethod
    def _read_groups(cls, value: object) -> object:
        if value is None:
            return None
        if not isinstance(value, Mapping):
            raise ValueError("groups must hold a table for each grouping, as in [groups.country].")
        return {str(name): _parse_grouping(name, one) for name, one in value.items()}

    @model_validator(mode="after")
    def _sectors_fit(self) -> Self:
        if self.sector_limits is None:
            return self
        if not self.sectors:
            raise ValueError("sector_limits needs each symbol's sector. Set sectors=FILE.csv.")
        if isinstance(self.sector_limits, float):
            read_range("sector_limits", self.sector_limits)
            return self
        known = set(self.sectors.values())
        for sector in self.sector_limits.keys() - known:
            raise unknown_name("sector", sector, sorted(known))
        return self

    @model_validator(mode="after")
    def _exposures_fit(self) -> Self:
        if (self.min_weight or 0) > (self.max_weight or 1):
            raise ValueError("min_weight is above max_weight. Change one of them.")
        if self.total == 0 and not self.shorts:
            raise ValueError("net_exposure=0 needs short positions. Set a negative min_weight.")
        if self.max_gross is not None and self.max_gross < self.total:
            raise ValueError(
                f"max_gross is below the net exposure of {self.total:g}. It counts longs plus "
                "shorts, so 130/30 is 1.6."
            )
        if self.total != 1 and self.max_tracking_error:
            raise ValueError(
                "max_tracking_error is for a fully invested portfolio. Drop net_exposure, or use "
                "max_volatility."
            )
        return self

    @property
    def total(self) -> float:
        return 1.0 if self.net_exposure is None else self.net_exposure

    @property
    def shorts(self) -> bool:
        """Whether any weight may be negative."""
        return _has_shorts(self.min_weight, self.bounds)

    @property
    def given(self) -> list[str]:
        """The keys that restrict a portfolio, and `SHORTS`. `sectors` alone only labels it."""
        if not self.model_fields_set:
            return []
        values = {key: value for key, value in vars(self).items() if value is not None}
        idle = {"min_weight": 0, "net_exposure": 1, "turnover_penalty": 0, "sectors": self.sectors}
        keys = [key for key, value in values.items() if value not in ({}, idle.get(key))]
        return [SHORTS, *keys] if self.shorts else keys

    @property
    def chained(self) -> bool:
        """Whether they depend on the weights held now."""
        return self.max_turnover is not None or bool(self.turnover_penalty)

    @property
    def uses_covariance(self) -> bool:
        return self.max_volatility is not None or self.needs_benchmark

    @property
    def needs_benchmark(self) -> bool:
        return self.max_tracking_error is not None

    def cautions(self) -> list[str]:
        """What to tell a user whose constraints are valid but may not do what was meant."""
        notes = []
        if self.max_gross is not None and not self.shorts:
            notes.append("max_gross has no effect without shorts. Set a negative min_weight.")
        for key in ("max_volatility", "max_tracking_error", "turnover_penalty"):
            if (value := getattr(self, key) or 0) >= 1:
                notes.append(f"{key}={value:g} means {value:.0%}. It is a fraction: 0.01 is 1%.")
        return notes

    def check_universe(self, symbols: Sequence[str]) -> None:
        """Refuse constraints that no portfolio of these symbols could meet."""
        if not self.given:
            return
        for symbol in sorted((self.bounds or {}).keys() - set(symbols)):
            raise unknown_name("symbol in bounds", symbol, symbols)
        for name, grouping in (self.groups or {}).items():
            grouping.check_universe(name, symbols)
        if symbols and (conflict := self.conflict(symbols, self.limits(symbols))):
            raise InputError(conflict)

    def limits(
        self,
        symbols: Sequence[str],
        previous: "pd.Series[float] | None" = None,
        risk_caps: tuple[RiskCap, ...] = (),
        trades: float = 1.0,
    ) -> Limits:
        """`trades` is how many fall in the model's horizon, so their cost is spread over time."""
        if not self.given:
            return Limits.none(len(symbols))
        floor, cap = self.min_weight or 0.0, self.max_weight or 1.0
        lower, upper = np.full(len(symbols), floor), np.full(len(symbols), cap)
        if self.bounds:
            lows, highs = np.array([self.bounds.get(symbol, (floor, cap)) for symbol in symbols]).T
            lower = lows.copy() if self.min_weight is None else np.maximum(lower, lows)
            upper = np.minimum(upper, highs)
        groups = stacked([rows for _, _, rows in self._groupings(symbols)])
        gross = self.max_gross if (lower < 0).any() else None
        turnover = cost = None
        if self.chained and previous is not None and previous.any():
            # A loan is outside the mix. Idle cash is not: investing it is a purchase.
            scale = max(1.0, float(previous.sum()))
            kept = in_order(previous, symbols) / scale
            forced = max(0.0, float(previous.abs().sum() / scale - np.abs(kept).sum()))
            if self.max_turnover is not None:
                turnover = TurnoverLimit(kept, self.max_turnover, forced)
            if self.turnover_penalty:
                cost = TradingCost(kept, self.turnover_penalty * trades)
        return Limits(lower, upper, groups, turnover, self.total, gross, risk_caps, cost)

    def conflict(self, symbols: Sequence[str], limits: Limits) -> str | None:
        """Why no mix of these symbols meets the bounds, group limits and asset count, if so."""
        if not self.given:
            return None
        conflicts = [
            self._symbol_conflict(symbols),
            bounds_conflict(limits),
            *(group_conflict(*grouping, limits) for grouping in self._groupings(symbols)),
            count_conflict(self.max_assets, limits) if self.max_assets else None,
        ]
        return next(filter(None, conflicts), None)

    def _symbol_conflict(self, symbols: Sequence[str]) -> str | None:
        present = set(symbols) if self.bounds else set()
        for symbol, (low, high) in (self.bounds or {}).items():
            if (low > 0 or high < 0) and symbol not in present:
                bound = f"a lower bound of {low:g}" if low > 0 else f"an upper bound of {high:g}"
                return f"{symbol} has {bound} but is not eligible. Drop the bound."
            if low > (self.max_weight or 1):
                return f"The lower bound of {symbol} is above max_weight. Change one of them."
            if self.min_weight is not None and high < self.min_weight:
                return f"The upper bound of {symbol} is below min_weight. Change one of them."
        return None

    def _groupings(self, symbols: Sequence[str]) -> list[tuple[str, str, GroupLimits]]:
        """Each with the word and the key by which a message names it."""
        sectors = self._sector_rows(symbols)
        return ([("sector", "sector_limits", sectors)] if sectors else []) + [
            ("group", f"the limits of groups.{name}", grouping.rows(name, symbols))
            for name, grouping in (self.groups or {}).items()
        ]

    def _sector_rows(self, symbols: Sequence[str]) -> GroupLimits | None:
        if self.sector_limits is None or self.sector_limits == {} or not self.sectors:
            return None
        if unlabelled := [symbol for symbol in symbols if symbol not in self.sectors]:
            raise InputError(
                f"sectors gives no sector for {len(unlabelled)} symbol(s), such as "
                f"{', '.join(unlabelled[:5])}. Add them, or leave them out of the universe."
            )
        given = self.sector_limits
        if not isinstance(given, dict):
            given = dict.fromkeys(sorted({self.sectors[symbol] for symbol in symbols}), given)
        lower, upper = np.array([with_floor(ends, -math.inf) for ends in given.values()]).T.copy()
        members = membership(self.sectors, list(given), symbols)
        return GroupLimits(members, lower, upper, tuple(given))


def all_but(*honoured: str) -> frozenset[str]:
    """Every constraint except these: what a model that knows only them refuses."""
    return frozenset({*Constraints.model_fields, SHORTS} - set(honoured))


def in_order(weights: "pd.Series[float]", symbols: Sequence[str]) -> Floats:
    """The weight of each symbol, zero for one that is not held."""
    held = dict(zip(weights.index.tolist(), weights.tolist(), strict=True))
    return np.array([held.get(symbol, 0.0) for symbol in symbols], dtype=np.float64)


def _has_shorts(min_weight: float | None, bounds: Mapping[str, Range] | None) -> bool:
    return (min_weight or 0) < 0 or any(low < 0 for low, _ in (bounds or {}).values())


def _parse_grouping(name: object, values: object) -> Grouping:
    if isinstance(values, Grouping):
        return values
    if not isinstance(values, Mapping):
        raise ValueError(f"groups.{name} must be a table with members and limits.")
    try:
        return Grouping.parse(values)
    except InputError as error:
        raise InputError(f"groups.{name}: {error}") from None
