"""What a portfolio can be expected to do on days that it was not fitted to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.estimation.columns import column_means
from portfolio.estimation.covariance import add_to_diagonal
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

# For as long as a market lives, since the strategies of a sweep share it.
_KEPT: "WeakKeyDictionary[Market, tuple[Outcomes, ...]]" = WeakKeyDictionary()


def refit_blocks(market: Market, fit: Callable[[Market], Floats | None]) -> Refits | None:
    """None if the fit fails for most blocks."""
    rows, refits = np.arange(len(market.history)), []
    for tried, block in enumerate(np.array_split(rows, BLOCKS), start=1):
        if (weights := fit(market.during(np.delete(rows, block)))) is not None:
            refits.append((block, weights))
        elif tried - len(refits) > BLOCKS - _FEWEST_BLOCKS:
            return None
    return refits


def outcomes_in(market: Market) -> "tuple[Outcomes, ...]":
    """Of the return and, if there is a benchmark, of the return less the benchmark's."""
    if market not in _KEPT:
        _KEPT[market] = _outcomes_in(market)
    return _KEPT[market]


def _outcomes_in(market: Market) -> "tuple[Outcomes, ...]":
    returns, benchmark = market.history, market.benchmark
    if market.protected:  # even where the user's estimator took the returns as given
        review = market.protection.review
        returns = review.marked.returns if review.frozen else review.assets.returns
        benchmark = review.benchmark_returns
    total = Outcomes(returns)
    if benchmark is None or not benchmark.any():
        return (total,)
    return total, Outcomes(returns, benchmark)


def held_out(returns: Floats, refits: Refits) -> Floats:
    return np.concatenate([returns[block] @ weights for block, weights in refits])


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Each method gives a variance per observation: of the return, or of that less `benchmark`."""

    returns: Floats
    benchmark: Floats | None = None

    @cached_property
    def _relative(self) -> Floats:
        return self.returns if self.benchmark is None else self.returns - self.benchmark[:, None]

    @cached_property
    def _centred(self) -> Floats:
        """An asset a row."""
        centred: Floats = np.subtract(self._relative, column_means(self._relative), order="F").T
        return centred

    @cached_property
    def _even_variance(self) -> float:
        return _variance(self.returns.sum(axis=1)) / int(self.returns.shape[1]) ** 2

    def in_sample(self, weights: Floats) -> float:
        own = self.returns @ weights
        return _variance(own if self.benchmark is None else own - self.benchmark)

    def by_formula(self, weights: Floats) -> float:
        """For holdings far fewer than the observations.

        Least variance with f free weights is too low in sample by 1 - f/T, and too high out of
        sample by about as much. Other weights get a part of that, by how near they come to the
        least variance of their holdings.
        """
        variance, held = self.in_sample(weights), weights.nonzero()[0]
        if variance > 0 and len(held) > 1:
            centred, observations = self._centred.take(held, axis=0), len(self.returns)
            products = centred @ centred.T
            add_to_diagonal(
                products, _RIDGE * (variance * (observations - 1) + products.diagonal())
            )
            precision = np.linalg.solve(products, np.ones(len(held))).sum() * (observations - 1)
            least = weights.sum() ** 2 / precision
            optimism = (1 - (len(held) - 1) / observations) ** -2
            variance *= 1 + min(float(least) / variance, 1.0) ** 2 * (optimism - 1)
        return self._reverted(weights, variance)

    def cross_validated(self, weights: Floats, refits: Refits) -> float:
        """On clipped returns, as one asset's event, such as a bid, says little of the future."""
        scores, deviations = clipped_scores(self._relative)
        scores *= deviations * (len(scores) - 1) ** 0.5
        if self.benchmark is not None:
            # What is not invested trails the benchmark by the whole of its return.
            scores = np.column_stack([scores, -self.benchmark])
            refits = [(block, np.append(each, 1 - each.sum())) for block, each in refits]
        chosen = np.append(weights, 1 - weights.sum())[: scores.shape[1]]
        # The blocks' portfolios may happen to be safer than the one that is held.
        variance = max(_variance(held_out(scores, refits)), _variance(scores @ chosen))
        return self._reverted(weights, variance)

    def looks_fitted(self, weights: Floats) -> bool:
        """Whether the holdings offset each other better in the window than is likely to last."""
        expected = robust_covariance(self._relative).variance(weights)
        return _variance(self._relative @ weights) < _SIGN_OF_FITTING * expected

    def _reverted(self, weights: Floats, variance: float) -> float:
        if self.benchmark is not None or variance <= 0:
            return variance
        even = self._even_variance * float(np.abs(weights).sum()) ** 2
        rise: float = (even / variance) ** _REVERSION
        return variance * min(max(rise, 1), _MOST_REVERSION**2)


def _variance(series: Floats) -> float:
    centred = series - series.sum() / len(series)
    return float(centred @ centred) / (len(series) - 1)
