"""One optimisation's inputs, and what its user is told besides the weights."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from portfolio.caveat import Caveat
from portfolio.errors import InputError
from portfolio.market import Market
from portfolio.optimisation.forecast import optimise_and_forecast
from portfolio.optimisation.optimiser import Optimiser
from portfolio.optimisation.solution import Solution
from portfolio.units import Clock

log = logging.getLogger(__name__)

_NAMED_IN_A_NOTE = 10


@dataclass(frozen=True, eq=False)
class Case:
    market: Market
    optimiser: Optimiser
    previous: "pd.Series[float] | None" = None
    seed: int | None = None
    context: Mapping[str, Any] = field(default_factory=dict)
    """Figures about the input, such as the assets that were left out."""
    columns: Sequence[str] = ()
    """The input's symbols, in its own order."""
    check: Callable[[Solution], Iterable[Caveat]] | None = None
    """What to warn of, given the weights. It may raise."""

    def require_previous(self) -> None:
        """Only a strategy's first period may start from nothing."""
        if self.optimiser.chained and self.previous is None:
            keys = ("max_turnover", "turnover_penalty")
            given = (key for key in keys if key in self.optimiser.constraints.given)
            needs = next(given, "This model")
            raise InputError(
                f"{needs} needs the weights to start from. Give them with --previous "
                "(previous= in Python)."
            )

    def solve(self) -> Solution:
        self.require_previous()
        solution = optimise_and_forecast(
            self.market, self.optimiser, self.previous, self.seed, lazily=True
        )
        remarks = filter(None, (solution.correction, *solution.cautions))
        checked = self.check(solution) if self.check else ()
        warnings = (*checked, *(Caveat("estimates", remark) for remark in remarks))
        for warning in warnings:
            log.warning("Warning: %s", warning.message)
        figures = {**solution.figures, **self._portfolio_figures(solution), **self.context}
        return solution.but(figures=figures, warnings=warnings)

    def _portfolio_figures(self, solution: Solution) -> dict[str, Any]:
        if solution.expected_return is None or solution.volatility is None:
            return {}
        figures: dict[str, Any] = {}
        clock = self.market.clock
        if clock != Clock():
            horizon = self.optimiser.model.horizon(clock)
            figures["horizon"] = horizon
            figures["annual_return"] = clock.per_year(solution.expected_return, horizon)
            figures["annual_volatility"] = clock.per_year(solution.volatility**2, horizon) ** 0.5
        if self.previous is not None:
            trades = solution.weights.sub(self.previous, fill_value=0)
            figures["turnover"] = float(trades.abs().sum())
        if sectors := self.optimiser.constraints.sectors:
            held = solution.weights[solution.weights != 0]
            labels = [sectors.get(symbol, "(none)") for symbol in held.index]
            figures["sector_weights"] = held.groupby(np.array(labels)).sum().to_dict()
        return figures


def checked_previous(previous: object) -> "pd.Series[float] | None":
    """The last weights, by symbol as text."""
    if previous is None:
        return None
    if not isinstance(previous, Mapping | pd.Series):
        raise InputError("The previous weights must map each symbol to its weight.")
    try:
        weights = pd.Series(previous, dtype=float).rename(index=str)
    except (TypeError, ValueError):
        raise InputError("Every previous weight must be a number.") from None
    if not np.isfinite(weights).all() or weights.index.has_duplicates:
        raise InputError("The previous weights need each symbol once, with a finite weight.")
    return weights


def note_exclusions(excluded: Mapping[str, str], universe: int) -> None:
    for reason in sorted(set(excluded.values())):
        symbols = [symbol for symbol, why in excluded.items() if why == reason]
        named = "; ".join(symbols[:_NAMED_IN_A_NOTE])
        more = "; ..." if len(symbols) > _NAMED_IN_A_NOTE else ""
        log.info("Left out %d of %d as %s: %s%s", len(symbols), universe, reason, named, more)
