"""What is wrong with a window, if anything: false prices, frozen ones, or unlike scales.

The thresholds lie beyond anything in 33 years of 20 large stocks, whose windows are sound.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from portfolio.arrays import Floats, Integers, Mask
from portfolio.estimation.columns import Columns
from portfolio.estimation.false_returns import UNCHANGED, Cell, Repair, repair_returns
from portfolio.estimation.robust import clipped_scores
from portfolio.estimation.thin import Marked, mark_to_market

# A crash that is less of the window's whole variance does not reach the other assets' estimates.
_HARMFUL_SHARE = 0.1
_MANY_THIN = 5
_LONG_STILL = 20
# An index fund strays from its index by less than this share of the index's variance.
_TRACKER_SHARE, _FEWEST_FOR_A_TRACKER = 0.07, 50


@dataclass(frozen=True, eq=False)
class Review:
    assets: Repair
    benchmark: Repair | None
    whole: "Review | None" = None
    """Of the window that this is a part of. A part keeps the whole's verdicts."""
    rows: Integers | None = None
    """Of the whole, that this part has."""
    given: Columns | None = None
    """Of the returns before any repair."""
    _quiet: dict[bool, Mask] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, returns: Floats | Columns, benchmark: Floats | None) -> "Review":
        given = returns if isinstance(returns, Columns) else Columns(returns)
        index = None if benchmark is None else repair_returns(benchmark[:, None], given.returns)
        return cls(repair_returns(given), index, given=given)

    def during(self, rows: Integers) -> "Review":
        crashes = tuple(
            (int(position), column)
            for row, column in self.harmful_crashes
            for position in np.flatnonzero(rows == row)
        )
        index = self.benchmark and replace(self.benchmark, returns=self.benchmark.returns[rows])
        part = Repair(self.assets.returns[rows], (), crashes)
        return Review(
            part, index, self.whole or self, rows if self.rows is None else self.rows[rows]
        )

    @property
    def benchmark_returns(self) -> Floats | None:
        return None if self.benchmark is None else self.benchmark.returns[:, 0]

    @cached_property
    def marked(self) -> Marked:
        if self.whole:  # in a part, a frozen price may never move, and pass for cash
            return replace(self.whole.marked, returns=self.whole.marked.returns[self.rows])
        return mark_to_market(self.assets.returns)

    @cached_property
    def harmful_crashes(self) -> tuple[Cell, ...]:
        returns, crashes = self.assets.returns, self.assets.crashes
        if not crashes or self.whole:
            return crashes
        share = sum(returns[cell] ** 2 for cell in crashes) / np.square(returns).sum()
        return crashes if share > _HARMFUL_SHARE else ()

    @cached_property
    def frozen(self) -> bool:
        """Whether prices that stand still would pass for safe ones."""
        if self.whole:
            return self.whole.frozen
        if not len(thin := self.marked.thin):
            return False
        returns = self.assets.returns
        observations = len(returns)
        still = np.count_nonzero(np.abs(returns[:, thin]) <= UNCHANGED, axis=0)
        if np.count_nonzero(still >= _LONG_STILL) >= _MANY_THIN:
            return True
        if not self.marked.peer_variance:
            return False
        calm = returns[:, thin].var(axis=0) / self.marked.peer_variance
        # A coarse tick also keeps a price still, but its rare large moves show the whole risk.
        fine_tick = calm * observations < 3 * (observations - still)
        mostly = still >= max(observations / 2, _LONG_STILL)
        far_calmer = (calm < 1 / (3 + 300 / observations)) & (still >= _LONG_STILL / 2)
        return bool((far_calmer | (mostly & fine_tick & (calm < 2 / 3))).any())

    def quiet(self, active: bool = False) -> Mask:
        """The assets that vary far less than the rest: bills among stocks or, in returns less the
        benchmark's, an index fund."""
        if self.whole:
            return self.whole.quiet(active)
        if active not in self._quiet:
            columns = self.given
            if columns is None or self.assets.false:
                columns = Columns(self.assets.returns)
            self._quiet[active] = _far_quieter(columns, self.benchmark_returns if active else None)
        return self._quiet[active]


def _far_quieter(columns: Columns, index: Floats | None) -> Mask:
    observations, variances = len(columns.returns), columns.variances(index)
    # Short windows differ more by chance.
    scaled = variances * (4.5 + 100 / observations + 1000 / observations**2) ** 2
    typical = variances.sum() / len(variances)
    quiet: Mask = scaled < typical
    # An average that is owed to one asset's wild day is not the rest being louder.
    if quiet.any() and 2 * np.count_nonzero(variances > scaled[quiet].max()) < len(quiet) - 1:
        returns = columns.returns if index is None else columns.returns - index[:, None]
        quiet &= scaled < np.mean(clipped_scores(returns)[1] ** 2)
    if index is not None and observations >= _FEWEST_FOR_A_TRACKER and (own := index.var()):
        quiet |= variances < _TRACKER_SHARE * min(own, typical)
    return quiet
