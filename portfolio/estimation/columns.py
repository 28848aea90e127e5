"""Figures of each asset's returns that several checks need. Each takes a pass over the window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats

_LARGE = 200_000


@dataclass(frozen=True, eq=False)
class Columns:
    returns: Floats

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest."""
        returns = self.returns
        if not (returns.flags.f_contiguous and returns.size):
            return returns.min(axis=0), returns.max(axis=0)
        # Three times as quick on short columns.
        flat, starts = returns.ravel("F"), np.arange(0, returns.size, len(returns))
        return np.minimum.reduceat(flat, starts), np.maximum.reduceat(flat, starts)

    @cached_property
    def means(self) -> Floats:
        return column_means(self.returns)

    @cached_property
    def squares(self) -> Floats:
        """Their sums."""
        squares: Floats = np.einsum("ti,ti->i", self.returns, self.returns)
        return squares

    def variances(self, less: Floats | None = None) -> Floats:
        """Of the returns, or of those less a series. Only good enough to compare assets by."""
        count = len(self.returns)
        variances: Floats = self.squares / count - self.means**2
        if less is None:
            return variances
        centred = less - less.sum() / count
        shared = centred @ centred / count
        variances += shared - 2 / count * (centred @ self.returns)
        variances[variances < 1e-12 * shared] = 0  # rounding
        return variances


def mixed(returns: Floats, weights: Floats) -> Floats:
    """`returns @ weights`, reading only the held columns where that is quicker."""
    if returns.size > _LARGE and returns.flags.f_contiguous:
        held = weights.nonzero()[0]
        if 4 * len(held) < len(weights):
            return weights[held] @ returns.T[held]
    return returns @ weights


def column_means(returns: Floats) -> Floats:
    """`mean(axis=0)` with less overhead. A seeded heuristic's weights hang on its last bit."""
    means: Floats = np.add.reduce(returns) / len(returns)
    return means
