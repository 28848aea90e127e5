"""Forecasts of a portfolio's risk, made out of sample from the window alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.market import Market
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from portfolio.optimisation.solution import Forecast, Solution

_BLOCKS = 5


def optimise_and_forecast(
    market: Market,
    optimiser: Optimiser,
    previous: "pd.Series[float] | None" = None,
    seed: int | None = None,
) -> Solution:
    solution = optimise(market, optimiser, previous, seed)
    if solution.weights.empty or market.returns is None or len(market.returns) < 2 * _BLOCKS:
        return solution
    if optimiser.slow or not market.estimators.forecast:
        return replace(solution, forecast=Forecast(note="No forecast was made."))
    rows = np.arange(len(market.history))
    outcomes = np.empty(len(rows))
    for block in np.array_split(rows, _BLOCKS):
        weights = optimise(market.during(np.delete(rows, block)), optimiser, previous, seed).weights
        held = solution.weights if weights.empty else weights
        outcomes[block] = market.history[block] @ held.to_numpy()
    return replace(solution, forecast=_measured(market, outcomes))


def forecast_weights(market: Market, weights: "pd.Series[float]") -> Forecast:
    """For weights that were not fitted to the window: a fallback's, or the user's own."""
    held = weights.reindex(list(market.symbols), fill_value=0.0).to_numpy()
    return _measured(market, market.history @ held)


def _measured(market: Market, outcomes: Floats) -> Forecast:
    year = market.clock.periods_per_year**0.5
    active = None if market.benchmark is None else outcomes - market.benchmark
    return Forecast(
        float(outcomes.std(ddof=1) * year),
        None if active is None else float(active.std(ddof=1) * year),
    )
