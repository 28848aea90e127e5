"""Hierarchical risk parity: López de Prado, "Building Diversified Portfolios that Outperform Out of
Sample".

Assets are clustered on √((1 - correlation)/2) and lined up so that like ones are neighbours. The
line is halved again and again, and each half gets money in inverse proportion to the variance of
its inverse-variance portfolio.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from portfolio.arrays import Floats, Integers
from portfolio.estimation.covariance import Covariance
from portfolio.models.allocation import Allocation
from portfolio.models.answer import Answer
from portfolio.models.leaf_order import optimal_leaves

# Figures are compared to this many decimals, since their last bits vary with the columns' order.
_DECIMALS = 11
_ROUNDER = 2.0**16
"""Added and taken away, it rounds a large matrix to as many, and faster."""


class Hrp(Allocation):
    name = "hrp"
    summary = "hierarchical risk parity"

    linkage: Literal["single", "complete", "average", "ward"] = "single"
    leaf_order: Literal["optimal", "plain"] = Field(
        "optimal", description="plain is the paper's, and depends on the symbols' names"
    )

    def allocate(
        self, covariance: Covariance, symbols: list[str], lower: Floats, upper: Floats, total: float
    ) -> Answer:
        if self.leaf_order == "plain":
            return Answer(self._weights(covariance, np.arange(len(symbols)), lower, upper, total))
        # Ties in the clustering go by position, so the positions must come from the data.
        variances = covariance.variances
        shared = covariance.times(1 / np.sqrt(variances)) / np.sqrt(variances) / len(symbols)
        traits = np.column_stack([np.log(variances), shared, lower, upper]).round(_DECIMALS)
        _, kind, count = np.unique(traits, axis=0, return_inverse=True, return_counts=True)
        weights = self._weights(covariance, kind.argsort(), lower, upper, total)
        # Assets that only their names tell apart share alike.
        return Answer((np.bincount(kind, weights) / count)[kind])

    def _weights(
        self, covariance: Covariance, order: Integers, lower: Floats, upper: Floats, total: float
    ) -> Floats:
        if len(order) > 1:
            order = order[self._line_up(covariance.subset(order))]
        weights = np.empty(len(order))
        weights[order] = _bisect(covariance.subset(order), lower[order], upper[order], total)
        return weights

    def _line_up(self, covariance: Covariance) -> Integers:
        from scipy.cluster.hierarchy import leaves_list, linkage
        from scipy.spatial.distance import squareform

        loadings = covariance.factors / np.sqrt(covariance.variances)
        distances = loadings.T @ loadings
        np.subtract(_ROUNDER + 1, distances, out=distances)
        distances -= _ROUNDER
        np.sqrt(distances, out=distances)  # the factor √½ changes no tree
        tree = linkage(squareform(distances, checks=False), self.linkage)
        if self.leaf_order == "plain":
            return leaves_list(tree).astype(np.intp)
        return optimal_leaves(tree, distances)


def _bisect(covariance: Covariance, lower: Floats, upper: Floats, total: float) -> Floats:
    """All the halves of one level at once. A half gets no more or less than its bounds can hold."""
    assets, inverse = len(lower), 1 / covariance.variances
    own = covariance.diagonal * inverse**2
    running = np.zeros((assets + 1, len(covariance.factors)))
    np.cumsum((covariance.factors * inverse).T, axis=0, out=running[1:])
    starts, money = np.array([0]), np.array([total])
    while len(starts) < assets:
        sizes = np.diff(starts, append=assets)
        halved = np.flatnonzero(sizes > 1)
        starts = np.insert(starts, halved + 1, starts[halved] + sizes[halved] // 2)
        money = np.insert(money, halved + 1, 0.0)
        left = halved + np.arange(len(halved))
        right = left + 1
        exposures = np.diff(running[np.append(starts, assets)], axis=0)
        variance = np.einsum("ck,ck->c", exposures, exposures)
        variance = (variance + np.add.reduceat(own, starts)) / np.add.reduceat(inverse, starts) ** 2
        variance = variance.clip(1e-300)  # two riskless halves share equally
        least, most = np.add.reduceat(lower, starts), np.add.reduceat(upper, starts)
        both = money[left]
        money[left] = (both * variance[right] / (variance[left] + variance[right])).clip(
            np.maximum(least[left], both - most[right]), np.minimum(most[left], both - least[right])
        )
        money[right] = both - money[left]
    return money
