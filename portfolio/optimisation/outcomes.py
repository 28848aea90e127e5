"""What a portfolio can be expected to do on days that it was not fitted to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.estimation.robust import clipped_scores, robust_covariance
from portfolio.market import Market

BLOCKS = 5
_FEWEST_BLOCKS = 3
_RIDGE = 1e-9
_SIGN_OF_FITTING = 0.85
# Assets chosen for being calm do not stay so: volatility goes this part of the way to equal
# weight's, in logarithms, and rises by no more than this factor.
_REVERSION, _MOST_REVERSION = 0.2, 1.17

Refits = list[tuple[Integers, Floats]]
"""Blocks of rows, each with the weights that were chosen without it."""


def refit_blocks(market: Market, fit: Callable[[Market], Floats | None]) -> Refits | None:
    """None if the fit fails for most blocks."""
    rows, refits = np.arange(len(market.history)), []
    for tried, block in enumerate(np.array_split(rows, BLOCKS), start=1):
        if (weights := fit(market.during(np.delete(rows, block)))) is not None:
            refits.append((block, weights))
        elif tried - len(refits) > BLOCKS - _FEWEST_BLOCKS:
            return None
    return refits


def held_out(returns: Floats, refits: Refits) -> Floats:
    return np.concatenate([returns[block] @ weights for block, weights in refits])


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Each method gives a variance per observation: of the return, or of that less `benchmark`."""

    returns: Floats
    weights: Floats
    benchmark: Floats | None = None

    @cached_property
    def _relative(self) -> Floats:
        return self.returns if self.benchmark is None else self.returns - self.benchmark[:, None]

    def in_sample(self) -> float:
        own = self.returns @ self.weights
        return _variance(own if self.benchmark is None else own - self.benchmark)

    def by_formula(self) -> float:
        """For holdings far fewer than the observations.

        Least variance with f free weights is too low in sample by 1 - f/T, and too high out of
        sample by about as much. Other weights get a part of that, by how near they come to the
        least variance of their holdings.
        """
        variance, held = self.in_sample(), np.flatnonzero(self.weights)
        if variance > 0 and len(held) > 1:
            centred = self._relative.take(held, axis=1)
            centred -= centred.sum(axis=0) / len(centred)
            matrix = centred.T @ centred / (len(centred) - 1)
            matrix.flat[:: len(held) + 1] += _RIDGE * (variance + matrix.diagonal())
            least = self.weights.sum() ** 2 / np.linalg.solve(matrix, np.ones(len(held))).sum()
            optimism = (1 - (len(held) - 1) / len(centred)) ** -2
            variance *= 1 + min(float(least) / variance, 1.0) ** 2 * (optimism - 1)
        return self._reverted(variance)

    def cross_validated(self, refits: Refits) -> float:
        """On clipped returns, as one asset's event, such as a bid, says little of the future."""
        scores, deviations = clipped_scores(self._relative)
        scores *= deviations * (len(scores) - 1) ** 0.5
        if self.benchmark is not None:
            # What is not invested trails the benchmark by the whole of its return.
            scores = np.column_stack([scores, -self.benchmark])
            refits = [(block, np.append(weights, 1 - weights.sum())) for block, weights in refits]
        chosen = np.append(self.weights, 1 - self.weights.sum())[: scores.shape[1]]
        # The blocks' portfolios may happen to be safer than the one that is held.
        return self._reverted(max(_variance(held_out(scores, refits)), _variance(scores @ chosen)))

    def looks_fitted(self) -> bool:
        """Whether the holdings offset each other better in the window than is likely to last."""
        expected = robust_covariance(self._relative).variance(self.weights)
        return _variance(self._relative @ self.weights) < _SIGN_OF_FITTING * expected

    def _reverted(self, variance: float) -> float:
        if self.benchmark is not None or variance <= 0:
            return variance
        even = self.returns.sum(axis=1) * (np.abs(self.weights).sum() / len(self.weights))
        rise = float((_variance(even) / variance) ** _REVERSION)
        return variance * min(max(rise, 1), _MOST_REVERSION**2)


def _variance(series: Floats) -> float:
    centred = series - series.sum() / len(series)
    return float(centred @ centred) / (len(series) - 1)
