"""Writing batches to the store: many symbols a statement, and only what changes."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from storage.database.rows import execute_on
from storage.prices.batch import PriceBatch
from storage.prices.findings import mark_other_currencies, replace_findings
from storage.prices.history import EMPTY, as_table, delete_symbols, read_histories
from storage.prices.restatement import CannotJoin, Outcome
from storage.prices.revision import REASONS, Revision, Series, revise, split_batch

_SYMBOLS_AT_ONCE = 500  # bounds the memory that stored histories take


@dataclass(frozen=True)
class StoreSummary:
    """What storing did, or in a dry run would do."""

    symbols: tuple[str, ...]
    """Those that the sources named, but for the refused."""
    added: int
    superseded: int
    """Stored prices that were replaced or rescaled. They are kept in `set_aside_prices`."""
    non_positive: int
    duplicates: int
    """Rows that conflict with another of the same source and date."""
    restated: tuple[str, ...]
    overruled: tuple[str, ...]
    """Symbols with a source that differs from prices that end later or are better adjusted."""
    unchecked: tuple[str, ...]
    """Symbols joined across no shared date."""
    refused: Mapping[str, str]
    """Symbols that were left as they were, with the reason."""
    findings: Mapping[str, int]
    """By kind, for the symbols that changed."""


@dataclass
class _Tally:
    added: int = 0
    superseded: int = 0
    changed: bool = False
    outcomes: dict[str, frozenset[Outcome]] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    findings: Counter[str] = field(default_factory=Counter)

    def with_outcome(self, outcome: Outcome) -> tuple[str, ...]:
        return tuple(symbol for symbol, seen in self.outcomes.items() if outcome in seen)


def store_batches(
    con: DuckDBPyConnection,
    batches: Iterable[PriceBatch],
    *,
    start_afresh: bool = False,
    dry_run: bool = False,
) -> StoreSummary:
    """Merge sources into the store. With `start_afresh` they replace their symbols' histories."""
    sources: defaultdict[str, list[Series]] = defaultdict(list)
    for batch in _with_single_days_as_one(batches):
        for symbol, series in split_batch(batch):
            sources[symbol].append(series)
    symbols, tally = sorted(sources), _Tally()
    for first in range(0, len(symbols), _SYMBOLS_AT_ONCE):
        revisions = {}
        for symbol, stored in _read_series(con, symbols[first : first + _SYMBOLS_AT_ONCE]).items():
            try:
                revisions[symbol] = revise(stored, sources[symbol], start_afresh=start_afresh)
            except CannotJoin as reason:
                tally.refused[symbol] = str(reason)
        _apply(con, revisions, tally, dry_run)
    if tally.changed and not dry_run:
        mark_other_currencies(con)
    accepted = [series for symbol in tally.outcomes for series in sources[symbol]]
    return StoreSummary(
        symbols=tuple(tally.outcomes),
        added=tally.added,
        superseded=tally.superseded,
        non_positive=sum(len(series.aside("non_positive")) for series in accepted),
        duplicates=sum(len(series.aside("duplicate")) for series in accepted),
        restated=tally.with_outcome(Outcome.RESTATED),
        overruled=tally.with_outcome(Outcome.OVERRULED),
        unchecked=tally.with_outcome(Outcome.UNCHECKED),
        refused=tally.refused,
        findings=dict(tally.findings),
    )


def _with_single_days_as_one(batches: Iterable[PriceBatch]) -> list[PriceBatch]:
    """A folder of one file a day is one table, not hundreds of histories to join."""
    days: list[PriceBatch] = []
    others: list[PriceBatch] = []
    for batch in batches:
        dates = batch.rows["date"].to_numpy()
        is_one_day = len(dates) > 0 and (dates == dates[0]).all() and not batch.from_returns
        (days if is_one_day else others).append(batch)
    if len(days) < 2:
        return others + days
    rows = pd.concat([batch.rows for batch in days], ignore_index=True)
    currencies = {symbol: code for batch in days for symbol, code in batch.currencies.items()}
    return [*others, replace(days[-1], rows=rows, currencies=currencies)]


def _read_series(con: DuckDBPyConnection, symbols: list[str]) -> dict[str, Series]:
    histories = read_histories(con, symbols)
    set_aside = {reason: read_histories(con, symbols, reason) for reason in REASONS}
    described = con.execute(
        "SELECT symbol, currency, from_returns, source FROM symbols "
        "WHERE symbol IN (SELECT unnest(?::VARCHAR[]))",
        [symbols],
    ).fetchall()
    facts = {symbol: rest for symbol, *rest in described}
    return {
        symbol: Series(
            histories.get(symbol, EMPTY),
            {reason: rows[symbol] for reason, rows in set_aside.items() if symbol in rows},
            *facts.get(symbol, ()),
        )
        for symbol in symbols
    }


def _apply(
    con: DuckDBPyConnection, revisions: dict[str, Revision], tally: _Tally, dry_run: bool
) -> None:
    changed = {symbol: each for symbol, each in revisions.items() if _changes_anything(each)}
    findings = {symbol: revision.findings() for symbol, revision in changed.items()}
    for symbol, revision in revisions.items():
        tally.outcomes[symbol] = revision.outcomes
        tally.added += len(revision.added)
        tally.superseded += revision.superseded
    tally.findings.update(finding.kind for found in findings.values() for finding in found)
    if changed and not dry_run:
        tally.changed = True
        _write_prices(con, changed)
        _write_set_aside(con, changed)
        _write_symbols(con, changed)
        replace_findings(con, findings)


def _changes_anything(revision: Revision) -> bool:
    before, after = revision.before, revision.after
    return (
        revision.changes_prices
        or any(map(len, after.set_aside.values()))
        or (after.currency, after.from_returns) != (before.currency, before.from_returns)
    )


def _write_prices(con: DuckDBPyConnection, revisions: dict[str, Revision]) -> None:
    delete_symbols(con, "prices", [symbol for symbol, each in revisions.items() if each.rewritten])
    rows = {
        symbol: revision.after.history if revision.rewritten else revision.added
        for symbol, revision in revisions.items()
    }
    execute_on(con, as_table(rows), "INSERT INTO prices BY NAME FROM incoming")


def _write_set_aside(con: DuckDBPyConnection, revisions: dict[str, Revision]) -> None:
    now = dt.datetime.now(dt.UTC).replace(tzinfo=None)
    for reason in REASONS:
        rows = {symbol: revision.after.aside(reason) for symbol, revision in revisions.items()}
        statement = "INSERT INTO set_aside_prices SELECT *, ?, ? FROM incoming"
        execute_on(con, as_table(rows), statement, [reason, now])


def _write_symbols(con: DuckDBPyConnection, revisions: dict[str, Revision]) -> None:
    delete_symbols(con, "symbols", revisions)
    rows = [
        {
            "symbol": symbol,
            "currency": each.after.currency,
            "from_returns": each.after.from_returns,
            "source": (each.after if each.changes_prices else each.before).source,
        }
        for symbol, each in revisions.items()
    ]
    execute_on(con, pa.Table.from_pylist(rows), "INSERT INTO symbols BY NAME FROM incoming")
