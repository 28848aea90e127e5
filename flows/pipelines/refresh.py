"""Brings a strategy's prices up to date from its source."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from flows.runtime.step import Step, directly
from flows.strategy.file import StrategyFile
from portfolio.backtest.rules import RATE_KEYS
from portfolio.prices.currencies import pair_of
from portfolio.prices.venues import currency_of
from storage.database.connection import reading
from storage.prices.loading import currencies


def refresh_prices(
    strategy: StrategyFile, db: Path, step: Step = directly, others: Sequence[StrategyFile] = ()
) -> Mapping[str, dt.date]:
    """Ingest from the strategy's source, if it has one. Any failure is an error.

    `others` have the same source, and may need more from it. Returns the date of each finished
    session for which Yahoo has no price yet.
    """
    source, strategies = strategy.source, [strategy, *others]
    if not (source.files or source.yahoo):
        return {}
    from flows.pipelines.ingest import ingest_files, ingest_yahoo

    if source.files:
        ingest_files(source.files, db, source.reader_options(), step=step).raise_for_failures()
        return {}
    named = [symbol for each in strategies for symbol in each.symbols or each.fixed_symbols or ()]
    symbols = [*named, *strategy.benchmark_symbols]
    # Yahoo's yields are named like ^IRX. Any other series of rates came from a file.
    rates = (getattr(each.rules, key) for each in strategies for key in RATE_KEYS)
    yields = [rate for rate in rates if isinstance(rate, str) and rate.startswith("^")]
    report = ingest_yahoo([*symbols, *yields], db, step=step)
    report.raise_for_failures()
    for each in {each.rules.currency: each for each in strategies}.values():
        refresh_exchange_rates(each, db, symbols, step)
    return report.null_bars


def refresh_exchange_rates(
    strategy: StrategyFile,
    db: Path,
    symbols: Sequence[str],
    step: Step = directly,
    cash: Iterable[str | None] = (),
) -> None:
    """Download what converts these symbols and currencies. Yahoo has each against the dollar."""
    if not (strategy.source.yahoo and (account := strategy.rules.currency)):
        return
    from flows.pipelines.ingest import ingest_yahoo

    with reading(db) as con:
        units = strategy.rules.units_of(symbols, currencies(con, symbols))
    quoted = (currency_of(symbol, units) for symbol in symbols if not pair_of(symbol))
    if codes := {*quoted, *cash} - {None, account}:
        pairs = [f"USD{code}=X" for code in sorted(map(str, (codes | {account}) - {"USD"}))]
        ingest_yahoo(pairs, db, step=step).raise_for_failures()
