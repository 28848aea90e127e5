"""Which assets a model may choose from, given their returns."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from portfolio.arrays import Floats, Integers, Mask
from portfolio.estimation.false_returns import UNCHANGED, repair_returns
from portfolio.estimation.normality import shapiro_p_values
from portfolio.settings import Settings

Reasons = NDArray[np.object_]
"""Why each asset is left out; None for one that stays."""

# Returns that differ by less than this differ only by rounding.
_FLAT = 1e-13
_PAR_PRICES = (1, 10, 100, 1000)
# Interest, even a month's, varies less than this. It takes this many returns to show no fall.
_INTEREST_DEVIATION, _INTEREST_OBSERVATIONS = 0.005, 12
_LEAST_FALSE_MOVE = 0.25
_CASH_NAME = re.compile(
    r"(?<![a-z])(cash|deposits?|savings|money|mmf|t?bills?|risk.?free)(?![a-z])|現金|預金"
    r"|^(bank|rf|mm|[a-z]{3}xx|usd|eur|jpy|gbp|chf|cad|aud|nzd|cny|hkd|sgd|sek|nok|dkk|inr|krw)$",
    re.IGNORECASE,
)


def stays_at_par(prices: Floats) -> Mask:
    """Whether each column, wherever it has a price, is one of 1, 10, 100 or 1,000."""
    lowest, highest = np.fmin.reduce(prices, axis=0), np.fmax.reduce(prices, axis=0)
    at_par: Mask = (lowest == highest) & np.isin(lowest, _PAR_PRICES)
    return at_par


class Screen(Settings):
    normality: Literal["filter", "report", "off"] = "report"
    normality_level: float = Field(0.05, gt=0, lt=1)

    def without_false(self, returns: Floats, window: Integers | None = None) -> Floats:
        """The returns to `apply` it to, where a model is to get repaired ones.

        One false price would fail an asset on normality, or let a frozen one through, to pass for
        cash once repaired. `window` numbers each column's window, if there are several.
        """
        filters = self.normality == "filter"
        doubted = np.arange(returns.shape[1]) if filters else _frozen_but_for_jumps(returns)
        if not len(doubted):
            return returns
        window = np.zeros(returns.shape[1], dtype=np.intp) if window is None else window
        result = returns.copy(order="K")
        for columns in np.split(doubted, np.flatnonzero(np.diff(window[doubted])) + 1):
            peers = slice(*window.searchsorted(window[columns[0]] + np.arange(2)))
            given = returns[:, peers if filters else columns]
            if (repair := repair_returns(given, returns[:, peers])).false:
                is_true = repair.returns == given
                moves = (is_true & (np.abs(given) > UNCHANGED)).any(axis=0)
                result[:, columns] = repair.returns * (moves | is_true.all(axis=0))
        return result

    def apply(
        self, returns: Floats, symbols: Sequence[str] = (), at_par: Mask | None = None
    ) -> tuple[Floats, Reasons]:
        """Each column's Shapiro-Wilk p-value (NaN if not tested) and reason for exclusion.

        Cash always stays. Without interest its returns are those of a frozen price, so it is known
        by its symbol or by `at_par`, which is `stays_at_par` of the prices so far.
        """
        # The first and last returns nearly always differ, which spares a pass over the rest.
        varies = np.abs(returns[-1] - returns[0]) > _FLAT
        p_values = np.full(len(varies), np.nan)
        reasons = np.full(len(varies), None, dtype=object)
        if not varies.all():
            varies[~varies] = np.ptp(returns[:, ~varies], axis=0) > _FLAT
            for column in np.flatnonzero(~varies & (np.abs(returns[0]) <= _FLAT)).tolist():
                named = len(symbols) and _CASH_NAME.search(symbols[column])
                if not (named or (at_par is not None and at_par[column])):
                    reasons[column] = "zero_variance"
        if self.normality != "off":
            p_values[varies] = shapiro_p_values(returns if varies.all() else returns[:, varies])
        if self.normality == "filter":
            reasons[(p_values < self.normality_level) & ~_only_accrues(returns)] = "not_normal"
        return p_values, reasons


def _frozen_but_for_jumps(returns: Floats) -> Integers:
    columns = np.flatnonzero(np.minimum(np.abs(returns[0]), np.abs(returns[-1])) <= UNCHANGED)
    if not len(columns):
        return columns
    sizes = np.abs(returns[:, columns])
    jumps = sizes > _LEAST_FALSE_MOVE
    return columns[jumps.any(axis=0) & (jumps | (sizes <= UNCHANGED)).all(axis=0)]


def _only_accrues(returns: Floats) -> Mask:
    """Cash whose rate changes or whose price is rounded: it never falls, and often creeps up."""
    accrues: Mask = (returns.min(axis=0) >= -_FLAT) & (len(returns) >= _INTEREST_OBSERVATIONS)
    rising = returns[:, accrues]
    steady = rising.std(axis=0) < _INTEREST_DEVIATION
    accrues[accrues] = steady & (np.count_nonzero(rising > _FLAT, axis=0) >= len(returns) / 5)
    return accrues
