"""The returns that a model sees and their covariance: as given, or corrected after a review."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats
from portfolio.estimation.columns import Columns
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.moments import Estimators
from portfolio.estimation.review import Review
from portfolio.estimation.robust import robust_covariance


@dataclass(frozen=True, eq=False)
class Protection:
    returns: Floats
    benchmark: Floats | None
    estimators: Estimators
    allowed: bool
    """Whether the user lets suspect prices be corrected."""
    inherited: Review | None = None

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.returns)

    @cached_property
    def review(self) -> Review:
        return self.inherited or Review.of(self.columns, self.benchmark)

    @cached_property
    def repairs(self) -> bool:
        return self.allowed and not self.estimators.takes_returns_as_given

    @property
    def marks(self) -> bool:
        """Whether thinly traded assets are marked to the market."""
        return self.repairs and (self.estimators.covariance == "robust" or self.review.frozen)

    @property
    def repaired(self) -> Floats:
        return self.review.assets.returns if self.repairs else self.returns

    @cached_property
    def history(self) -> Floats:
        return self.review.marked.returns if self.marks else self.repaired

    @property
    def benchmark_history(self) -> Floats | None:
        return self.review.benchmark_returns if self.repairs else self.benchmark

    @property
    def _has_thin(self) -> bool:
        return self.marks and len(self.review.marked.thin) > 0

    def turns_robust(self, active: bool) -> bool:
        """Whether the default gives up Ledoit-Wolf for this window."""
        if self.estimators.covariance != "auto":
            return False
        review = self.review.whole or self.review
        if self.allowed:
            return review.frozen or bool(review.quiet(active).any())
        suspect = review.assets.false or review.harmful_crashes or review.frozen
        return not suspect and bool(review.quiet(active).any())

    def covariance(self, returns: Floats, active: bool) -> Covariance:
        """Of `history`, less the benchmark's if `active`."""
        estimate: Callable[[Floats], Covariance] = self.estimators.estimate_covariance
        if self.turns_robust(active):
            estimate = robust_covariance
        if not (self.repairs and (self.review.harmful_crashes or self._has_thin)):
            return estimate(returns)
        own = np.zeros(returns.shape[1])
        if crashes := self.review.harmful_crashes:
            # Each is charged to its asset alone. Shrinkage would spread it over them all.
            returns = returns.copy(order="K")
            for row, column in crashes:
                own[column] += returns[row, column] ** 2 / len(returns)
                returns[row, column] = np.median(returns[:, column])
        if self.marks:
            own[self.review.marked.thin] += self.review.marked.unseen
        covariance = estimate(returns)
        return Covariance(covariance.diagonal + own, covariance.factors)
