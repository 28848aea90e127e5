"""A backtest's input from pandas objects, given the checks that ingesting would make."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from portfolio.backtest.rules import RATE_KEYS
from portfolio.backtest.strategy import Strategy
from portfolio.backtest.universe import universe_of
from portfolio.errors import InputError, unknown_name
from portfolio.prices.alignment import build_panel
from portfolio.prices.benchmark import Benchmark, benchmark_shares
from portfolio.prices.currencies import pair_of
from portfolio.prices.findings import final_zeros, find_suspects
from portfolio.prices.frames import Tidy, checked_membership, tidy, tidy_prices
from portfolio.prices.panel import Panel, Provenance


def named_rates(
    settings: Mapping[str, Any],
) -> "tuple[dict[str, Any], dict[str, pd.Series[float]]]":
    """The settings with a name in place of each series of rates, and the series by those names."""
    keys, rates = dict(settings), {}
    for key in RATE_KEYS:
        if isinstance(given := keys.get(key), pd.Series | pd.DataFrame):
            frame, conflicts = tidy(given, key)
            if frame.shape[1] > 1 or conflicts is not None or frame.dropna().empty:
                raise InputError(f"Give {key} as one series, with one rate for each date.")
            if (series := frame.iloc[:, 0].dropna()).min() <= -1 or series.abs().median() > 1:
                raise InputError(f"{key} looks like percent. Give fractions: 0.05 for 5% a year.")
            keys[key], rates[key] = key, series
    return keys, rates


def panel_from_frames(
    prices: object,
    benchmark: object,
    strategy: Strategy,
    symbols: Sequence[str] | None = None,
    membership: pd.DataFrame | None = None,
    exchange_rates: object = None,
    interest_rates: "Mapping[str, pd.Series[float]] | None" = None,
) -> Panel:
    table = tidy_prices(prices, "prices")
    known = table.frame.columns.tolist()
    if isinstance(benchmark, pd.Series | pd.DataFrame):
        index, parts = tidy_prices(benchmark, "benchmark"), {}
        if index.frame.shape[1] > 1:
            raise InputError("The benchmark has several columns. Pass one, or a table of weights.")
        shares = {index.frame.columns[0]: 1.0}
    else:
        shares = parts = benchmark_shares(benchmark)
        index = None
    for symbol in symbols or ():
        if symbol not in known:
            raise unknown_name("symbol", symbol, known)
    if outside := [name for name in shares if index and name not in known]:
        known, parts = [*known, *outside], shares  # so that `currencies` may name it
    assets = _columns(table, universe_of([strategy], symbols, known, parts))
    index = index or _columns(table, list(shares))
    pairs = _exchange_rates(table, exchange_rates, strategy)
    found = [find_suspects(*each) for each in (assets, index, pairs) if each.frame.shape[1]]
    provenance = Provenance(
        membership=None if membership is None else checked_membership(membership),
        findings=pd.concat(found).drop_duplicates() if found else Provenance().findings,
        exchange_rates=pairs.frame,
        interest_rates=interest_rates or {},
        worthless=final_zeros(assets.frame),
    )
    return build_panel(assets.frame, Benchmark(index.frame, shares), strategy.rules, provenance)


def _columns(table: Tidy, symbols: list[str]) -> Tidy:
    return (
        table
        if symbols == table.frame.columns.tolist()
        else table._replace(frame=table.frame[symbols])
    )


def _exchange_rates(table: Tidy, given: object, strategy: Strategy) -> Tidy:
    """Those that were passed, or else the columns of the prices that are named like USDJPY."""
    if given is None:
        return _columns(
            table, [s for s in table.frame.columns if strategy.rules.currency and pair_of(s)]
        )
    if strategy.rules.currency is None:
        raise InputError("exchange_rates has no effect without currency. Set the account's.")
    rates = tidy_prices(given, "exchange_rates")
    for name in rates.frame.columns:
        if not pair_of(name):
            raise InputError(f"Name each exchange rate like USDJPY, not {name!r}.")
    return rates
