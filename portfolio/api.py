"""One optimisation, a frontier or a backtest, for pandas users. Inputs are aligned by label."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from portfolio.backtest.engine import run_strategies
from portfolio.backtest.result import Backtest
from portfolio.backtest.strategy import Strategy
from portfolio.errors import InputError
from portfolio.estimation.stated import StatedMoments
from portfolio.optimisation.case import Case
from portfolio.optimisation.frontier import split_grid, trace_frontier
from portfolio.optimisation.inputs import case_from_moments, case_from_returns
from portfolio.optimisation.solution import Solution
from portfolio.prices.frames import checked_membership, split_benchmark
from portfolio.prices.panel import Provenance, build_panel


def solve(
    returns: pd.DataFrame | None = None,
    benchmark: "pd.Series[float] | str | None" = None,
    *,
    previous: "pd.Series[float] | Mapping[str, float] | None" = None,
    **settings: Any,
) -> Solution:
    """The best portfolio for a frame of simple returns, one column an asset.

    In place of `returns`, give `mean` as a Series and `covariance` as a DataFrame. `benchmark` is
    a Series of returns or the name of a column. `previous` holds the weights that `max_turnover`
    starts from. `settings` are the keys in docs/models.md, with rates for the data's own period.
    The weights keep the labels and the order of the input.
    """
    case = _case(returns, benchmark, previous, settings)
    solution = case.solve()
    stated = settings.get("mean")
    labels = stated.index if isinstance(stated, pd.Series) else getattr(returns, "columns", None)
    if labels is None or solution.weights.empty:
        return solution
    names, symbols = case.columns, case.market.symbols
    weights = solution.weights.to_numpy(copy=True)
    if tuple(names) != symbols:
        by_symbol = dict(zip(symbols, weights.tolist(), strict=True))
        weights = np.array([by_symbol.get(name, 0.0) for name in names])
    labelled = pd.Series(weights, index=labels, copy=False)
    if benchmark is not None and not isinstance(benchmark, pd.Series):
        labelled = labelled.drop(labels[names.index(str(benchmark))])
    return replace(solution, weights=labelled)


def efficient_frontier(
    returns: pd.DataFrame | None = None,
    benchmark: "pd.Series[float] | str | None" = None,
    *,
    points: int | None = None,
    previous: "pd.Series[float] | Mapping[str, float] | None" = None,
    **settings: Any,
) -> pd.DataFrame:
    """One row for each point of the model's frontier. The other arguments are `solve`'s.

    A model parameter given as a list makes one curve for each value, or sets the points if it is
    the one that the frontier varies.
    """
    first, grid = split_grid(settings)
    return trace_frontier(_case(returns, benchmark, previous, first), grid, points).table


def run_backtest(
    prices: pd.DataFrame,
    benchmark: "pd.Series[float] | str",
    *,
    membership: pd.DataFrame | None = None,
    **settings: Any,
) -> Backtest:
    """Backtest on adjusted prices: one row a date, one column an asset, NaN where there is none.

    `benchmark` is a series of prices, or the name of a column, which then leaves the universe.
    `membership` has the columns symbol, start and end. `settings` are the strategy keys.
    """
    strategy = Strategy.parse(settings)
    prices, benchmark = split_benchmark(prices, benchmark)
    provenance = Provenance(None if membership is None else checked_membership(membership))
    if "suspect_prices" in settings:
        raise InputError("suspect_prices acts on the findings in the store. Ingest the prices.")
    return next(
        run_strategies(build_panel(prices, benchmark, strategy.rules, provenance), [strategy])
    )


def _case(
    returns: pd.DataFrame | None,
    benchmark: "pd.Series[float] | str | None",
    previous: object,
    settings: Mapping[str, Any],
) -> Case:
    keys = dict(settings)
    for key in ("sectors", "bounds", "sector_limits"):
        if isinstance(table := keys.get(key), pd.Series | Mapping):
            keys[key] = {str(label): value for label, value in table.items()}
    stated = {
        key: keys.pop(key)
        for key in ("mean", "covariance")
        if not isinstance(keys.get(key, ""), str)
    }
    if returns is not None:
        if stated:
            raise InputError("Give either returns, or mean and covariance as data, not both.")
        return case_from_returns(returns, benchmark, keys, previous)
    if isinstance(benchmark, pd.Series):
        raise InputError("With moments, benchmark must name one of their symbols.")
    symbol = None if benchmark is None else str(benchmark)
    return case_from_moments(_moments(**stated) if stated else None, symbol, keys, previous)


def _moments(mean: object = None, covariance: object = None) -> StatedMoments:
    if not (isinstance(mean, pd.Series) and isinstance(covariance, pd.DataFrame)):
        raise InputError("Give mean as a Series and covariance as a DataFrame, both by symbol.")
    for axis in covariance.axes:
        if axis.has_duplicates or set(axis) != set(mean.index):
            raise InputError("The rows and columns of covariance must be the symbols of mean.")
    matrix = covariance.reindex(index=mean.index, columns=mean.index).to_numpy().tolist()
    return StatedMoments.parse(
        {"symbols": mean.index.tolist(), "mean": mean.tolist(), "covariance": matrix}
    )
