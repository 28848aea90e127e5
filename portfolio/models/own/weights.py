"""The checks on the weights that a user's code gives. They are shares of wealth, never rescaled."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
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
    if constraints.max_weight is None:  # shorts or a loan may pay for more than 1 in an asset
        is_open = (limits.upper >= 1) & ~np.isin(symbols, list(constraints.bounds or ()))
        limits = replace(limits, upper=np.where(is_open, np.inf, limits.upper))
    try:
        weights = _in_order(given, symbols)
        _check_signs(weights, symbols, limits)
        weights = np.where(np.abs(weights) < DUST, 0.0, weights)
        weights = _summed(weights, constraints.net_exposure, problem.model.invested_range()[1])
        _check_bounds(weights, symbols, limits)
        weights = weights.clip(limits.lower, limits.upper)
        for breach in _breaches(weights, limits, constraints.max_assets):
            raise _refusal(breach)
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


def _check_signs(weights: Floats, symbols: tuple[str, ...], limits: Limits) -> None:
    for at in np.flatnonzero((weights < -ROUNDING) & (limits.lower >= 0)).tolist():
        raise OwnModelError(
            f"gave {symbols[at]} the weight {weights[at]:.6g}. To allow short positions, set a "
            "negative min_weight."
        )


def _summed(weights: Floats, net_exposure: float | None, most: float) -> Floats:
    """Without the rounding that would leave a sliver of cash or of debt."""
    total = float(weights.sum())
    if net_exposure is not None and abs(total - net_exposure) > _ROUNDED_SUM:
        raise _refusal(f"weights that sum to {total:.6g}, not net_exposure={net_exposure:g}")
    if total > most + _ROUNDED_SUM:
        raise OwnModelError(
            f"gave weights that sum to {total:.6g}. Give fractions of wealth that sum to at most "
            "1, unless loan_rate is set: what is left is held in cash."
        )
    is_one = 1 - 1e-6 < total <= 1 + _ROUNDED_SUM
    return weights / total if is_one and abs(total - 1) > 1e-13 else weights


def _check_bounds(weights: Floats, symbols: tuple[str, ...], limits: Limits) -> None:
    for at in np.flatnonzero(
        np.abs(weights - weights.clip(limits.lower, limits.upper)) > ROUNDING
    ).tolist():
        raise _refusal(
            f"{symbols[at]} the weight {weights[at]:.6g}, outside the {limits.lower[at]:g} to "
            f"{limits.upper[at]:g} that min_weight, max_weight and bounds allow"
        )


def _breaches(weights: Floats, limits: Limits, max_assets: int | None) -> Iterator[str]:
    if max_assets and (held := np.count_nonzero(weights)) > max_assets:
        yield f"{held} holdings, above max_assets={max_assets}"
    if limits.gross and (gross := np.abs(weights).sum()) > limits.gross + _ROUNDED_SUM:
        yield f"a gross exposure of {gross:.6g}, above max_gross={limits.gross:g}"
    if (turnover := limits.turnover) and turnover.used(weights) > turnover.total + _ROUNDED_SUM:
        yield f"a turnover of {turnover.used(weights):.6g}, above max_turnover={turnover.total:g}"
    if groups := limits.groups:
        shares = groups.members @ weights
        for at in np.flatnonzero(
            abs(shares - shares.clip(groups.lower, groups.upper)) > ROUNDING
        ).tolist():
            yield f"{groups.names[at]} {shares[at]:.6g} in all, outside its sector_limits or groups"
    for cap in limits.risk_caps:
        if (risk := cap.risk(weights)) > cap.most * (1 + ROUNDING):
            yield f"weights with an estimate of {risk * cap.annualising:.6g}, above max_{cap.name}"
    # For any kind of limit that is not named above.
    if replace(limits, total=float(weights.sum())).violation(weights) > _ROUNDED_SUM:
        yield "weights that break the constraints"


def _refusal(what: str) -> OwnModelError:
    return OwnModelError(
        f"gave {what}. Your weights are checked, not changed: meet the limit in your code, or "
        "loosen it."
    )
