"""What a model sees: assets in a fixed order, with their returns or their stated moments."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import pandas as pd

from portfolio.arrays import Floats, Integers, Mask
from portfolio.errors import InputError
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.expected import Evidence
from portfolio.estimation.moments import Estimators, Moments
from portfolio.estimation.protection import Protection
from portfolio.estimation.review import Review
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
    benchmark_name: str | None = None
    review: Review | None = None
    """Set by `during`, so that a part of a window is corrected as the whole is."""

    @property
    def as_of(self) -> pd.Timestamp | None:
        if self.decided_on is not None or self.dates is None:
            return self.decided_on
        return self.dates[-1]

    @cached_property
    def protection(self) -> Protection:
        if self.returns is None:
            raise InputError("This model needs a history of returns, and moments are not enough.")
        return Protection(
            self.returns, self.benchmark, self.estimators, self.protected, self.review
        )

    @property
    def repaired_returns(self) -> Floats:
        """`returns` without the false ones. Nothing else is clipped or filled."""
        return self.protection.repaired

    @property
    def history(self) -> Floats:
        """What models read: the repaired returns, with frozen prices following the market."""
        return self.protection.history

    @property
    def benchmark_history(self) -> Floats | None:
        return None if self.returns is None else self.protection.benchmark_history

    @cached_property
    def active_returns(self) -> Floats:
        """Returns less the benchmark's."""
        if (benchmark := self.benchmark_history) is None:
            raise InputError("This model needs a benchmark. Name one with --benchmark.")
        return self.history - benchmark[:, None]

    @cached_property
    def means(self) -> Floats:
        """Per observation, as are all the estimates."""
        if self._expected is not None:
            return self._expected
        return self.stated.mean if self.stated else self._averages(self.history, active=False)

    @cached_property
    def covariance(self) -> Covariance:
        if self.stated:
            return self.stated.covariance
        return self.protection.covariance(self.history, active=False)

    @cached_property
    def moments(self) -> Moments:
        return Moments(self.means, self.covariance)

    @cached_property
    def active_moments(self) -> Moments:
        if self.stated and not self.stated_active:
            raise InputError("This model needs a benchmark. Name a symbol with --benchmark.")
        active = self.stated_active or Moments(
            self._averages(self.active_returns, active=True),
            self.protection.covariance(self.active_returns, active=True),
        )
        if (means := self._expected) is None:
            return active
        hurdle = self.estimators.expected_benchmark(self._evidence, means)
        return Moments(means - hurdle, active.covariance)

    def during(self, rows: Integers) -> "Market":
        """The same market, knowing only these observations."""
        return replace(
            self,
            returns=self.protection.returns[rows],
            benchmark=None if self.benchmark is None else self.benchmark[rows],
            dates=None if self.dates is None else self.dates[rows],
            decided_on=self.as_of,
            review=self.protection.review.during(rows),
        )

    def subset(self, assets: Mask) -> "Market":
        return replace(
            self,
            symbols=tuple(compress(self.symbols, assets)),
            returns=None if self.returns is None else self.returns.compress(assets, axis=1),
            stated=self.stated and self.stated.subset(assets),
            stated_active=self.stated_active and self.stated_active.subset(assets),
            review=None,
        )

    def _averages(self, returns: Floats, active: bool) -> Floats:
        if self.estimators.mean == "sample" and returns is self.returns:
            return self.protection.columns.means
        if self.estimators.mean != "james-stein":
            return self.estimators.estimate_mean(returns)
        review = self.protection.review
        return self.estimators.estimate_mean(returns, review.quiet() | review.quiet(active))

    @property
    def _evidence(self) -> Evidence:
        return Evidence(
            self.symbols,
            None if self.returns is None else self.repaired_returns,
            self.benchmark_history,
            self.as_of,
            self.clock,
            lambda: self.covariance,
            benchmark_name=self.benchmark_name,
            dates=self.dates,
        )

    @cached_property
    def _expected(self) -> Floats | None:
        averaged = self.estimators.averages_window
        return None if averaged else self.estimators.expected_means(self._evidence)
