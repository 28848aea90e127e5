"""A strategy's prices, from the store onto its calendar."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from duckdb import DuckDBPyConnection

from flows.strategy.file import StrategyFile
from portfolio.backtest.rules import RATE_KEYS
from portfolio.backtest.universe import universe_of
from portfolio.errors import InputError
from portfolio.prices.alignment import LEAD_IN, build_panel
from portfolio.prices.benchmark import Benchmark, benchmark_shares
from portfolio.prices.currencies import pair_of
from portfolio.prices.panel import Panel, Provenance
from portfolio.prices.rules import PriceRules
from storage.database.connection import reading
from storage.prices.findings import load_findings
from storage.prices.loading import currencies, final_zeros, load_prices, stored_symbols
from storage.prices.rates import load_rates
from storage.sources import files


@dataclass(frozen=True, eq=False)
class StoredPrices:
    prices: pd.DataFrame
    benchmark: Benchmark
    provenance: Provenance

    def panel(self, rules: PriceRules) -> Panel:
        return build_panel(self.prices, self.benchmark, rules, self.provenance)

    def panel_for_decision(self, rules: PriceRules) -> Panel:
        """Without the findings that only prices after `rules.end` revealed."""
        findings = self.provenance.findings
        known = findings[findings["known_on"] <= pd.Timestamp(rules.end or dt.date.max)]
        provenance = replace(self.provenance, findings=known)
        return build_panel(self.prices, self.benchmark, rules, provenance, for_last_date=True)


def load_panel(strategy: StrategyFile, db: Path, as_of: dt.date | None = None) -> Panel:
    """For one decision, on `as_of` if that comes before the strategy's own end."""
    rules = strategy.rules
    if as_of is not None:
        rules = rules.model_copy(update={"end": min(as_of, rules.end or as_of)})
    return load_stored([strategy], db, rules.start, rules.end).panel_for_decision(rules)


def load_stored(
    strategies: Sequence[StrategyFile], db: Path, start: dt.date | None, end: dt.date | None
) -> StoredPrices:
    """For strategies that have one source."""
    source, rules = strategies[0].source, [strategy.rules for strategy in strategies]
    membership = None if source.membership is None else files.read_membership(source.membership)
    shares, first = benchmark_shares(source.benchmark), start and start - LEAD_IN
    rates = {
        rate for each in rules for key in RATE_KEYS if isinstance(rate := getattr(each, key), str)
    }
    with reading(db) as con:
        universe = stored_universe(con, strategies)
        pairs = (
            [s for s in stored_symbols(con) if pair_of(s)] if any(r.currency for r in rules) else []
        )
        wanted = [*universe, *shares]
        provenance = Provenance(
            membership,
            load_findings(con, [*wanted, *pairs]),
            currencies(con, wanted),
            load_prices(con, pairs, None, end) if pairs else pd.DataFrame(),
            {name: load_rates(con, name) for name in sorted(rates)},
            final_zeros(con, universe),
            _adjusted_for_dividends(con, list(shares)),
        )
        benchmark = (
            Benchmark(load_prices(con, list(shares), first, end), shares) if shares else Benchmark()
        )
        return StoredPrices(load_prices(con, universe, first, end), benchmark, provenance)


def stored_universe(con: DuckDBPyConnection, strategies: Sequence[StrategyFile]) -> list[str]:
    stored = stored_symbols(con)
    if not stored:
        raise InputError("The store holds no prices. Run `portfolio ingest` first.")
    return universe_of(strategies, strategies[0].symbols, stored, strategies[0].benchmark_symbols)


def _adjusted_for_dividends(con: DuckDBPyConnection, symbols: list[str]) -> set[str]:
    query = """SELECT symbol FROM prices WHERE symbol IN (SELECT unnest(?::VARCHAR[]))
        GROUP BY symbol HAVING count(DISTINCT round(ln(adj_close / close), 2)) > 3"""
    return {symbol for (symbol,) in con.execute(query, [symbols]).fetchall()}
