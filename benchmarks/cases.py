"""The problems that every library is given, and a referee that scores their weights."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.covariance import ledoit_wolf

from portfolio.arrays import Floats

CONFIDENCE = 0.95
ALPHA = 0.2
# High enough that no mix avoids every shortfall. An optimum of zero would compare nothing.
THRESHOLD = 0.005

_MAXIMISED = ("max-ir", "min-shortfall", "max-target")
_SECTORS = 10
_BREACH = 1e-4
_AGREEMENT = 1e-3


@dataclass(frozen=True, eq=False)
class Case:
    model: str
    returns: pd.DataFrame
    benchmark: "pd.Series[float]"
    order: int | None = None
    cap: float | None = None
    target: float | None = None
    sector_cap: float | None = None
    turnover: float | None = None

    @property
    def label(self) -> str:
        notes = {
            f"order {self.order}": self.order,
            "weight cap": self.cap,
            "target": self.target,
            "sector limits": self.sector_cap,
            "turnover limit": self.turnover,
        }
        return ", ".join([f"`{self.model}`", *(note for note in notes if notes[note] is not None)])

    @property
    def relative(self) -> bool:
        return self.model in ("max-ir", "min-tracking-error")

    def modelled_returns(self) -> pd.DataFrame:
        return self.returns.sub(self.benchmark, axis=0) if self.relative else self.returns

    @cached_property
    def members(self) -> Floats:
        """Sectors x assets: ten runs of adjoining columns."""
        assets = self.returns.shape[1]
        sectors = np.arange(assets) * _SECTORS // assets
        return (sectors == np.arange(_SECTORS)[:, None]).astype(float)

    @cached_property
    def previous(self) -> "pd.Series[float]":
        """Equal weights in every fifth asset."""
        held = np.arange(self.returns.shape[1]) % 5 == 0
        return pd.Series(held / held.sum(), index=self.returns.columns)

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """For `portfolio.api.solve`."""
        keywords: dict[str, Any] = {
            "model": self.model,
            "benchmark": self.benchmark if self.relative else None,
            "max_weight": self.cap,
            "target": self.target,
        }
        # The same problem as the peers get, with no false return repaired.
        if self.model in ("cvar", "lpm", "mad"):
            keywords["suspect_prices"] = "warn"
        else:
            keywords["covariance"] = "ledoit-wolf"
        if self.order:
            keywords |= {"order": self.order, "threshold": THRESHOLD}
        if self.model in ("max-target", "min-shortfall"):
            keywords["normality"] = "off"  # the screen would leave us fewer assets to solve for
        if self.model == "max-target":
            keywords["alpha"] = ALPHA
        if self.sector_cap:
            sectors = map(str, self.members.argmax(axis=0))
            keywords["sectors"] = dict(zip(self.returns.columns, sectors, strict=True))
            keywords["sector_limits"] = self.sector_cap
        if self.turnover:
            keywords |= {"max_turnover": self.turnover, "previous": self.previous}
        return {key: value for key, value in keywords.items() if value is not None}

    @cached_property
    def _covariance(self) -> Floats:
        return ledoit_wolf(self.modelled_returns().to_numpy())[0]

    def objective(self, weights: Floats) -> float:
        """Computed without any of the contestants."""
        series = self.modelled_returns().to_numpy() @ weights
        if self.order:
            return float(np.mean(np.maximum(THRESHOLD - series, 0) ** self.order))
        if self.model == "mad":
            return float(np.abs(series - series.mean()).mean())
        if self.model == "cvar":
            excess = np.maximum(series[:, None] - series, 0).mean(axis=1)
            return float((excess / (1 - CONFIDENCE) - series).min())
        volatility = float(np.sqrt(weights @ self._covariance @ weights))
        if self.model == "max-target":
            return float(series.mean() + norm.ppf(ALPHA) * volatility)
        if self.model in ("max-ir", "min-shortfall"):
            return float(series.mean() / volatility)
        return volatility

    def allows(self, weights: Floats) -> bool:
        breaches = [abs(weights.sum() - 1), -weights.min(), weights.max() - (self.cap or 1)]
        if self.target is not None:
            breaches.append((self.target - self.returns.mean() @ weights) / abs(self.target))
        if self.sector_cap:
            breaches.append((self.members @ weights).max() - self.sector_cap)
        if self.turnover:
            breaches.append(np.abs(weights - self.previous).sum() - self.turnover)
        return bool(np.max(breaches) <= _BREACH)

    def difference(self, weights: Floats, ours: Floats) -> float:
        return abs(self.objective(weights) / self.objective(ours) - 1)

    def beats(self, weights: Floats, ours: Floats) -> bool:
        higher = self.objective(weights) > self.objective(ours)
        return higher == (self.model in _MAXIMISED) and self.difference(weights, ours) > _AGREEMENT

    def agrees(self, weights: Floats, ours: Floats) -> bool:
        return self.allows(weights) and self.difference(weights, ours) <= _AGREEMENT


def plain_cases(returns: pd.DataFrame, benchmark: "pd.Series[float]") -> list[Case]:
    names = ("max-ir", "mean-variance", "min-tracking-error", "min-shortfall", "max-target", "cvar")
    cases = [Case(name, returns, benchmark) for name in names]
    return cases + [Case("lpm", returns, benchmark, order=order) for order in (1, 2)]


def limited_cases(returns: pd.DataFrame, benchmark: "pd.Series[float]") -> list[Case]:
    ratio, variance, tracking, _, _, cvar, *_ = plain_cases(returns, benchmark)
    assets = returns.shape[1]
    return [
        replace(ratio, cap=min(10 / assets, 1)),
        replace(variance, cap=min(10 / assets, 1)),
        replace(tracking, cap=min(3 / assets, 1)),
        replace(variance, target=float(returns.mean().quantile(0.9))),
        *(replace(case, sector_cap=0.11) for case in (ratio, variance, cvar)),
        *(replace(case, turnover=0.5) for case in (ratio, variance, cvar)),
    ]


def long_cases(returns: pd.DataFrame, benchmark: "pd.Series[float]") -> list[Case]:
    cases = [Case(name, returns, benchmark) for name in ("min-variance", "cvar", "mad")]
    return cases + [Case("lpm", returns, benchmark, order=order) for order in (1, 2)]
