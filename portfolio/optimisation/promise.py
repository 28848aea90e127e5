"""The honest counterpart of a model's promise, from the forecast of its portfolio's return.

Returns are taken to be logistic. Its tails are fatter than the normal's, by about as much as real
returns' are once their volatility is only an estimate.
"""

import math

from portfolio.models.answer import Promise

_SCALE = math.sqrt(3) / math.pi
# A mean counts only as far as it stands out from its own noise: a bill's does, a stock's seldom.
_DOUBT = 4.0
_RISKLESS = 1e-12


def predicted_return(
    mean: float, deviation: float, observations: int, horizon: int
) -> tuple[float, float]:
    """The mean and deviation over the horizon, from those of one observation in the window."""
    noise = deviation**2 / observations
    trust = mean**2 / (mean**2 + _DOUBT * noise) if mean else 0.0
    return horizon * trust * mean, math.sqrt(horizon * deviation**2 + trust * horizon**2 * noise)


def with_honest_target(promise: Promise, mean: float, deviation: float) -> Promise:
    """The return that is really missed with the promised probability."""
    chance, scale = promise.probability, _SCALE * deviation
    if not 0 < chance < 1:
        return with_honest_probability(promise, mean, deviation)
    target = mean + scale * math.log(chance / (1 - chance))
    tail_mean = mean + scale * (math.log(chance) + (1 - chance) / chance * math.log1p(-chance))
    tail_loss = None if promise.tail_loss is None else -tail_mean
    return Promise(target, chance, promise.horizon, tail_loss)


def with_honest_probability(promise: Promise, mean: float, deviation: float) -> Promise:
    """The real probability of missing the promised target."""
    if deviation <= _RISKLESS:
        chance = float(mean < promise.target - _RISKLESS)
    else:
        chance = (1 + math.tanh((promise.target - mean) / (2 * _SCALE * deviation))) / 2
    return Promise(promise.target, chance, promise.horizon)
