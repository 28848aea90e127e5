"""The least CVaR, and the least lower partial moment of order 1 or 2.

Each of these risks is the largest of a family of linear functions of the mix. The rows' prices
pick one of the family, and its least value over the polytope is a bound on the optimum.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.estimation.columns import mixed
from portfolio.estimation.covariance import Covariance
from portfolio.solvers.kernels.polytope import GAP, Polytope
from portfolio.solvers.kernels.programme import Risk, mixes
from portfolio.solvers.kernels.variance import VarianceKernel

# In units of a typical return. A smaller risk is rounding.
_NIL = 1e-11
_FEW_ASSETS = 60
_REWEIGHTINGS = 20
_SCOUTING_STEPS = 14
_SCOUTING_RATE = 1.4


def in_typical_units(returns: Floats) -> tuple[Floats, float]:
    """Returns over their unit: a median volatility, so that one bad price does not set it."""
    squares = np.einsum("ti,ti->i", returns, returns)
    moving = np.sort(squares[squares > 0])
    unit = float(np.sqrt(moving[len(moving) // 2] / len(returns))) if len(moving) else 1.0
    return returns * (1 / unit), unit


def _favourites(
    returns: Floats, polytope: Polytope, emphasis: Callable[[Floats], Floats]
) -> Integers | None:
    """The assets that gain weight in a few multiplicative steps on a smoothed risk.

    `emphasis` says how much each observation counts, given a mix's returns.
    """
    count = max(len(returns) * 7 // 10, 50)
    if not polytope.limits.free or len(polytope.rows) or len(polytope.assets) < 3 * count:
        return None
    # A rough guess needs neither all the digits nor the full size of a bad price.
    rough = returns.astype(np.float32)
    rough.clip(-8, 8, out=rough)
    scores = np.zeros(len(polytope.assets), dtype=np.float32)
    for _ in range(_SCOUTING_STEPS):
        mix = np.exp(np.maximum(scores - scores.max(), -30))
        counts = emphasis((rough @ mix / mix.sum()).astype(float)) + 1e-12
        scores += (_SCOUTING_RATE / counts.sum() * counts).astype(np.float32) @ rough
    return np.sort(np.argsort(-scores)[:count])


def _tail_weights(series: Floats) -> Floats:
    """A soft maximum of the losses."""
    return np.exp(5 * (float(series.min()) - series))


def _shortfall_weights(level: float, order: int, series: Floats) -> Floats:
    """The slope of the moment, with its corner rounded."""
    scaled = 10 * (level - series)
    return 1 + np.tanh(scaled / 2) if order == 1 else np.logaddexp(0, scaled)


def least_cvar(returns: Floats, confidence: float, polytope: Polytope) -> Floats | None:
    scaled, _ = in_typical_units(returns)
    most = min(1 / ((1 - confidence) * len(scaled)), 1.0)
    tail = (1 - most * np.arange(len(scaled))).clip(0, most)
    risk = Risk(
        scaled,
        surplus=True,
        shortfall_cost=most,
        lift=True,
        favourites=_favourites(scaled, polytope, _tail_weights),
    )
    for mix, prices, row_prices in _guesses(polytope, risk):
        value = -tail @ np.sort(mixed(scaled, mix))
        bound = polytope.lowest(-_distribution(prices, most) @ scaled, row_prices)
        if value - bound <= GAP * abs(value) + _NIL:
            return mix
    return None


def _distribution(prices: Floats, most: float) -> Floats:
    """Nearby probabilities that sum to 1 with none above `most`, as the bound needs."""
    shares = prices.clip(0, most)
    missing = 1 - float(shares.sum())
    room = most - shares if missing > 0 else shares
    shares += room * (missing / max(float(room.sum()), 1e-300))
    return shares


def least_lpm(returns: Floats, order: int, threshold: float, polytope: Polytope) -> Floats | None:
    scaled, unit = in_typical_units(returns)
    level = threshold / unit
    # Rows are weighted so that a typical optimum is near 1, whatever their number.
    weight = 10 / len(scaled)
    favourites = _favourites(scaled, polytope, partial(_shortfall_weights, level, order))
    if order == 1:
        risk = Risk(scaled, level, surplus=True, shortfall_cost=weight, favourites=favourites)
    else:
        scaled, level = scaled * weight**0.5, level * weight**0.5
        risk = Risk(scaled, level, surplus=True, soft=True, favourites=favourites)
    for mix, prices, row_prices in _guesses(polytope, risk):
        shortfall = np.maximum(level - mixed(scaled, mix), 0)
        if shortfall.max() <= _NIL:
            return mix
        if order == 1:
            prices = prices.clip(0, weight)
            value, bound = weight * shortfall.sum(), level * prices.sum()
        else:
            prices = np.maximum(prices, 0)
            value, bound = shortfall @ shortfall / 2, level * prices.sum() - prices @ prices / 2
        if value - bound - polytope.lowest(-prices @ scaled, row_prices) <= GAP * value:
            return mix
    return None


def _guesses(polytope: Polytope, risk: Risk) -> Iterator[tuple[Floats, Floats, Floats]]:
    """By the method that suits the shape, and then by the other."""
    observations, assets = risk.exposures.shape
    methods = [_by_interior_point, _by_reweighting if risk.soft else _by_simplex]
    if assets <= max(observations, _FEW_ASSETS):
        methods.reverse()
    for method in methods if polytope.roomy else ():
        yield from method(polytope, risk)


def _by_interior_point(polytope: Polytope, risk: Risk) -> Iterator[tuple[Floats, Floats, Floats]]:
    if risk.lift and risk.shortfall_cost:
        # Its variables are positive, so the lift counts from below any mix's value at risk.
        best = np.sort(polytope.ceilings(risk.exposures))
        risk = replace(risk, level=best[min(int(1 / risk.shortfall_cost), len(best) - 1)] + 0.1)
    return mixes(polytope, risk)


def _by_simplex(polytope: Polytope, risk: Risk) -> Iterator[tuple[Floats, Floats, Floats]]:
    from portfolio.solvers.kernels.shortfalls import guesses  # imports HiGHS

    return guesses(polytope, risk.exposures, risk.level, risk.shortfall_cost or 0.0, risk.lift)


def _by_reweighting(polytope: Polytope, risk: Risk) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Least squares on the observations that are short, until those stay the same."""
    returns, mix = risk.exposures, None
    short = returns.mean(axis=1) < risk.level
    for _ in range(_REWEIGHTINGS):
        if not short.any():
            return
        squares = Covariance(np.zeros(returns.shape[1]), returns[short])
        reward = risk.level * squares.factors.sum(axis=0)
        if not (found := VarianceKernel(squares, polytope, mix).priced(reward)):
            return
        mix, row_prices = found
        shortfalls = risk.level - returns @ mix
        if (short == (shortfalls > 0)).all():
            yield mix, shortfalls, row_prices
            return
        short = shortfalls > 0
