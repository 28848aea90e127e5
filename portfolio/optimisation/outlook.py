"""Solves on the assets that have a forecast, and says what the user should know about it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from portfolio.errors import InputError
from portfolio.estimation.momentum import observations_in
from portfolio.market import Market
from portfolio.models.allocation import Allocation, nearly_cash
from portfolio.models.base import TargetModel
from portfolio.models.max_diversification import MaxDiversification
from portfolio.models.max_sharpe import MaxSharpe
from portfolio.optimisation.bare import Bare
from portfolio.optimisation.optimiser import Optimiser
from portfolio.optimisation.solution import Solution
from portfolio.words import some_of

_STALE_DAYS = 400


def informed(market: Market, optimiser: Optimiser) -> Market:
    """Without the assets for which the user's table has no figure yet."""
    estimators = optimiser.estimators
    if estimators.averages_window:
        return market
    if market.estimators != estimators:  # they may carry the day's risk-free rate
        market = replace(market, estimators=estimators)
    if estimators.table is None:
        return market
    known = ~np.isnan(estimators.table.known(market.symbols, market.as_of))
    return market if known.all() else market.subset(known)


def with_outlook(
    market: Market, optimiser: Optimiser, solve: Callable[[Market], Solution]
) -> Solution:
    """`solve` on the informed market. The weights are for the whole one."""
    _require_use(optimiser)
    narrowed, table = informed(market, optimiser), optimiser.estimators.table
    if table and market.symbols and not narrowed.symbols:
        return Solution(
            "too_few_assets",
            reason=f"{table.key} has nothing dated by then for any eligible asset. Start later.",
        )
    solution = solve(narrowed)
    cautions = list(_cautions(market, narrowed, optimiser))
    if (weights := solution.bare_weights).symbols:
        if isinstance(optimiser.model, Allocation | MaxDiversification):
            cautions += nearly_cash(narrowed, weights.values)
        elif isinstance(optimiser.model, MaxSharpe) and not optimiser.model.risk_free_rate:
            cautions += nearly_cash(narrowed, weights.values, "risk_free_rate")
        if narrowed.symbols != market.symbols:
            solution = solution.but(weights=Bare(market.symbols, weights.on(market.symbols)))
    return solution.but(cautions=(*solution.cautions, *cautions)) if cautions else solution


def _require_use(optimiser: Optimiser) -> None:
    """Not checked on parsing, since a frontier sets the target afterwards."""
    model, estimators = optimiser.model, optimiser.estimators
    if estimators.averages_window or model.uses_means:
        return
    given = "expected_returns" if estimators.expected_returns else f"mean={estimators.mean}"
    if isinstance(model, TargetModel):
        keys = " or ".join(sorted({"target", "risk_aversion"} & type(model).model_fields.keys()))
        raise InputError(f"{given} has no effect on {model.name} alone. Set {keys}.")
    raise InputError(
        f"{given} has no effect, as {model.name} takes no expected returns. Drop it, or choose a "
        "model such as max-sharpe, or a function with the parameter expected_returns."
    )


def _cautions(market: Market, narrowed: Market, optimiser: Optimiser) -> Iterator[str]:
    estimators, symbols = optimiser.estimators, narrowed.symbols
    if estimators.averages_window:
        return
    if table := estimators.table:
        if missing := sorted({*market.symbols} - {*symbols}):
            yield f"Left out, as {table.key} has no value for them yet: {some_of(missing)}."
        if market.as_of and (old := table.older_than(symbols, market.as_of, _STALE_DAYS)):
            yield f"The latest {table.key} is over a year old for {some_of(old)}."
    if estimators.expected_returns and symbols:
        sizes = np.abs(estimators.expected_returns.known(symbols, market.as_of))
        if np.median(sizes) > 1:
            yield "Most expected_returns are beyond 100%. They are fractions: 0.05 is 5%."
    if len(estimators.views_on(symbols)) < len(estimators.views or ()):
        named = {symbol for view in estimators.views or () for symbol in view.symbols}
        yield f"Views on {some_of(sorted(named - {*symbols}))} were skipped: not eligible."
    if (months := estimators.months_needed) and market.returns is not None:
        needed = observations_in(months, market.clock, market.dates)
        if len(market.returns) < 0.98 * needed:
            yield (
                f"Momentum looks back {len(market.returns)} returns, not {months} months. Set "
                f"window={needed}, or lower momentum_months."
            )
