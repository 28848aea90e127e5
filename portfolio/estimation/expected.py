"""The choice of mean, and the means that are more than an average of the window."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from portfolio.arrays import Floats
from portfolio.estimation.covariance import Covariance
from portfolio.settings import Settings
from portfolio.units import Clock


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


class MeanSettings(Settings):
    """Must stay hashable: markets are shared among equal estimators."""

    mean: Literal["sample", "james-stein", "ewma"] = "sample"

    def expected_means(self, evidence: Evidence) -> Floats | None:
        """Per observation. None if the mean is an average of the window."""
        return None

    def expected_benchmark(self, evidence: Evidence, means: Floats) -> float:
        """The benchmark's counterpart of `expected_means`, which gave `means`."""
        return 0.0 if evidence.benchmark is None else float(evidence.benchmark.mean())
