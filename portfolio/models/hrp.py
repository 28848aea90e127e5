"""Hierarchical risk parity: López de Prado, "Building Diversified Portfolios that Outperform Out of
Sample".

Assets are clustered on √((1 - correlation)/2) and lined up so that like ones are neighbours. The
line is halved again and again, and each half gets money in inverse proportion to the variance of
its inverse-variance portfolio.
"""

from functools import lru_cache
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
        order = np.lexsort(traits.T[::-1])
        weights = self._weights(covariance, order, lower, upper, total)
        # Assets that only their names tell apart share alike.
        kind = np.zeros(len(order), dtype=np.intp)
        kind[order[1:]] = (traits[order[1:]] != traits[order[:-1]]).any(axis=1).cumsum()
        return Answer((np.bincount(kind, weights) / np.bincount(kind))[kind])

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
    firsts, lasts, levels = _halvings(assets)
    # Of every half at any level. A last zero lets a half end after the last asset.
    figures = np.zeros((assets + 1, 4))
    figures[:-1] = np.transpose([own, inverse, lower, upper])
    sums = np.add.reduceat(figures, np.transpose([firsts, lasts]).ravel())[::2]
    exposures, least, most = running[lasts] - running[firsts], sums[:, 2], sums[:, 3]
    variance = (np.einsum("ck,ck->c", exposures, exposures) + sums[:, 0]) / sums[:, 1] ** 2
    variance = np.maximum(variance, 1e-300)  # two riskless halves share equally
    money = np.zeros(assets)  # each part's is kept at its first asset
    money[0] = total
    for left, right in levels:
        both = money[firsts[left]]
        fair = both * variance[right] / (variance[left] + variance[right])
        fair = np.maximum(fair, np.maximum(least[left], both - most[right]))
        fair = np.minimum(fair, np.minimum(most[left], both - least[right]))
        money[firsts[left]], money[firsts[right]] = fair, both - fair
    return money


@lru_cache(maxsize=16)
def _halvings(assets: int) -> tuple[Integers, Integers, list[tuple[slice, slice]]]:
    """Where the line and each half start and end, and which are each level's left and right."""
    parts, levels, done = [(0, assets)], [], 0
    while wholes := [(first, last) for first, last in parts[done:] if last - first > 1]:
        done = len(parts)
        parts += [(first, (first + last) // 2) for first, last in wholes]
        parts += [((first + last) // 2, last) for first, last in wholes]
        levels.append((slice(done, done + len(wholes)), slice(done + len(wholes), len(parts))))
    firsts, lasts = np.array(parts).T
    return firsts, lasts, levels
