"""How sure can we be of an information ratio, and of its gain over equal weight?

A studentised circular block bootstrap, after Ledoit and Wolf, "Robust performance hypothesis
testing with the Sharpe ratio". Blocks keep volatility clusters and autocorrelation, and
studentising keeps the coverage right on short, fat-tailed records. An IR depends on the data only
through a mean and a mean square, so a resample is a sum of block sums and is never built.
"""

import math
from dataclasses import dataclass

import numpy as np

from portfolio.arrays import Floats, Integers, Mask
from portfolio.evaluation.metrics import information_ratio

LEVEL = 0.05
MIN_OBSERVATIONS = 20
RESAMPLES = 1999  # with the sample itself 2,000, of which LEVEL is a whole number
_SEED = 0
_CHUNK = 250  # resamples at a time, to stay in the processor's cache
_ROUNDING = 1e-9
_EXTREME = 10  # times the 90th percentile of the deviations: 16 sigma, were they normal
_NEGLIGIBLE = 0.001  # so that a close tracker's trading costs are not extremes


@dataclass(frozen=True)
class Estimate:
    """An annualised figure, its 95% interval, and the two-sided p-value for a true value of 0."""

    value: float
    low: float
    high: float
    p_value: float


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


def block_length(observations: int) -> int:
    return max(1, round(math.cbrt(observations)))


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
        return Significance(*_estimates([active], [ir], scale))
    lead = _lead(portfolio, equal, scale)
    if equal_ir is None:  # equal weight is the benchmark, so the whole IR is a gain
        (estimate,) = _estimates([active], [ir], scale)
        return Significance(estimate, estimate, lead)
    estimate, gain = _estimates([active, equal_active], [ir, ir - equal_ir], scale)
    return Significance(estimate, gain, lead)


def _lead(portfolio: Floats, equal: Floats, scale: float) -> Estimate | None:
    if min(portfolio.min(), equal.min()) <= -1:
        return None
    growth = np.log1p(portfolio) - np.log1p(equal)
    ir = information_ratio(growth)
    return None if ir is None else _estimates([growth], [ir], scale)[0]


def dominant_extremes(active: Floats) -> Mask:
    """Marks returns far beyond the usual, but only if they make up most of the variance.

    No test can be trusted then. The usual cause is a false price.
    """
    if len(active) < MIN_OBSERVATIONS:
        return np.zeros(len(active), bool)
    sizes = np.abs(active - np.median(active))
    extreme: Mask = sizes > _EXTREME * max(np.quantile(sizes, 0.9), _NEGLIGIBLE)
    return extreme if (sizes[extreme] ** 2).sum() > (sizes**2).sum() / 2 else np.zeros_like(extreme)


def _estimates(series: list[Floats], values: list[float], scale: float) -> list[Estimate | None]:
    """Estimates for the first series' IR and, given a second, for the first's less the second's."""
    count = len(series[0])
    length = block_length(count)
    n_blocks = count // length
    moments = [(_block_means(each, length), _block_means(each**2, length)) for each in series]

    # The sample's own figures use every block once.
    centres, spreads = _contrasts(moments, np.arange(count)[None, :])
    errors = spreads[:, 0] * math.sqrt(length / count)

    starts = np.random.default_rng(_SEED).integers(count, size=(RESAMPLES, n_blocks))
    distances = []
    for first in range(0, RESAMPLES, _CHUNK):
        ratios, spreads = _contrasts(moments, starts[first : first + _CHUNK])
        with np.errstate(divide="ignore", invalid="ignore"):
            distances.append(np.abs(ratios - centres) / spreads * math.sqrt(n_blocks))
    # A resample with no variation has no ratio. Counting it as extreme only widens the interval.
    pivots = np.nan_to_num(np.hstack(distances), nan=np.inf, posinf=np.inf)
    return [
        _estimate(value * scale, float(error) * scale, row, n_blocks)
        for value, error, row in zip(values, errors, pivots, strict=True)
    ]


def _block_means(values: Floats, length: int) -> Floats:
    """The mean of the block that starts at each position, wrapping round the end."""
    wrapped = np.concatenate([values, values[: length - 1]])
    return np.convolve(wrapped, np.full(length, 1 / length), mode="valid")


def _contrasts(moments: list[tuple[Floats, Floats]], starts: Integers) -> tuple[Floats, Floats]:
    """For each row of block starts: the figures under test, and the spread of one block's
    influence on them (the delta method). Both are figures by rows."""
    ratios, influences = [], []
    with np.errstate(divide="ignore", invalid="ignore"):
        for block_means, block_squares in moments:
            means, squares = block_means[starts], block_squares[starts]
            mean, square = means.mean(axis=1, keepdims=True), squares.mean(axis=1, keepdims=True)
            deviation = np.sqrt(square - mean**2)
            ratios.append((mean / deviation)[:, 0])
            influences.append(
                (means - mean) * (square / deviation**3)
                - (squares - square) * (mean / (2 * deviation**3))
            )
        if len(moments) == 2:
            ratios[1], influences[1] = ratios[0] - ratios[1], influences[0] - influences[1]
        variances = [np.einsum("ij,ij->i", each, each) / starts.shape[1] for each in influences]
    return np.array(ratios), np.sqrt(variances)


def _estimate(value: float, error: float, pivots: Floats, n_blocks: int) -> Estimate | None:
    critical = float(np.sort(pivots)[-round(LEVEL * (RESAMPLES + 1))])
    if not (error > _ROUNDING and math.isfinite(critical)):
        return None
    distance = abs(value) / error
    beyond = int((pivots >= distance).sum())
    p_value = (beyond + 1) / (RESAMPLES + 1)
    if beyond == 0:
        # The resamples resolve nothing smaller, but a correction for many trials needs it.
        p_value = min(p_value, _t_tail_bound(distance, n_blocks - 1))
    return Estimate(value, value - critical * error, value + critical * error, p_value)


def _t_tail_bound(distance: float, freedom: int) -> float:
    """A close upper bound on Student's two-sided tail, which saves importing SciPy."""
    log_density = (
        math.lgamma((freedom + 1) / 2)
        - math.lgamma(freedom / 2)
        - math.log(freedom * math.pi) / 2
        - (freedom + 1) / 2 * math.log1p(distance**2 / freedom)
    )
    return 2 * math.exp(log_density) * (freedom + distance**2) / (freedom * distance)
