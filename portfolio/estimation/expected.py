"""The choice of mean, and the means that are more than an average of the window."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import (
    Field,
    InstanceOf,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from portfolio.arrays import Floats
from portfolio.errors import InputError, unknown_name
from portfolio.estimation.black_litterman import DEFAULT_RISK_AVERSION, View, posterior_mean
from portfolio.estimation.by_symbol import BySymbol
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.momentum import DEFAULT_MONTHS, DEFAULT_SKIP, momentum, observations_in
from portfolio.settings import Settings
from portfolio.units import Clock

KEYS_OF_MEAN = {
    "momentum": ("momentum_months", "momentum_skip"),
    "black-litterman": ("market_weights", "views", "market_risk_aversion"),
}
"""The means that are no average of the window, each with the keys that only it reads."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that a mean may be made from. In cross-validation it lacks the held-out rows."""

    symbols: tuple[str, ...]
    returns: Floats | None
    """None when only moments are known."""
    benchmark: Floats | None
    as_of: pd.Timestamp | None
    """The date of the decision."""
    clock: Clock
    covariance: Callable[[], Covariance]
    """Per observation, estimated when first called."""
    benchmark_name: str | None = None
    dates: pd.DatetimeIndex | None = None


def _read_table(given: object, info: ValidationInfo) -> BySymbol | None:
    if given is None or isinstance(given, BySymbol):
        return given
    return BySymbol.read(str(info.field_name), given)


def _read_views(given: object) -> tuple[View, ...] | None:
    listed = given if isinstance(given, list | tuple) else [given]
    return None if given is None else tuple(map(View.read, listed))


_Table = Annotated[
    InstanceOf[BySymbol] | None,
    PlainValidator(_read_table, json_schema_input_type=dict[str, float] | str | None),
    PlainSerializer(lambda table: table and table.as_json()),
]
_Views = Annotated[
    tuple[InstanceOf[View], ...] | None,
    PlainValidator(_read_views, json_schema_input_type=list[Mapping[str, Any]] | None),
    PlainSerializer(lambda views: views and [view.as_json() for view in views]),
]


class MeanSettings(Settings):
    """Must stay hashable: markets are shared among equal estimators."""

    mean: Literal["sample", "james-stein", "ewma", "momentum", "black-litterman"] = "sample"
    expected_returns: _Table = Field(None, description="by symbol, or by date and symbol")
    momentum_months: int | None = Field(None, ge=1, description="how far back; default 12")
    momentum_skip: int | None = Field(None, ge=0, description="latest months left out; default 1")
    market_weights: _Table = Field(None, description="weights or capitalisations")
    views: _Views = Field(None, description="tables of symbol, over, return and confidence")
    market_risk_aversion: float | None = Field(None, gt=0, description="default 2.5")
    _risk_free_rate: float = 0.0

    @model_validator(mode="after")
    def _keys_fit_the_mean(self) -> Self:
        for mean, keys in KEYS_OF_MEAN.items():
            for key in keys:
                if self.mean != mean and getattr(self, key) is not None:
                    raise ValueError(f"{key} has no effect: set mean={mean}, or drop it.")
        if self.expected_returns and self.mean != "sample":
            raise ValueError(f"expected_returns and mean={self.mean} both give the mean. Keep one.")
        if self.mean == "momentum" and self._months_skipped >= self.months_needed:
            raise ValueError("momentum_skip leaves no month. Lower it, or raise momentum_months.")
        if self.mean == "black-litterman" and not self.market_weights:
            raise ValueError(
                "mean=black-litterman needs market_weights, as in { SPY = 0.6, AGG = 0.4 }."
            )
        if self.market_weights and (self.market_weights.values < 0).any():
            raise ValueError("market_weights cannot be negative. Give weights or capitalisations.")
        return self

    @property
    def averages_window(self) -> bool:
        return self.expected_returns is None and self.mean not in KEYS_OF_MEAN

    @property
    def table(self) -> BySymbol | None:
        """The user's figures, without one of which a symbol has no mean."""
        return self.expected_returns or self.market_weights

    @property
    def months_needed(self) -> int:
        """How long a window this mean was made for, if it matters."""
        return (self.momentum_months or DEFAULT_MONTHS) if self.mean == "momentum" else 0

    def with_risk_free_rate(self, per_year: float) -> Self:
        """The market's weights imply returns in excess of it."""
        if self.mean != "black-litterman":
            return self
        changed = self.model_copy()
        changed._risk_free_rate = per_year
        return changed

    def check_universe(self, symbols: Sequence[str]) -> None:
        if self.table:
            self.table.check_universe(symbols)
        for view in self.views or ():
            for symbol in sorted(set(view.symbols) - set(symbols)):
                raise unknown_name("symbol in views", symbol, symbols)

    def views_on(self, symbols: Sequence[str]) -> list[View]:
        """Those that name only these symbols."""
        present = set(symbols)
        return [view for view in self.views or () if present.issuperset(view.symbols)]

    def expected_means(self, evidence: Evidence) -> Floats | None:
        """Per observation. None if the mean is an average of the window."""
        if self.expected_returns:
            per_year = self.expected_returns.complete(evidence.symbols, evidence.as_of)
            return per_year * evidence.clock.rate(1.0)
        if self.market_weights:
            return self._black_litterman(self.market_weights, evidence)
        return self._momentum(evidence.returns, evidence) if self.mean == "momentum" else None

    def expected_benchmark(self, evidence: Evidence, means: Floats) -> float:
        """The benchmark's counterpart of `expected_means`, which gave `means`.

        Its past average will not do: set against forecasts, it would move every excess return by
        the luck of one window.
        """
        name, past = evidence.benchmark_name, evidence.benchmark
        if name in evidence.symbols:
            return float(means[evidence.symbols.index(name)])
        if self.expected_returns and name is not None:
            (stated,) = self.expected_returns.known([name], evidence.as_of)
            if not np.isnan(stated):
                return evidence.clock.rate(float(stated))
        if past is None or evidence.returns is None:
            if name is not None:
                raise InputError(f"The benchmark {name} has no expected return. Give it one.")
            return 0.0
        if self.mean == "momentum":
            return float(self._momentum(past[:, None], evidence)[0])
        if name == "cash" or np.ptp(past) < 1e-12:
            return float(past[-1])
        return float(means @ _tracking_mix(evidence.returns, past))

    @property
    def _months_skipped(self) -> int:
        return DEFAULT_SKIP if self.momentum_skip is None else self.momentum_skip

    def _momentum(self, returns: Floats | None, evidence: Evidence) -> Floats:
        if returns is None:
            raise InputError("mean=momentum needs a history of returns: moments are not enough.")
        lookback, skip = (
            observations_in(months, evidence.clock, evidence.dates)
            for months in (self.months_needed, self._months_skipped)
        )
        return momentum(returns, lookback, skip)

    def _black_litterman(self, market_weights: BySymbol, evidence: Evidence) -> Floats:
        symbols, clock, covariance = evidence.symbols, evidence.clock, evidence.covariance()
        sizes = market_weights.complete(symbols, evidence.as_of)
        if not sizes.any():
            raise InputError("market_weights is zero for every eligible symbol. Give some weight.")
        aversion = self.market_risk_aversion or DEFAULT_RISK_AVERSION
        prior = clock.rate(self._risk_free_rate) + aversion * covariance.times(sizes / sizes.sum())
        if not (views := self.views_on(symbols)):
            return prior
        return posterior_mean(
            covariance,
            prior,
            np.array([view.portfolio(symbols) for view in views]),
            np.array([clock.rate(view.expected) for view in views]),
            np.array([view.confidence for view in views]),
        )


def _tracking_mix(returns: Floats, benchmark: Floats) -> Floats:
    """The long-only mix that follows the benchmark best, as in Sharpe's style analysis."""
    from scipy.optimize import nnls

    active = returns - benchmark[:, None]
    active = (active - active.mean(axis=0)) / benchmark.std()
    # The error is homogeneous in the weights, so any pull toward a sum of 1 gives the same mix.
    rows = np.vstack([active, np.ones(active.shape[1])])
    multiple: Floats = nnls(rows, np.append(np.zeros(len(active)), 1.0))[0]
    return multiple / float(multiple.sum())
