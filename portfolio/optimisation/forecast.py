"""Forecasts of a portfolio's risk, made out of sample from the window alone.

An optimiser's own figure is too low, because it chose the weights that look best on these very
returns. Where assets are few, a formula says by how much. Otherwise the model is solved again
without each block of the window in turn, and measured on that block.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.errors import PortfolioError
from portfolio.estimation.remarks import Remarks, Risk, remarks_on
from portfolio.market import Market
from portfolio.models.answer import Promise
from portfolio.models.base import Model
from portfolio.models.own.base import OwnModel
from portfolio.optimisation.bare import Bare
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from portfolio.optimisation.outcomes import (
    BLOCKS,
    Outcomes,
    Refits,
    held_out,
    outcomes_in,
    refit_blocks,
)
from portfolio.optimisation.outlook import with_outlook
from portfolio.optimisation.promise import honest_promise
from portfolio.optimisation.solution import Forecast, Solution
from portfolio.units import Clock
from portfolio.words import some_of

_FEWEST_RETURNS = 2 * BLOCKS
_RETURNS_AN_ASSET = 4
"""From this many on, the formula is as accurate as solving again."""
_MOST_TRADES_A_YEAR = 100
_BLIND_MODELS = ("equal-weight", "fixed")
_TURNED_OFF = "No forecast: it is turned off."
_TOO_FREQUENT = "No forecast: trades are very frequent. Set forecast=true to have one."
_TOO_SLOW = "No forecast: the solver is slow. Set forecast=true to have one, at five more solves."


def optimise_and_forecast(
    market: Market,
    optimiser: Optimiser,
    previous: "pd.Series[float] | None" = None,
    seed: int | None = None,
    *,
    lazily: bool = False,
) -> Solution:
    """`optimise`, with its forecast and remarks. `lazily` forecasts when one is first read."""

    def solve(informed: Market) -> Solution:
        correction, cautions = remarks_for(informed, optimiser.model)
        solution = optimise(informed, optimiser, previous, seed)
        forecast = None
        if len(weights := solution.bare_weights.values.copy()):
            forecast = partial(_forecast, informed, weights, solution.promise, optimiser, seed)
        return solution.but(
            correction=correction,
            cautions=solution.cautions + cautions,
            forecast=forecast if lazily or forecast is None else forecast(),
        )

    return with_outlook(market, optimiser, solve)


def forecast_weights(market: Market, weights: "Bare | pd.Series[float]") -> Forecast:
    """For weights that were not fitted to the window: a fallback's, or the user's own."""
    given = Bare.of(weights)
    if unknown := sorted(set(compress(given.symbols, given.values.tolist())) - {*market.symbols}):
        return Forecast(note=f"No forecast: the window has no returns of {some_of(unknown)}.")
    aligned = given.on(market.symbols)
    forecast = _refusal(market) or _annualised(
        (each.in_sample(aligned) for each in outcomes_in(market)), market.clock
    )
    return replace(forecast, risk_shares=_risk_shares(market, aligned))


def is_skipped(optimiser: Optimiser, clock: Clock) -> str | None:
    """The note, if a backtest makes no forecast whatever the window."""
    if not optimiser.estimators.forecast:
        return _TURNED_OFF
    by_default = optimiser.estimators.forecast == "auto"
    return _TOO_FREQUENT if by_default and _very_frequent(clock) else None


def _very_frequent(clock: Clock) -> bool:
    return clock.periods_per_year > _MOST_TRADES_A_YEAR * clock.hold


def remarks_for(market: Market, model: Model) -> Remarks:
    """What was corrected in the estimates that this model reads, and what does harm."""
    if market.returns is None or min(market.returns.shape) < 1 or model.name in _BLIND_MODELS:
        return Remarks(None, ())
    risk: Risk = "total" if model.benchmark_use == "none" else "active"
    if not model.uses_covariance:
        risk = "scenarios"
    return remarks_on(market.protection, market.symbols, market.dates, risk)


def _refusal(market: Market) -> Forecast | None:
    if not market.estimators.forecast:
        return Forecast(note=_TURNED_OFF)
    if market.returns is None:
        return Forecast(note="No forecast: it takes returns, and only moments were given.")
    if len(market.returns) < _FEWEST_RETURNS:
        return Forecast(note=f"No forecast: it takes a window of {_FEWEST_RETURNS} returns.")
    return None


def _risk_shares(market: Market, weights: Floats) -> Bare:
    held = weights.nonzero()[0]
    estimable = market.stated or (market.returns is not None and len(market.returns) > 2)
    if not (len(held) and estimable):
        return Bare()
    try:
        parts = (weights * market.covariance.times(weights))[held]
    except np.linalg.LinAlgError:
        return Bare()
    total, symbols = parts.sum(), tuple([market.symbols[column] for column in held.tolist()])
    return Bare(symbols, parts / total if total > 0 else 0 * parts)


def _annualised(variances: Iterable[float], clock: Clock) -> Forecast:
    volatility, *active = (math.sqrt(clock.per_year(variance)) for variance in variances)
    return Forecast(volatility, active[0] if active else None)


def _forecast(
    market: Market, weights: Floats, promise: Promise | None, optimiser: Optimiser, seed: int | None
) -> Forecast:
    forecast = _refusal(market) or _measured(market, weights, promise, optimiser, seed)
    return replace(forecast, risk_shares=_risk_shares(market, weights))


def _measured(
    market: Market, weights: Floats, promise: Promise | None, optimiser: Optimiser, seed: int | None
) -> Forecast:
    model, outcomes = optimiser.model, outcomes_in(market)
    returns, forced = outcomes[0].returns, market.estimators.forecast is True
    # A user's function is not called again without need.
    spared = isinstance(model, OwnModel) and not (getattr(model, "refits", True) or forced)
    refits: Refits | None = None
    measure: Callable[[Outcomes, Floats], float]
    if model.name in _BLIND_MODELS or not weights.any():
        measure = Outcomes.in_sample
    elif len(returns) >= _RETURNS_AN_ASSET * len(weights):
        measure = Outcomes.by_formula
    elif spared and not any(each.looks_fitted(weights) for each in outcomes):
        measure = Outcomes.in_sample
    elif optimiser.slow and not (forced or spared):
        return Forecast(note=_TOO_SLOW)
    elif _very_frequent(market.clock) and not forced:
        return Forecast(note=_TOO_FREQUENT)
    elif refits := refit_blocks(market, partial(_refitted, optimiser, seed, weights)):
        measure = partial(Outcomes.cross_validated, refits=refits)
    else:
        return Forecast(note="No forecast: the model found no portfolio on parts of the window.")
    variances = [measure(each, weights) for each in outcomes]
    forecast = _annualised(variances, market.clock)
    if promise is None:
        return forecast
    seen = held_out(returns, refits) if refits else returns @ weights
    honest = honest_promise(promise, model, market.clock, weights, seen, math.sqrt(variances[0]))
    return Forecast(forecast.volatility, forecast.tracking_error, honest)


def _refitted(
    optimiser: Optimiser, seed: int | None, chosen: Floats, part: Market
) -> Floats | None:
    """Without the previous weights, which were fitted to the held-out block too."""
    try:
        weights = optimise(part, optimiser, None, seed).bare_weights.values
    except PortfolioError:  # such as a function that needs the whole window
        return None
    if len(weights) != len(chosen):
        return None
    least, most = optimiser.model.invested_range()
    if least == most or min(chosen.min(), weights.min()) < 0:
        return weights
    # The amount borrowed or deposited is known. Only the mix is in doubt.
    return weights * (chosen.sum() / weights.sum()) if weights.any() else None
