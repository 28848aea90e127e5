"""The honest counterpart of a model's promise, from the forecast of its portfolio's return.

Returns are taken to be logistic. Its tails are fatter than the normal's, by about as much as real
returns' are once their volatility is only an estimate.
"""

import math

import numpy as np

from portfolio.arrays import Floats
from portfolio.models.answer import Promise
from portfolio.models.base import Model
from portfolio.models.min_shortfall import MinShortfall
from portfolio.units import Clock

_SCALE = math.sqrt(3) / math.pi
# A window's mean counts half at this many standard errors, which luck and selection do not reach
# and a bill's interest far exceeds.
_CONVINCING = 6.0
_USUAL_SHARPE_RATIO = 0.3
_RISKLESS = 1e-12


def honest_promise(
    promise: Promise, model: Model, clock: Clock, weights: Floats, seen: Floats, deviation: float
) -> Promise:
    """`seen` are the holdings' returns in the window, and `deviation` is the forecast for one."""
    invested = float(weights.sum())
    usual = _usual_mean(deviation, clock) * invested / (float(np.abs(weights).sum()) or 1)
    mean, spread = _predicted_return(
        float(seen.mean()), usual, deviation, len(seen), promise.horizon
    )
    mean += (1 - invested) * model.at(clock).bank_rates()[invested > 1]
    if isinstance(model, MinShortfall):
        return _with_honest_probability(promise, mean, spread)
    return _with_honest_target(promise, mean, spread)


def _usual_mean(deviation: float, clock: Clock) -> float:
    """What a long position with this risk has earned over decades. 0 where the year is unknown."""
    if clock == Clock():
        return 0.0
    return _USUAL_SHARPE_RATIO * deviation / math.sqrt(clock.periods_per_year)


def _predicted_return(
    mean: float, usual: float, deviation: float, observations: int, horizon: int
) -> tuple[float, float]:
    """The mean and deviation over the horizon, from those of one observation in the window."""
    noise = deviation**2 / observations
    trust = mean**4 / (mean**4 + _CONVINCING**4 * noise**2) if abs(mean) > _RISKLESS else 0.0
    centre = usual + trust * (mean - usual)
    return horizon * centre, math.sqrt(horizon * deviation**2 + trust * horizon**2 * noise)


def _with_honest_target(promise: Promise, mean: float, deviation: float) -> Promise:
    """The return that is really missed with the promised probability."""
    chance, scale = promise.probability, _SCALE * deviation
    if not 0 < chance < 1:
        return _with_honest_probability(promise, mean, deviation)
    target = mean + scale * math.log(chance / (1 - chance))
    tail_mean = mean + scale * (math.log(chance) + (1 - chance) / chance * math.log1p(-chance))
    tail_loss = None if promise.tail_loss is None else -tail_mean
    return Promise(target, chance, promise.horizon, tail_loss)


def _with_honest_probability(promise: Promise, mean: float, deviation: float) -> Promise:
    """The real probability of missing the promised target."""
    if deviation <= _RISKLESS:
        chance = float(mean < promise.target - _RISKLESS)
    else:
        chance = (1 + math.tanh((promise.target - mean) / (2 * _SCALE * deviation))) / 2
    return Promise(promise.target, chance, promise.horizon)
