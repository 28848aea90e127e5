"""Intervals for figures that are smooth functions of a few means, such as a Sharpe ratio.

A studentised circular block bootstrap, after Ledoit and Wolf, "Robust performance hypothesis
testing with the Sharpe ratio". Blocks keep volatility clusters and autocorrelation, and
studentising keeps the coverage right on short, fat-tailed records. A resample is never built: one
matrix product gives the means and the covariance of its blocks, for every figure at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from portfolio.arrays import Floats, Integers

LEVEL = 0.05
RESAMPLES = 1999  # with the sample itself 2,000, of which LEVEL is a whole number
_SEED = 0
_CHUNK = 16  # resamples at a time, to stay in the processor's cache
_ROUNDING = 1e-9
_CANCELLED = 1e-13  # a variance this far below its terms is their rounding


@dataclass(frozen=True)
class Estimate:
    """An annualised figure, its 95% interval, and the two-sided p-value for a true value of 0."""

    value: float
    low: float
    high: float
    p_value: float


@dataclass(frozen=True, eq=False)
class Figure:
    """A function of the series' means: in the sample, then in each resample."""

    values: Floats
    gradients: Floats

    def __sub__(self, other: "Figure") -> "Figure":
        with np.errstate(invalid="ignore"):
            return Figure(self.values - other.values, self.gradients - other.gradients)


def block_length(observations: int) -> int:
    return max(1, round(math.cbrt(observations)))


class Bootstrap:
    """Resamples several series on the same dates. Seeded."""

    def __init__(self, series: Sequence[Floats], length: int | None = None) -> None:
        self._count = len(series[0])
        self._length = length or block_length(self._count)
        self._n_blocks = self._count // self._length
        blocks = np.column_stack([_block_means(each, self._length) for each in series])
        centre = blocks.mean(axis=0)
        table = np.column_stack([np.ones(self._count), blocks - centre])

        products = np.empty((RESAMPLES + 1, len(series) + 1, len(series)))
        starts = _starts(self._count, self._n_blocks)
        for first in range(0, RESAMPLES, _CHUNK):
            drawn = table.take(starts[first : first + _CHUNK], axis=0)
            np.matmul(drawn.mT, drawn[:, :, 1:], out=products[first + 1 : first + 1 + _CHUNK])
        products[1:] /= self._n_blocks
        products[0] = table.T @ table[:, 1:] / self._count  # the sample uses every block once
        shifts = products[:, 0]
        self._means = centre + shifts
        self._covariances = products[:, 1:] - shifts[:, :, None] * shifts[:, None, :]

    def mean(self, at: int) -> Figure:
        return self._figure(self._means[:, at], at, 1.0)

    def log_mean(self, at: int) -> Figure:
        mean = self._means[:, at]
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._figure(np.log(mean), at, 1 / mean)

    def ratio(self, at: int) -> Figure:
        """Mean over standard deviation of the series `at`, whose squares are the next series."""
        mean, square = self._means[:, at], self._means[:, at + 1]
        with np.errstate(divide="ignore", invalid="ignore"):
            deviation = np.sqrt(square - mean**2)
            cube = deviation**3
            return self._figure(mean / deviation, at, square / cube, -mean / (2 * cube))

    def log_deviation(self, at: int) -> Figure:
        """Of the series `at`, whose squares are the next series."""
        mean, square = self._means[:, at], self._means[:, at + 1]
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = square - mean**2
            return self._figure(np.log(variance) / 2, at, -mean / variance, 0.5 / variance)

    def _figure(self, values: Floats, at: int, *slopes: Floats | float) -> Figure:
        gradients = np.zeros_like(self._means)
        for position, slope in enumerate(slopes, start=at):
            gradients[:, position] = slope
        return Figure(values, gradients)

    def estimate(
        self, figure: Figure, value: float | None = None, scale: float = 1
    ) -> Estimate | None:
        """Centred on `value`, by default the sample's. None if the figure cannot vary."""
        spreads = self._spreads(figure.gradients)
        with np.errstate(divide="ignore", invalid="ignore"):
            distances = np.abs(figure.values[1:] - figure.values[0]) / spreads[1:]
            # A resample with no variation has no figure. As an extreme, it widens the interval.
            pivots = np.where(np.isnan(distances), np.inf, distances * math.sqrt(self._n_blocks))
        centre = float(figure.values[0] if value is None else value) * scale
        error = float(spreads[0]) * math.sqrt(self._length / self._count) * scale
        critical = float(np.sort(pivots)[-round(LEVEL * (RESAMPLES + 1))])
        if not (error > _ROUNDING and math.isfinite(critical)):
            return None
        distance = abs(centre) / error
        beyond = int((pivots >= distance).sum())
        p_value = (beyond + 1) / (RESAMPLES + 1)
        if beyond == 0:
            # The resamples resolve nothing smaller, but a correction for many trials needs it.
            p_value = min(p_value, t_tail_bound(distance, self._n_blocks - 1))
        return Estimate(centre, centre - critical * error, centre + critical * error, p_value)

    def _spreads(self, gradients: Floats) -> Floats:
        """Of one block's influence on a figure, by the delta method."""
        with np.errstate(invalid="ignore", over="ignore"):
            variances = np.einsum("rij,ri,rj->r", self._covariances, gradients, gradients)
            terms = np.einsum("rii,ri->r", self._covariances, gradients**2)
            return np.sqrt(np.where(variances > _CANCELLED * np.abs(terms), variances, 0))


@lru_cache(maxsize=4)
def _starts(count: int, n_blocks: int) -> Integers:
    """The members of a sweep draw the same blocks."""
    return np.random.default_rng(_SEED).integers(count, size=(RESAMPLES, n_blocks))


def _block_means(values: Floats, length: int) -> Floats:
    """The mean of the block that starts at each position, wrapping round the end."""
    wrapped = np.concatenate([values, values[: length - 1]])
    return np.convolve(wrapped, np.full(length, 1 / length), mode="valid")


def t_tail_bound(distance: float, freedom: int) -> float:
    """A close upper bound on Student's two-sided tail, which saves importing SciPy."""
    log_density = (
        math.lgamma((freedom + 1) / 2)
        - math.lgamma(freedom / 2)
        - math.log(freedom * math.pi) / 2
        - (freedom + 1) / 2 * math.log1p(distance**2 / freedom)
    )
    return 2 * math.exp(log_density) * (freedom + distance**2) / (freedom * distance)
