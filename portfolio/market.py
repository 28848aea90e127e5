"""What a model sees: assets in a fixed order, with their returns or their stated moments."""

from dataclasses import dataclass, field
from functools import cached_property

from portfolio.arrays import Floats
from portfolio.errors import InputError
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

    @cached_property
    def moments(self) -> Moments:
        """Per observation."""
        return self.stated or self.estimators.estimate(self.history)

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
    def active_moments(self) -> Moments:
        if self.stated and not self.stated_active:
            raise InputError("This model needs a benchmark. Name a symbol with --benchmark.")
        return self.stated_active or self.estimators.estimate(self.active_returns)
