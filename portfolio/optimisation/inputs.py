"""Cases from a table of returns or from stated moments. Every number is for the data's period."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from portfolio.caveat import Caveat
from portfolio.errors import InputError, unknown_name
from portfolio.estimation.columns import Columns
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.expected import MeanSettings
from portfolio.estimation.moments import Estimators, Moments
from portfolio.estimation.screen import Screen
from portfolio.estimation.stated import StatedMoments
from portfolio.market import Market
from portfolio.models.fixed import Fixed
from portfolio.models.scenarios import Scenarios
from portfolio.optimisation.case import Case, checked_previous, note_exclusions
from portfolio.optimisation.optimiser import Optimiser
from portfolio.optimisation.returns import (
    benchmark_returns,
    checked_returns,
    numbers,
    suspects_in,
    under_policy,
    with_large_moves,
    with_many_zeros,
)
from portfolio.optimisation.solution import Solution
from portfolio.prices.benchmark import benchmark_name, benchmark_shares
from portfolio.prices.leaning import suspect_caveats
from portfolio.prices.rules import PriceRules

_AUTO = PriceRules.model_construct()
_UNTESTED = Screen.model_construct(normality="off")


def case_from_returns(
    returns: object,
    benchmark: object,
    settings: Mapping[str, Any],
    previous: object = None,
    symbols: Sequence[str] | None = None,
) -> Case:
    """`benchmark` is a column's name, a table of weights of columns, or returns of its own."""
    keys = dict(settings)
    rules = (
        PriceRules.parse({"suspect_prices": keys.pop("suspect_prices")})
        if "suspect_prices" in keys
        else _AUTO
    )
    optimiser, frame = Optimiser.parse(keys, ["suspect_prices"]), checked_returns(returns)
    names, rows = frame.columns.tolist(), frame.index
    # A copy, as a forecast may read it later, and in one layout, so that rounding is the same.
    values = numbers(np.array(frame.to_numpy(), order="F"), rows, names)
    name, reference, parts = None, None, {}
    if isinstance(benchmark, pd.Series | pd.DataFrame):
        reference = benchmark_returns(benchmark, rows)
        name = None if getattr(benchmark, "name", None) is None else str(benchmark.name)
    elif parts := benchmark_shares(benchmark):
        columns = [names.index(_known("benchmark", symbol, names)) for symbol in parts]
        reference, name = values[:, columns] @ list(parts.values()), benchmark_name(parts)
    universe = _universe(names, parts, symbols, optimiser)
    if universe != names:
        position = {name: index for index, name in enumerate(names)}
        values = values[:, [position[symbol] for symbol in universe]]
    market = Market(
        tuple(universe),
        np.asfortranarray(values),
        reference,
        estimators=optimiser.estimators,
        dates=rows if isinstance(rows, pd.DatetimeIndex) and rows.tz is None else None,
        protected=rules.protects_estimates,
        benchmark_name=name,
    )
    raw, (market, context) = (
        market,
        _screened(*_with_policy(market, rows, rules), optimiser),
    )
    if reference is None and optimiser.model.benchmark_use == "optional":
        market = replace(market, benchmark=np.zeros(len(values)))
        context["note"] = _against_zero(optimiser)
    check = partial(_suspect_caveats, raw, rows, rules, context.get("excluded", ()))
    return Case(
        market, optimiser, checked_previous(previous), context=context, columns=names, check=check
    )


def _with_policy(
    market: Market, rows: "pd.Index[Any]", rules: PriceRules
) -> tuple[Market, list[str]]:
    """The market without what `suspect_prices` drops, and the assets that it excludes."""
    assert market.returns is not None
    if not {"drop", "exclude"} & {*rules.suspect_prices.values()}:
        return market, []
    names = [*market.symbols, *([""] if market.benchmark is not None else [])]
    values = np.column_stack(
        [market.returns, *([] if market.benchmark is None else [market.benchmark])]
    )
    values, excluded = under_policy(values, rows, names, rules)
    benchmark = None if market.benchmark is None else values[:, -1].copy()
    returns = np.asfortranarray(values[:, : len(market.symbols)])
    return replace(market, returns=returns, benchmark=benchmark), excluded


def _suspect_caveats(
    market: Market,
    rows: "pd.Index[Any]",
    rules: PriceRules,
    left_out: Collection[str],
    solution: Solution,
) -> list[Caveat]:
    assert market.returns is not None
    returns, symbols, suspects = market.returns, market.symbols, []
    weights = solution.bare_weights.on(symbols)
    columns = {
        *with_large_moves(market.protection.columns).tolist(),
        *with_many_zeros(returns, weights.nonzero()[0]).tolist(),
    }
    if doubted := {symbols[c]: c for c in sorted(columns) if symbols[c] not in left_out}:
        held = {symbol: float(weights[column]) for symbol, column in doubted.items()}
        suspects += suspects_in(
            returns[:, list(doubted.values())], rows, held, rules, "estimated", len(symbols)
        )
    own = None if market.benchmark is None else market.benchmark[:, None]
    if own is not None and len(with_large_moves(Columns(own))):
        name = market.benchmark_name or "the benchmark"
        suspects += suspects_in(own, rows, {name: 0.0}, rules, "benchmark", 1)
    return list(suspect_caveats(suspects, rules)) if suspects else []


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
        is_view = key in MeanSettings.model_fields and (
            key != "mean" or settings.get(key) == "black-litterman"
        )
        if key in settings and not is_view:
            raise InputError(f"{key} works on returns, and has no effect on moments. Drop it.")
    if stated is None:
        if not (isinstance(optimiser.model, Scenarios) and optimiser.model.scenarios):
            raise InputError("There is nothing to solve on. Give returns or moments.")
        stated = optimiser.model.scenarios[0]
    if benchmark is not None:
        _known("benchmark", benchmark, stated.symbols)
    universe = _universe(
        stated.symbols, [] if benchmark is None else [benchmark], symbols, optimiser
    )
    moments, active, context = stated.of(universe), None, {}
    if benchmark is not None:
        active = _less(moments, stated.of([benchmark]))
    elif optimiser.model.benchmark_use == "optional":
        active, context = moments, {"note": _against_zero(optimiser)}
    market = Market(
        tuple(universe),
        stated=moments,
        estimators=optimiser.estimators,
        stated_active=active,
        benchmark_name=benchmark,
    )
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
    names: list[str],
    benchmark: Collection[str],
    symbols: Sequence[str] | None,
    optimiser: Optimiser,
) -> list[str]:
    """Sorted, so that the order of the columns changes nothing."""
    if symbols is not None:
        universe = sorted({_known("symbol", symbol, names) for symbol in symbols})
    elif isinstance(optimiser.model, Fixed):
        universe = sorted(
            _known("symbol in weights", symbol, names) for symbol in optimiser.model.symbols
        )
    else:
        universe = sorted(set(names) - set(benchmark) if len(benchmark) == 1 else names)
    if not universe:
        raise InputError("The universe is empty. Give an asset besides the benchmark.")
    optimiser.check_universe(universe)
    return universe


def _screened(
    market: Market, suspect: list[str], optimiser: Optimiser
) -> tuple[Market, dict[str, Any]]:
    """The test is skipped where it would drop nothing and nobody asked for its p-values."""
    screen, universe, values = optimiser.screen, market.symbols, market.returns
    assert values is not None
    if screen.normality == "report" and not screen.model_fields_set:
        screen = _UNTESTED
    repairs = market.protected and not optimiser.estimators.takes_returns_as_given
    p_values, reasons = screen.apply(screen.without_false(values) if repairs else values, universe)
    if suspect:
        reasons[np.isin(universe, suspect)] = "suspect_price"
    context: dict[str, Any] = {}
    if screen.normality != "off":
        tested = zip(universe, p_values.tolist(), strict=True)
        context["shapiro_p"] = {symbol: p for symbol, p in tested if p == p}
    if isinstance(optimiser.model, Fixed) or reasons.tolist().count(None) == len(reasons):
        return market, context
    dropped = reasons.astype(bool)
    context["excluded"] = {universe[index]: reasons[index] for index in np.flatnonzero(dropped)}
    note_exclusions(context["excluded"], len(universe))
    kept = tuple(universe[index] for index in np.flatnonzero(~dropped))
    return replace(market, symbols=kept, returns=values.compress(~dropped, axis=1)), context
