"""What a model sees: assets in a fixed order, with their returns or their stated moments."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from portfolio.arrays import Floats, Integers, Mask
from portfolio.errors import InputError
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.expected import Evidence
from portfolio.estimation.moments import Estimators, Moments
from portfolio.units import Clock


@dataclass(frozen=True, eq=False)
class Market:
    """Estimates are made on first use and kept, so models that share a market share them."""

    symbols: tuple[str, ...]
    returns: Floats | None = None
    """T x n, oldest first, all finite. None when only moments are known."""
    benchmark: Floats | None = None
    """The benchmark's T returns."""
    stated: Moments | None = None
    estimators: Estimators = field(default_factory=Estimators)
    clock: Clock = field(default_factory=Clock)
    stated_active: Moments | None = None
    """With stated moments: those of the returns less the benchmark's."""
    dates: pd.DatetimeIndex | None = None
    """Of the returns."""
    protected: bool = True
    """False leaves false returns in the history, as `suspect_prices = "warn"` asks."""
    decided_on: pd.Timestamp | None = None
    """The date of the decision, if it is not the last of `dates`."""

    @property
    def as_of(self) -> pd.Timestamp | None:
        if self.decided_on is not None or self.dates is None:
            return self.decided_on
        return self.dates[-1]

    @property
    def history(self) -> Floats:
        if self.returns is None:
            raise InputError("This model needs a history of returns, and moments are not enough.")
        return self.returns

    @cached_property
    def active_returns(self) -> Floats:
        """Returns less the benchmark's."""
        if self.benchmark is None:
            raise InputError("This model needs a benchmark. Name one with --benchmark.")
        return self.history - self.benchmark[:, None]

    @cached_property
    def means(self) -> Floats:
        """Per observation, as are all the estimates."""
        if self._expected is not None:
            return self._expected
        return self.stated.mean if self.stated else self.estimators.estimate_mean(self.history)

    @cached_property
    def covariance(self) -> Covariance:
        if self.stated:
            return self.stated.covariance
        return self.estimators.estimate_covariance(self.history)

    @cached_property
    def moments(self) -> Moments:
        return Moments(self.means, self.covariance)

    @cached_property
    def active_moments(self) -> Moments:
        if self.stated and not self.stated_active:
            raise InputError("This model needs a benchmark. Name a symbol with --benchmark.")
        active = self.stated_active or self.estimators.estimate(self.active_returns)
        if (means := self._expected) is None:
            return active
        hurdle = self.estimators.expected_benchmark(self._evidence, means)
        return Moments(means - hurdle, active.covariance)

    def during(self, rows: Integers | Mask) -> "Market":
        """The same market, knowing only these observations."""
        return replace(
            self,
            returns=self.history[rows],
            benchmark=None if self.benchmark is None else self.benchmark[rows],
            dates=None if self.dates is None else self.dates[rows],
            decided_on=self.as_of,
        )

    @property
    def _evidence(self) -> Evidence:
        returns = None if self.returns is None else self.history
        return Evidence(
            self.symbols, returns, self.benchmark, self.as_of, self.clock, lambda: self.covariance
        )

    @cached_property
    def _expected(self) -> Floats | None:
        return self.estimators.expected_means(self._evidence)
