"""The result of one optimisation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from portfolio.models.answer import Promise, Status

TRADABLE: frozenset[Status] = frozenset({"optimal", "feasible", "unbounded"})
"""With any other status, a backtest applies its fallback."""


@dataclass(frozen=True, eq=False)
class Solution:
    status: Status
    weights: "pd.Series[float]" = field(default_factory=lambda: pd.Series(dtype=float))
    """Shares of wealth by symbol, zero for an asset not held. Empty if there is no portfolio."""
    bank: float = 0.0
    """1 less the sum of the weights: a deposit if positive, a loan if negative."""
    objective: float | None = None
    expected_return: float | None = None
    volatility: float | None = None
    gap: float | None = None
    """Relative distance from the optimum or its bound, where known and not proved zero."""
    reason: str | None = None
    """Why the status is not `optimal`, and what to do about it."""
    promise: Promise | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    """The model's and solver's own figures, as JSON values."""
    solve_seconds: float = field(default=0.0, repr=False)
