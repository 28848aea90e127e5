"""The one place where figures per year become figures per observation or per holding period.

Rates scale in proportion to time, as means and variances do, so 5.04% a year is 0.02% a day.
"""

import math
from dataclasses import dataclass
from typing import Literal

Frequency = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]

PERIODS_PER_YEAR: dict[Frequency, int] = {
    "daily": 252,
    "weekly": 52,
    "monthly": 12,
    "quarterly": 4,
    "yearly": 1,
}


@dataclass(frozen=True)
class Clock:
    """How a market's observations relate to the user's rates and targets.

    The default is data with no calendar: every number is for the data's own one period.
    """

    periods_per_year: float = 1
    hold: int = 1
    """Observations in a holding period: the horizon of the normal-theory models."""

    def rate(self, per_year: float, observations: int = 1) -> float:
        return per_year * observations / self.periods_per_year

    def per_year(self, rate: float, observations: int = 1) -> float:
        return rate * self.periods_per_year / observations

    def annualised_ratio(self, ratio: float | None) -> float | None:
        return None if ratio is None else ratio * math.sqrt(self.periods_per_year)
