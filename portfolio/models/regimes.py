"""Scenarios: as a user states them, or as bear, flat and bull stretches of a window."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field

from portfolio.errors import InputError
from portfolio.estimation.moments import Moments
from portfolio.estimation.stated import StatedMoments
from portfolio.market import Market

_NAMES = ("bear", "flat", "bull")
_BLOCK = 5
_LEAST_BLOCKS = 2 * len(_NAMES)


class Scenario(StatedMoments):
    name: str | None = None
    possibility: float = Field(gt=0, le=1, description="how plausible the scenario is, in (0, 1]")
    confidence: float | None = Field(None, ge=0.5, lt=1)


@dataclass(frozen=True, eq=False)
class Regime:
    """A scenario on a market's symbols, at the holding period's horizon."""

    name: str
    possibility: float
    moments: Moments
    confidence: float | None = None


def stated_regimes(scenarios: list[Scenario], market: Market) -> list[Regime]:
    scale = market.clock.rate(1.0, market.clock.hold)
    regimes = []
    for number, scenario in enumerate(scenarios, start=1):
        stated = scenario.of(market.symbols)
        moments = Moments(stated.mean * scale, stated.covariance.scaled(scale))
        name = scenario.name or str(number)
        regimes.append(Regime(name, scenario.possibility, moments, scenario.confidence))
    return regimes


_estimated: WeakKeyDictionary[Market, list[Regime]] = WeakKeyDictionary()


def window_regimes(market: Market) -> list[Regime]:
    """Cut the window into short blocks, and split them in thirds by the benchmark's return."""
    if market not in _estimated:
        _estimated[market] = _estimate_regimes(market)
    return _estimated[market]


def _estimate_regimes(market: Market) -> list[Regime]:
    if market.returns is None or len(market.returns) < _LEAST_BLOCKS:
        raise InputError(
            f"The scenarios model needs scenarios, or at least {_LEAST_BLOCKS} returns to make "
            "them from. Set scenarios=FILE.json."
        )
    returns = market.history
    guide = returns.mean(axis=1) if (index := market.benchmark_history) is None else index
    blocks = np.array_split(np.arange(len(returns)), max(len(returns) // _BLOCK, _LEAST_BLOCKS))
    order = np.argsort([np.log1p(guide[block]).mean() for block in blocks], kind="stable")
    tail = round(len(blocks) / len(_NAMES))
    groups = [
        np.sort(np.concatenate([blocks[index] for index in third]))
        for third in np.split(order, [tail, len(blocks) - tail])
    ]
    largest = max(map(len, groups))
    hold = market.clock.hold
    return [
        Regime(name, len(rows) / largest, market.during(rows).moments.over(hold))
        for name, rows in zip(_NAMES, groups, strict=True)
    ]
