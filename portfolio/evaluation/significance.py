"""How sure can we be of an information ratio, and of its gain over equal weight?"""

import math
from dataclasses import dataclass

import numpy as np

from portfolio.arrays import Floats, Mask
from portfolio.evaluation.bootstrap import Bootstrap, Estimate
from portfolio.evaluation.metrics import information_ratio

MIN_OBSERVATIONS = 20
_ROUNDING = 1e-9
_EXTREME = 10  # times the 90th percentile of the deviations: 16 sigma, were they normal
_NEGLIGIBLE = 0.001  # so that a close tracker's trading costs are not extremes


@dataclass(frozen=True)
class Significance:
    """Each is None if the record is too short, or the figure is undefined or cannot vary."""

    ir: Estimate | None = None
    gain: Estimate | None = None
    """The IR less that of equal weight, both resampled on the same dates."""
    lead: Estimate | None = None
    """The IR of log returns over equal weight's: positive if the portfolio ended richer.

    What lifts every asset alike, such as dividends, cancels in it, as does a spike that reverts.
    """


def same_returns(first: Floats, second: Floats) -> bool:
    return bool((np.abs(first - second) < _ROUNDING).all())


def significance(
    portfolio: Floats, benchmark: Floats, equal: Floats, periods_per_year: float
) -> Significance:
    """Test a portfolio's returns against the benchmark's and equal weight's. Seeded."""
    active, equal_active = portfolio - benchmark, equal - benchmark
    ir, equal_ir = information_ratio(active), information_ratio(equal_active)
    if len(active) < MIN_OBSERVATIONS or ir is None:
        return Significance()
    scale = math.sqrt(periods_per_year)
    if same_returns(portfolio, equal):
        alone = Bootstrap([active, active**2])
        return Significance(alone.estimate(alone.ratio(0), ir, scale))
    survived = min(portfolio.min(), equal.min()) > -1
    growth = np.log1p(portfolio) - np.log1p(equal) if survived else np.zeros_like(active)
    together = Bootstrap([part for s in (active, equal_active, growth) for part in (s, s**2)])
    own, lead_ir = together.ratio(0), information_ratio(growth)
    estimate = gain = together.estimate(own, ir, scale)
    if equal_ir is not None:  # otherwise equal weight is the benchmark, and the whole IR a gain
        gain = together.estimate(own - together.ratio(2), ir - equal_ir, scale)
    lead = None if lead_ir is None else together.estimate(together.ratio(4), lead_ir, scale)
    return Significance(estimate, gain, lead)


def dominant_extremes(active: Floats) -> Mask:
    """Marks returns far beyond the usual, but only if they make up most of the variance.

    No test can be trusted then. The usual cause is a false price.
    """
    if len(active) < MIN_OBSERVATIONS:
        return np.zeros(len(active), bool)
    sizes = np.abs(active - np.median(active))
    extreme: Mask = sizes > _EXTREME * max(np.quantile(sizes, 0.9), _NEGLIGIBLE)
    return extreme if (sizes[extreme] ** 2).sum() > (sizes**2).sum() / 2 else np.zeros_like(extreme)
