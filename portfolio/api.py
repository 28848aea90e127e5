"""One optimisation, a frontier or a backtest, for pandas users. Inputs are aligned by label."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from portfolio.backtest.engine import run_strategies
from portfolio.backtest.inputs import named_rates, panel_from_frames
from portfolio.backtest.key_help import lists_settings
from portfolio.backtest.strategy import Strategy
from portfolio.errors import InputError
from portfolio.estimation.stated import StatedMoments
from portfolio.optimisation.case import Case
from portfolio.optimisation.frontier import split_grid, trace_frontier
from portfolio.optimisation.inputs import case_from_moments, case_from_returns
from portfolio.optimisation.solution import Solution
from portfolio.report.notebook import Backtest

Table: TypeAlias = "pd.DataFrame | pd.Series[float]"
Weights: TypeAlias = "pd.Series[float] | Mapping[str, float]"
Benchmark: TypeAlias = "Table | str | int | Mapping[str, float] | None"

_TABLES_BY_SYMBOL = ("sectors", "bounds", "sector_limits", "currencies")


@lists_settings()
def solve(
    returns: "Table | None" = None,
    benchmark: Benchmark = None,
    *,
    previous: "Weights | None" = None,
    **settings: Any,
) -> Solution:
    """The best portfolio for a frame of simple returns, one column an asset.

    In place of `returns`, give `mean` as a Series and `covariance` as a DataFrame. `benchmark` is
    a Series of returns, the name of a column, or weights of columns. `previous` holds the weights
    that `max_turnover` starts from. `settings` are the keys in docs/models.md, with rates for the
    data's own period. The weights keep the labels and the order of the input.
    """
    case = _case(returns, benchmark, previous, settings)
    solution = case.solve()
    if not solution.bare_weights.symbols:
        return solution
    names, symbols = case.columns, case.market.symbols
    stated = settings.get("mean")
    labels = stated.index if isinstance(stated, pd.Series) else getattr(returns, "columns", None)
    if labels is None or labels.nlevels > 1 or len(labels) != len(names):
        labels = pd.Index(names)
    weights = solution.bare_weights.on(tuple(names)).copy()
    labelled = pd.Series(weights, index=labels, copy=False)
    if isinstance(benchmark, str | int | np.integer) and str(benchmark) not in symbols:
        labelled = labelled.drop(labels[names.index(str(benchmark))])
    return solution.but(weights=labelled)


@lists_settings()
def efficient_frontier(
    returns: "Table | None" = None,
    benchmark: Benchmark = None,
    *,
    points: int | None = None,
    previous: "Weights | None" = None,
    **settings: Any,
) -> pd.DataFrame:
    """One row for each point of the model's frontier. The other arguments are `solve`'s.

    A model parameter given as a list makes one curve for each value, or sets the points if it is
    the one that the frontier varies.
    """
    first, grid = split_grid(settings)
    return trace_frontier(_case(returns, benchmark, previous, first), grid, points).table


@lists_settings(rules=True)
def run_backtest(
    prices: Table,
    benchmark: Benchmark = None,
    *,
    membership: pd.DataFrame | None = None,
    exchange_rates: "Table | None" = None,
    **settings: Any,
) -> Backtest:
    """Backtest on adjusted prices: one row a date, one column an asset, NaN where there is none.

    `benchmark` is a series of prices, a table of weights of columns, or the name of a column,
    which then leaves the universe unless `symbols` or `weights` names it. `membership` has the
    columns symbol, start and end. `exchange_rates` has columns named like USDJPY, for `currency`.
    `settings` are the keys in docs/strategy.md; a rate may be a Series, as fractions per year.
    """
    keys, rates = named_rates(_with_text_labels(settings))
    symbols = _symbols(keys.pop("symbols", None))
    strategy = Strategy.parse(keys, ["symbols"])
    panel = panel_from_frames(
        prices, benchmark, strategy, symbols, membership, exchange_rates, rates
    )
    return Backtest.of(next(run_strategies(panel, [strategy])))


def _with_text_labels(settings: Mapping[str, Any]) -> dict[str, Any]:
    keys = dict(settings)
    for key in _TABLES_BY_SYMBOL:
        if isinstance(table := keys.get(key), pd.Series | Mapping):
            keys[key] = {str(label): value for label, value in table.items()}
    return keys


def _symbols(given: Any) -> Sequence[str] | None:
    if given is None:
        return None
    symbols = [
        str(symbol).strip() for symbol in (given.split(",") if isinstance(given, str) else given)
    ]
    if not symbols or len(set(symbols)) < len(symbols):
        raise InputError("symbols must list each asset of the universe once.")
    return symbols


def _case(
    returns: "Table | None", benchmark: Benchmark, previous: object, settings: Mapping[str, Any]
) -> Case:
    keys = _with_text_labels(settings)
    symbols = _symbols(keys.pop("symbols", None))
    stated = {
        key: keys.pop(key)
        for key in ("mean", "covariance")
        if isinstance(keys.get(key), pd.Series | pd.DataFrame | np.ndarray | Mapping | list)
    }
    if returns is not None:
        if stated:
            raise InputError("Give either returns, or mean and covariance as data, not both.")
        return case_from_returns(returns, benchmark, keys, previous, symbols)
    if isinstance(benchmark, pd.Series | pd.DataFrame | Mapping):
        raise InputError("With moments, benchmark must name one of their symbols.")
    has_views = keys.get("mean") == "black-litterman" or "expected_returns" in keys
    if has_views and isinstance(covariance := stated.get("covariance"), pd.DataFrame):
        stated.setdefault("mean", pd.Series(0.0, covariance.index))  # which the views replace
    symbol = None if benchmark is None else str(benchmark)
    return case_from_moments(
        _moments(**stated) if stated else None, symbol, keys, previous, symbols
    )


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
