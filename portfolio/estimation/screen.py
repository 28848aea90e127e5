"""Which assets a model may choose from, given their returns."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from portfolio.arrays import Floats
from portfolio.estimation.normality import shapiro_p_values
from portfolio.settings import Settings

Reasons = NDArray[np.object_]
"""Why each asset is left out; None for one that stays."""

# Returns that differ by less than this differ only by rounding.
_FLAT = 1e-13


class Screen(Settings):
    normality: Literal["filter", "report", "off"] = "report"
    normality_level: float = Field(0.05, gt=0, lt=1)

    def apply(self, returns: Floats) -> tuple[Floats, Reasons]:
        """Each column's Shapiro-Wilk p-value (NaN if not tested) and reason for exclusion."""
        # The first and last returns nearly always differ, which spares a pass over the rest.
        varies = np.abs(returns[-1] - returns[0]) > _FLAT
        varies[~varies] = np.ptp(returns[:, ~varies], axis=0) > _FLAT
        p_values = np.full(len(varies), np.nan)
        reasons = np.full(len(varies), None, dtype=object)
        reasons[~varies] = "zero_variance"
        if self.normality != "off":
            p_values[varies] = shapiro_p_values(returns if varies.all() else returns[:, varies])
        if self.normality == "filter":
            reasons[p_values < self.normality_level] = "not_normal"
        return p_values, reasons
