"""A strategy's prices: from its source into the store, and from the store onto its calendar."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from duckdb import DuckDBPyConnection

from flows.pipelines.step import Step, directly
from flows.strategy import Strategy
from portfolio.backtest.panel import Panel, Provenance, build_panel
from portfolio.backtest.plan import Rules
from portfolio.errors import InputError, unknown_name
from storage.database import reading
from storage.prices import currencies, load_prices, stored_symbols
from storage.quality import load_findings
from storage.sources import files


@dataclass(frozen=True, eq=False)
class StoredMarket:
    prices: pd.DataFrame
    benchmark: "pd.Series[float]"
    provenance: Provenance

    def panel(self, rules: Rules) -> Panel:
        return build_panel(self.prices, self.benchmark, rules, self.provenance)


def refresh_prices(strategy: Strategy, db: Path, step: Step = directly) -> None:
    """Ingest from the strategy's source, if it has one. Any failure is an error."""
    source = strategy.source
    if not (source.files or source.yahoo):
        return
    from flows.pipelines.ingest import ingest_files, ingest_yahoo

    if source.yahoo:
        report = ingest_yahoo([*(strategy.symbols or ()), strategy.benchmark], db, step=step)
    else:
        report = ingest_files(source.files, db, source.reader_options(), step=step)
    report.raise_for_failures()


def load_panel(strategy: Strategy, db: Path, end: dt.date | None = None) -> Panel:
    """The stored prices on the strategy's calendar, up to `end` if that comes before its own."""
    rules = strategy.plan.rules
    if end is not None:
        rules = rules.model_copy(update={"end": min(end, rules.end or end)})
    return load_market(strategy, db, rules.start, rules.end).panel(rules)


def load_market(
    strategy: Strategy, db: Path, start: dt.date | None, end: dt.date | None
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


def universe_of(con: DuckDBPyConnection, strategy: Strategy) -> list[str]:
    stored = stored_symbols(con)
    if not stored:
        raise InputError("The store holds no prices. Run `portfolio ingest` first.")
    if strategy.benchmark not in stored:
        raise unknown_name("benchmark", strategy.benchmark, stored)
    return list(strategy.symbols or (symbol for symbol in stored if symbol != strategy.benchmark))
