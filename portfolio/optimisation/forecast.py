"""Forecasts of a portfolio's risk, made out of sample from the window alone.

An optimiser's own figure is too low, because it chose the weights that look best on these very
returns. Where assets are few, a formula says by how much. Otherwise the model is solved again
without each block of the window in turn, and measured on that block.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Integers
from portfolio.errors import PortfolioError
from portfolio.estimation.remarks import Risk, remarks_on
from portfolio.estimation.robust import robust_covariance
from portfolio.market import Market
from portfolio.models.answer import Promise
from portfolio.models.base import Model
from portfolio.models.min_shortfall import MinShortfall
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from portfolio.optimisation.outcomes import BLOCKS, held_out_returns, held_out_variance, optimism
from portfolio.optimisation.outlook import with_outlook
from portfolio.optimisation.promise import (
    predicted_return,
    usual_mean,
    with_honest_probability,
    with_honest_target,
)
from portfolio.optimisation.solution import Forecast, Solution
from portfolio.units import Clock
from portfolio.words import some_of

_FEWEST_RETURNS = 2 * BLOCKS
_RETURNS_AN_ASSET = 4
"""From this many on, the formula is as accurate as solving again."""
_MOST_TRADES_A_YEAR = 100
_SIGN_OF_FITTING = 0.85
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
        solution = optimise(informed, optimiser, previous, seed)
        correction, cautions = _remarks(informed, optimiser.model)
        forecast = None
        if len(solution.weights):
            weights = solution.weights.to_numpy(copy=True)
            forecast = partial(_forecast, informed, weights, solution.promise, optimiser, seed)
        return replace(
            solution,
            correction=correction,
            cautions=solution.cautions + cautions,
            forecast=forecast if lazily or forecast is None else forecast(),
        )

    return with_outlook(market, optimiser, solve)


def forecast_weights(market: Market, weights: "pd.Series[float]") -> Forecast:
    """For weights that were not fitted to the window: a fallback's, or the user's own."""
    held = weights[weights.to_numpy() != 0]
    if unknown := sorted(set(held.index) - set(market.symbols)):
        return Forecast(note=f"No forecast: the window has no returns of {some_of(unknown)}.")
    aligned = held.reindex(list(market.symbols), fill_value=0.0).to_numpy()
    forecast = _refusal(market) or _Holdings(market, aligned).forecast()
    return replace(forecast, risk_shares=_risk_shares(market, aligned))


def is_skipped(optimiser: Optimiser, clock: Clock) -> str | None:
    """The note, if weights that no model chose get no forecast whatever the window."""
    if not optimiser.estimators.forecast:
        return _TURNED_OFF
    given = optimiser.model.name == "fixed" and optimiser.estimators.forecast == "auto"
    return _TOO_FREQUENT if given and _very_frequent(clock) else None


def _very_frequent(clock: Clock) -> bool:
    return clock.periods_per_year > _MOST_TRADES_A_YEAR * clock.hold


def _remarks(market: Market, model: Model) -> tuple[str | None, tuple[str, ...]]:
    if market.returns is None or min(market.returns.shape) < 1 or model.name in _BLIND_MODELS:
        return None, ()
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


def _risk_shares(market: Market, weights: Floats) -> "pd.Series[float]":
    held = np.flatnonzero(weights)
    estimable = market.stated or (market.returns is not None and len(market.returns) > 2)
    if not (len(held) and estimable):
        return pd.Series(dtype=float)
    try:
        parts = (weights * market.covariance.times(weights))[held]
    except np.linalg.LinAlgError:
        return pd.Series(dtype=float)
    total = parts.sum()
    symbols = [market.symbols[column] for column in held.tolist()]
    return pd.Series(parts / total if total > 0 else 0 * parts, index=symbols, copy=False)


@dataclass(frozen=True, eq=False)
class _Holdings:
    market: Market
    weights: Floats

    @cached_property
    def returns(self) -> Floats:
        """Those to measure on: false ones are repaired even where the estimator saw them."""
        if not self.market.protected:
            return self.market.history
        return self.market.protection.review.assets.returns

    @cached_property
    def benchmark(self) -> Floats | None:
        market = self.market
        index = market.protection.review.benchmark_returns if market.protected else market.benchmark
        return index if index is not None and index.any() else None

    @cached_property
    def held(self) -> Integers:
        return np.flatnonzero(self.weights)

    @cached_property
    def in_sample(self) -> Floats:
        return self.returns @ self.weights

    def looks_fitted(self) -> bool:
        """Whether the holdings offset each other better in the window than is likely to last."""
        weights = self.weights[self.held]
        for less in (0.0,) if self.benchmark is None else (0.0, self.benchmark[:, None]):
            returns = self.returns - less
            expected = robust_covariance(returns).subset(self.held).variance(weights)
            if _variance(returns @ self.weights) < _SIGN_OF_FITTING * expected:
                return True
        return False

    def forecast(self, held_out: Floats | None = None, by_formula: bool = False) -> Forecast:
        volatility = self._deviation(None, held_out, by_formula)
        if self.benchmark is None:
            return Forecast(volatility)
        return Forecast(volatility, self._deviation(self.benchmark, held_out, by_formula))

    def _deviation(self, less: Floats | None, held_out: Floats | None, by_formula: bool) -> float:
        in_sample = self.in_sample if less is None else self.in_sample - less
        variance = _variance(in_sample)
        if by_formula:
            returns = self.returns.take(self.held, axis=1)
            returns = returns if less is None else returns - less[:, None]
            variance *= optimism(returns, self.weights[self.held])
        if held_out is not None:
            # The blocks' portfolios may happen to be safer than the one that is held.
            outcomes = held_out if less is None else held_out - less
            variance = max(variance, held_out_variance(outcomes, in_sample))
        return math.sqrt(variance * self.market.clock.periods_per_year)


def _variance(series: Floats) -> float:
    centred = series - series.sum() / len(series)
    return float(centred @ centred) / (len(series) - 1)


def _forecast(
    market: Market, weights: Floats, promise: Promise | None, optimiser: Optimiser, seed: int | None
) -> Forecast:
    forecast = _refusal(market) or _measured(_Holdings(market, weights), promise, optimiser, seed)
    return replace(forecast, risk_shares=_risk_shares(market, weights))


def _measured(
    holdings: _Holdings, promise: Promise | None, optimiser: Optimiser, seed: int | None
) -> Forecast:
    market, model = holdings.market, optimiser.model
    observations, assets = holdings.returns.shape
    forced = market.estimators.forecast is True
    formula_holds = observations >= _RETURNS_AN_ASSET * assets
    held_out = None
    if model.name in _BLIND_MODELS or not len(holdings.held):
        forecast = holdings.forecast()
    elif formula_holds:
        forecast = holdings.forecast(by_formula=True)
    elif not (getattr(model, "refits", True) or forced or holdings.looks_fitted()):
        forecast = holdings.forecast()  # a user's function is not called again without need
    elif not forced and optimiser.slow:
        return Forecast(note=_TOO_SLOW)
    elif not forced and _very_frequent(market.clock):
        return Forecast(note=_TOO_FREQUENT)
    else:
        fit = partial(_refitted, optimiser, seed, holdings.weights)
        if (held_out := held_out_returns(market, holdings.returns, fit)) is None:
            return Forecast(
                note="No forecast: the model found no portfolio on parts of the window."
            )
        forecast = holdings.forecast(held_out)
    if promise is None or forecast.volatility is None:
        return forecast
    honest = _honest(promise, model.at(market.clock), holdings, held_out, forecast.volatility)
    return replace(forecast, promise=honest)


def _refitted(
    optimiser: Optimiser, seed: int | None, chosen: Floats, part: Market
) -> Floats | None:
    """Without the previous weights, which were fitted to the held-out block too."""
    try:
        weights: Floats = optimise(part, optimiser, None, seed).weights.to_numpy()
    except PortfolioError:  # such as a function that needs the whole window
        return None
    if len(weights) != len(chosen):
        return None
    least, most = optimiser.model.invested_range()
    if least == most or min(chosen.min(), weights.min()) < 0:
        return weights
    # The amount borrowed or deposited is known. Only the mix is in doubt.
    return weights * (chosen.sum() / weights.sum()) if weights.any() else None


def _honest(
    promise: Promise, model: Model, holdings: _Holdings, held_out: Floats | None, volatility: float
) -> Promise:
    deviation = volatility / math.sqrt(holdings.market.clock.periods_per_year)
    outcomes = holdings.in_sample if held_out is None else held_out[~np.isnan(held_out)]
    net = float(holdings.weights.sum() / (np.abs(holdings.weights).sum() or 1))
    usual = net * usual_mean(deviation, holdings.market.clock)
    mean, spread = predicted_return(
        float(outcomes.mean()), usual, deviation, len(outcomes), promise.horizon
    )
    bank = 1 - float(holdings.weights.sum())
    mean += bank * model.bank_rates()[bank < 0]
    if isinstance(model, MinShortfall):
        return with_honest_probability(promise, mean, spread)
    return with_honest_target(promise, mean, spread)
