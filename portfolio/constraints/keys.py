"""The constraints as a user writes them, by symbol and sector, and their translation to arrays."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from portfolio.arrays import Floats
from portfolio.constraints.limits import Limits, SectorLimits, TurnoverLimit
from portfolio.errors import InputError, unknown_name
from portfolio.settings import Settings

Range = tuple[float, float]

SHORTS = "short positions"
"""Stands among the keys for any negative bound."""

_ROUNDING = 1e-9


def _range(owner: str, value: object) -> Range:
    """Read [low, high], or a lone number as the high end."""
    ends: list[Any] = list(value) if isinstance(value, list | tuple) else [0.0, value]
    numeric = all(isinstance(end, int | float) and not isinstance(end, bool) for end in ends)
    if len(ends) != 2 or not numeric or not 0 <= ends[0] <= ends[1] <= 1:
        raise ValueError(
            f"Bad limit {value!r:.60} for {owner}: give [low, high] with 0 <= low <= high <= 1."
        )
    return float(ends[0]), float(ends[1])


class Constraints(Settings):
    max_weight: float | None = Field(None, gt=0, le=1, description="cap on every asset")
    bounds: dict[str, Range] | None = Field(None, description="symbol -> [low, high]")
    sectors: dict[str, str] | None = Field(None, description="symbol -> sector")
    sector_limits: float | dict[str, Range] | None = Field(
        None, description="cap on every sector, or sector -> [low, high]"
    )
    max_turnover: float | None = Field(None, ge=0, description="purchases plus sales")
    max_assets: int | None = Field(None, ge=1, description="most assets held (heuristic)")

    @field_validator("bounds", "sector_limits", mode="before")
    @classmethod
    def _read_ranges(cls, value: object) -> object:
        if isinstance(value, dict):
            return {str(name): _range(repr(name), ends) for name, ends in value.items()}
        return value

    @model_validator(mode="after")
    def _sectors_fit(self) -> Self:
        if self.sector_limits is None:
            return self
        if not self.sectors:
            raise ValueError("sector_limits needs each symbol's sector. Set sectors=FILE.csv.")
        if isinstance(self.sector_limits, float):
            _range("sector_limits", self.sector_limits)
            return self
        known = set(self.sectors.values())
        for sector in self.sector_limits.keys() - known:
            raise unknown_name("sector", sector, sorted(known))
        return self

    @property
    def given(self) -> list[str]:
        """The keys that restrict a portfolio. `sectors` alone only labels it."""
        return [key for key, value in self if value not in (None, {}) and key != "sectors"]

    @property
    def chained(self) -> bool:
        """Whether they depend on the weights held now."""
        return self.max_turnover is not None

    @property
    def uses_covariance(self) -> bool:
        return False

    @property
    def needs_benchmark(self) -> bool:
        return False

    def cautions(self) -> list[str]:
        """What to tell a user whose constraints are valid but may not do what was meant."""
        return []

    def check_universe(self, symbols: Sequence[str]) -> None:
        """Refuse constraints that no portfolio of these symbols could meet."""
        for symbol in sorted((self.bounds or {}).keys() - set(symbols)):
            raise unknown_name("symbol in bounds", symbol, symbols)
        if symbols and (conflict := self.conflict(symbols, self.limits(symbols))):
            raise InputError(conflict)

    def limits(self, symbols: Sequence[str], previous: "pd.Series[float] | None" = None) -> Limits:
        lower, upper = np.zeros(len(symbols)), np.full(len(symbols), self.max_weight or 1.0)
        if self.bounds:
            lower, highs = np.array([self.bounds.get(symbol, (0.0, 1.0)) for symbol in symbols]).T
            upper = np.minimum(upper, highs)
        sectors, turnover = self._sector_limits(symbols), self._turnover_limit(symbols, previous)
        return Limits(lower.copy(), upper, sectors, turnover)

    def conflict(self, symbols: Sequence[str], limits: Limits) -> str | None:
        """Why no mix of these symbols meets the bounds, sector limits and asset count, if so."""
        if not self.given:
            return None
        present = set(symbols) if self.bounds else set()
        for symbol, (low, _) in (self.bounds or {}).items():
            if low > 0 and symbol not in present:
                return f"{symbol} has a lower bound of {low:g} but is not eligible. Drop the bound."
            if low > (self.max_weight or 1):
                return f"The lower bound of {symbol} is above max_weight. Change one of them."
        return (
            _budget_conflict("weight", limits.lower.sum(), limits.upper.sum())
            or self._sector_conflict(symbols, limits)
            or self._count_conflict(limits)
        )

    def _sector_ranges(self, symbols: Sequence[str]) -> dict[str, Range]:
        if self.sector_limits in (None, {}) or not self.sectors:
            return {}
        if unlabelled := [symbol for symbol in symbols if symbol not in self.sectors]:
            raise InputError(
                f"sectors gives no sector for {len(unlabelled)} symbol(s), such as "
                f"{', '.join(unlabelled[:5])}. Add them, or leave them out of the universe."
            )
        if isinstance(self.sector_limits, dict):
            return self.sector_limits
        present = sorted({self.sectors[symbol] for symbol in symbols})
        return dict.fromkeys(present, (0.0, self.sector_limits or 0.0))

    def _sector_limits(self, symbols: Sequence[str]) -> SectorLimits | None:
        ranges = self._sector_ranges(symbols)
        if not ranges or not self.sectors:
            return None
        row = {sector: position for position, sector in enumerate(ranges)}
        rows = np.array([row.get(self.sectors[symbol], -1) for symbol in symbols])
        members: Floats = (rows == np.arange(len(ranges))[:, None]).astype(float)
        lower, upper = np.array(list(ranges.values())).T.copy()
        return SectorLimits(members, lower, upper)

    def _turnover_limit(
        self, symbols: Sequence[str], previous: "pd.Series[float] | None"
    ) -> TurnoverLimit | None:
        if self.max_turnover is None or previous is None or not previous.any():
            return None
        # A loan is outside the mix. Idle cash is not: investing it is a purchase.
        mix = previous / max(1.0, previous.sum())
        kept = in_order(mix, symbols)
        return TurnoverLimit(kept, self.max_turnover, max(0.0, float(mix.sum() - kept.sum())))

    def _sector_conflict(self, symbols: Sequence[str], limits: Limits) -> str | None:
        if not (sectors := limits.sectors):
            return None
        least = np.maximum(sectors.lower, sectors.members @ limits.lower)
        most = np.minimum(sectors.upper, sectors.members @ limits.upper)
        for sector, low, high in zip(self._sector_ranges(symbols), least, most, strict=True):
            if low > high + _ROUNDING:
                return (
                    f"Sector {sector} must hold at least {low:.6g} but can hold at most "
                    f"{high:.6g}. Loosen its limit or its assets' bounds."
                )
        others = ~sectors.members.any(axis=0)
        return _budget_conflict(
            "sector", least.sum() + limits.lower @ others, most.sum() + limits.upper @ others
        )

    def _count_conflict(self, limits: Limits) -> str | None:
        if self.max_assets is None:
            return None
        required = limits.lower > 0
        spare = self.max_assets - int(required.sum())
        if spare < 0:
            return f"{required.sum()} assets have lower bounds, so max_assets must be that or more."
        most = limits.upper[required].sum() + np.sort(limits.upper[~required])[::-1][:spare].sum()
        if most < 1 - _ROUNDING:
            return (
                f"The caps of {self.max_assets} assets sum to at most {most:.6g}, below 1. "
                "Raise max_assets or the caps."
            )
        return None


def in_order(weights: "pd.Series[float]", symbols: Sequence[str]) -> Floats:
    """The weight of each symbol, zero for one that is not held."""
    held = dict(zip(weights.index.tolist(), weights.tolist(), strict=True))
    return np.array([held.get(symbol, 0.0) for symbol in symbols], dtype=np.float64)


def all_but(*honoured: str) -> frozenset[str]:
    """Every constraint except these: what a model that knows only them refuses."""
    return frozenset({*Constraints.model_fields, SHORTS} - set(honoured))


def _budget_conflict(kind: str, least: float, most: float) -> str | None:
    if most < 1 - _ROUNDING:
        keys = "max_weight or bounds" if kind == "weight" else "sector_limits"
        return (
            f"The {kind} caps sum to {most:.6g}, below 1, so the money cannot all be invested. "
            f"Raise {keys}."
        )
    if least > 1 + _ROUNDING:
        return f"The lower {kind} limits sum to {least:.6g}, above 1. Lower them."
    return None
