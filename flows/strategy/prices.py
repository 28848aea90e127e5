"""A strategy's prices: from the store onto its calendar."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from duckdb import DuckDBPyConnection

from flows.strategy.file import StrategyFile
from portfolio.backtest.strategy import Rules
from portfolio.errors import InputError, unknown_name
from portfolio.prices.panel import Panel, Provenance, build_panel
from storage.database.connection import reading
from storage.prices.findings import load_findings
from storage.prices.loading import currencies, load_prices, stored_symbols
from storage.sources import files


@dataclass(frozen=True, eq=False)
class StoredMarket:
    prices: pd.DataFrame
    benchmark: "pd.Series[float]"
    provenance: Provenance

    def panel(self, rules: Rules) -> Panel:
        return build_panel(self.prices, self.benchmark, rules, self.provenance)


def load_panel(strategy: StrategyFile, db: Path, end: dt.date | None = None) -> Panel:
    """The stored prices on the strategy's calendar, up to `end` if that comes before its own."""
    rules = strategy.rules
    if end is not None:
        rules = rules.model_copy(update={"end": min(end, rules.end or end)})
    return load_market(strategy, db, rules.start, rules.end).panel(rules)


def load_market(
    strategy: StrategyFile, db: Path, start: dt.date | None, end: dt.date | None
) -> StoredMarket:
    path = strategy.source.membership
    membership = None if path is None else files.read_membership(path)
    with reading(db) as con:
        universe = universe_of(con, strategy)
        wanted = [*universe, strategy.benchmark]
        prices = load_prices(con, universe, start, end)
        benchmark = load_prices(con, [strategy.benchmark], start, end)[strategy.benchmark]
        provenance = Provenance(membership, load_findings(con, wanted), currencies(con, wanted))
    return StoredMarket(prices, benchmark, provenance)


def universe_of(con: DuckDBPyConnection, strategy: StrategyFile) -> list[str]:
    stored = stored_symbols(con)
    if not stored:
        raise InputError("The store holds no prices. Run `portfolio ingest` first.")
    if strategy.benchmark not in stored:
        raise unknown_name("benchmark", strategy.benchmark, stored)
    return list(strategy.symbols or (symbol for symbol in stored if symbol != strategy.benchmark))
