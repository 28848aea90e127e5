"""The checks on the weights that a user's code gives. They are shares of wealth, never rescaled."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.constraints.keys import Constraints
from portfolio.constraints.limits import DUST, Limits
from portfolio.errors import unknown_name
from portfolio.models.base import Problem
from portfolio.models.own.blame import OwnModelError, on_window
from portfolio.words import some_of

ROUNDING = 1e-4
"""Users round their weights, and other libraries' solvers stop sooner than ours."""

_ROUNDED_SUM = 1e-3


def checked_weights(given: object, problem: Problem, constraints: Constraints) -> Floats:
    """In the order of the market's symbols. Raises rather than repair what breaks a limit."""
    symbols, limits = problem.market.symbols, problem.limits
    try:
        weights = _in_order(given, symbols)
        _check_bounds(weights, symbols, limits, constraints)
        weights = np.where(np.abs(weights) < DUST, 0.0, weights)
        _check_sum(float(weights.sum()))
        if weights.sum() > 1 - 1e-6:
            weights /= weights.sum()
        weights = weights.clip(limits.lower, limits.upper)
        _check_others(weights, limits, constraints)
    except OwnModelError as error:
        raise OwnModelError(f"{on_window(problem.model.name, problem.market)} {error}") from None
    return weights


def _in_order(given: object, symbols: tuple[str, ...]) -> Floats:
    if not isinstance(given, Mapping | pd.Series):
        raise OwnModelError(
            f"gave {'nothing' if given is None else 'a ' + type(given).__name__}, not weights by "
            "symbol. Return a dict, or pd.Series(weights, index=returns.columns)."
        )
    position = {symbol: at for at, symbol in enumerate(symbols)}
    weights, seen = np.zeros(len(symbols)), set()
    missing = []
    for label, weight in given.items():
        if (symbol := str(label)) in seen:
            raise OwnModelError(f"gave two weights for {symbol}. Give each symbol one.")
        seen.add(symbol)
        if weight is None or weight is pd.NA:
            weight = np.nan
        if isinstance(weight, bool) or not isinstance(weight, Real):
            raise OwnModelError(f"gave {weight!r:.40} as the weight of {symbol}. Give a number.")
        if not np.isfinite(float(weight)):
            missing.append(symbol)
        elif symbol in position:
            weights[position[symbol]] = weight
        elif weight:
            raise OwnModelError(
                f"gave a weight to a symbol that is not among the columns of its returns, which "
                f"are the assets eligible then. {unknown_name('symbol', symbol, symbols)}"
            )
    if missing:
        raise OwnModelError(
            f"gave NaN or an infinite weight for {some_of(missing)}. Give 0 for what is not held, "
            "and look for a division by zero or a lookback longer than the window."
        )
    return weights


def _check_bounds(
    weights: Floats, symbols: tuple[str, ...], limits: Limits, constraints: Constraints
) -> None:
    for at in np.flatnonzero(weights < limits.lower - ROUNDING):
        if weights[at] < 0 <= limits.lower[at]:
            raise OwnModelError(
                f"gave {symbols[at]} the weight {weights[at]:.6g}. To allow short positions, set "
                "a negative min_weight."
            )
        raise _breach(f"{symbols[at]} {weights[at]:.6g}, below its min_weight or bounds")
    if "max_weight" in constraints.given or "bounds" in constraints.given:
        for at in np.flatnonzero(weights > limits.upper + ROUNDING):
            raise _breach(f"{symbols[at]} {weights[at]:.6g}, above its max_weight or bounds")


def _check_sum(total: float) -> None:
    if total > 1 + _ROUNDED_SUM:
        raise OwnModelError(
            f"gave weights that sum to {total:.6g}. Give fractions of wealth that sum to at most "
            "1: what is left is held in cash."
        )


def _check_others(weights: Floats, limits: Limits, constraints: Constraints) -> None:
    pass


def _breach(what: str) -> OwnModelError:
    return OwnModelError(
        f"gave {what}. Your weights are checked, not changed: meet the limit in your code, or "
        "loosen it."
    )
