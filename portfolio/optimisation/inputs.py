"""Cases from a table of returns or from stated moments. Every number is for the data's period."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.errors import InputError, unknown_name
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.moments import Estimators, Moments
from portfolio.estimation.screen import Screen
from portfolio.estimation.stated import StatedMoments
from portfolio.market import Market
from portfolio.models.scenarios import Scenarios
from portfolio.optimisation.case import Case, checked_previous, note_exclusions
from portfolio.optimisation.optimiser import Optimiser

_LEAST_RETURNS = 3


def case_from_returns(
    returns: pd.DataFrame,
    benchmark: "pd.Series[float] | str | None",
    settings: Mapping[str, Any],
    previous: object = None,
    symbols: Sequence[str] | None = None,
) -> Case:
    optimiser = Optimiser.parse(settings)
    names, values = _table(returns)
    reference: Floats | None
    if isinstance(benchmark, pd.Series):
        column, reference = None, _aligned(benchmark, returns.index)
    else:
        column = None if benchmark is None else _known("benchmark", str(benchmark), names)
        reference = None if column is None else values[:, names.index(column)].copy()
    universe = _universe(names, column, symbols, optimiser)
    if universe != names:
        position = {name: index for index, name in enumerate(names)}
        values = values[:, [position[symbol] for symbol in universe]]
    # One layout whatever the input's, so that rounding is the same. This one is pandas' own.
    kept, values, context = _screened(universe, np.asfortranarray(values), optimiser, settings)
    if reference is None and optimiser.model.benchmark_use == "optional":
        reference, context["note"] = np.zeros(len(values)), _against_zero(optimiser)
    market = Market(tuple(kept), values, reference, estimators=optimiser.estimators)
    return Case(market, optimiser, checked_previous(previous), context=context, columns=names)


def case_from_moments(
    stated: StatedMoments | None,
    benchmark: str | None,
    settings: Mapping[str, Any],
    previous: object = None,
    symbols: Sequence[str] | None = None,
) -> Case:
    """Stated scenarios need no other moments, so with them `given` may be None."""
    optimiser = Optimiser.parse(settings)
    for key in (*Estimators.model_fields, *Screen.model_fields):
        if key in settings:
            raise InputError(f"{key} works on returns, and has no effect on moments. Drop it.")
    if stated is None:
        if not (isinstance(optimiser.model, Scenarios) and optimiser.model.scenarios):
            raise InputError("There is nothing to solve on. Give returns or moments.")
        stated = optimiser.model.scenarios[0]
    if benchmark is not None:
        _known("benchmark", benchmark, stated.symbols)
    universe = _universe(stated.symbols, benchmark, symbols, optimiser)
    moments, active, context = stated.of(universe), None, {}
    if benchmark is not None:
        active = _less(moments, stated.of([benchmark]))
    elif optimiser.model.benchmark_use == "optional":
        active, context = moments, {"note": _against_zero(optimiser)}
    market = Market(tuple(universe), stated=moments, stated_active=active)
    return Case(
        market, optimiser, checked_previous(previous), context=context, columns=stated.symbols
    )


def _less(assets: Moments, benchmark: Moments) -> Moments:
    """The moments of each asset's return less the benchmark's."""
    shared = assets.covariance.factors - benchmark.covariance.factors
    if own := benchmark.covariance.diagonal[0]:
        shared = np.vstack([shared, np.full(len(assets.mean), np.sqrt(own))])
    return Moments(assets.mean - benchmark.mean, Covariance(assets.covariance.diagonal, shared))


def _against_zero(optimiser: Optimiser) -> str:
    return f"No benchmark was named, so {optimiser.model.name} measures against a return of zero."


def _known(kind: str, name: str, names: Sequence[str]) -> str:
    if name not in names:
        raise unknown_name(kind, name, names)
    return name


def _universe(
    names: list[str], benchmark: str | None, symbols: Sequence[str] | None, optimiser: Optimiser
) -> list[str]:
    """Sorted, so that the order of the columns changes nothing."""
    if symbols is not None:
        universe = sorted({_known("symbol", symbol, names) for symbol in symbols})
    else:
        universe = sorted(names if benchmark is None else set(names) - {benchmark})
    if not universe:
        raise InputError("The universe is empty. Give an asset besides the benchmark.")
    optimiser.check_universe(universe)
    return universe


def _screened(
    universe: list[str], values: Floats, optimiser: Optimiser, settings: Mapping[str, Any]
) -> tuple[list[str], Floats, dict[str, Any]]:
    """The test is skipped where it would drop nothing and nobody asked for its p-values."""
    screen = optimiser.screen
    if screen.normality == "report" and not settings.keys() & Screen.model_fields.keys():
        screen = screen.model_copy(update={"normality": "off"})
    p_values, reasons = screen.apply(values)
    context: dict[str, Any] = {}
    if screen.normality != "off":
        tested = zip(universe, p_values.tolist(), strict=True)
        context["shapiro_p"] = {symbol: p for symbol, p in tested if p == p}
    if not (dropped := reasons.astype(bool)).any():
        return universe, values, context
    context["excluded"] = {universe[index]: reasons[index] for index in np.flatnonzero(dropped)}
    note_exclusions(context["excluded"], len(universe))
    kept = [universe[index] for index in np.flatnonzero(~dropped)]
    return kept, values.compress(~dropped, axis=1), context


def _table(returns: pd.DataFrame) -> tuple[list[str], Floats]:
    if not isinstance(returns, pd.DataFrame) or returns.columns.nlevels > 1:
        raise InputError("Pass returns as a DataFrame with one column an asset.")
    names = returns.columns.tolist()
    if not isinstance(returns.columns.dtype, pd.StringDtype) or returns.columns.hasnans:
        names = list(map(str, names))
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"The symbol {repeated!r} appears twice in the returns. Keep one.")
    if len(returns) < _LEAST_RETURNS or not names:
        raise InputError(
            f"Too little history: give at least {_LEAST_RETURNS} returns of at least one asset."
        )
    if isinstance(returns.index, pd.DatetimeIndex) and not returns.index.is_monotonic_increasing:
        raise InputError("The returns are not in order of date, oldest first. Use sort_index().")
    return names, _numbers(returns, names)


def _aligned(benchmark: "pd.Series[float]", rows: "pd.Index[Any]") -> Floats:
    if not benchmark.index.equals(rows):
        if benchmark.index.has_duplicates:
            raise InputError("A label appears twice in the benchmark's index. Keep one.")
        benchmark = benchmark.reindex(rows)
    return _numbers(benchmark, ["the benchmark"])[:, 0]


def _numbers(table: "pd.DataFrame | pd.Series[float]", names: list[str]) -> Floats:
    try:
        values: Floats = np.asarray(table.to_numpy(), dtype=np.float64).reshape(len(table), -1)
    except (TypeError, ValueError) as error:
        raise InputError(f"Every return must be a number: {error}.") from None
    lowest = values.min()
    if not (lowest >= -1 and values.max() < np.inf):
        row, column = np.argwhere(~np.isfinite(values) | (values < -1))[0]
        where = f"{names[column]} at {table.index[row]}"
        if np.isfinite(values[row, column]):
            raise InputError(f"The return of {where} is below -100%. Give fractions, not percent.")
        raise InputError(f"There is no return for {where}. Drop that row or that asset.")
    if lowest > 0 and np.median(values) > 0.5:
        raise InputError(f"The values of {names[0]} look like prices. Pass returns: pct_change().")
    return values
