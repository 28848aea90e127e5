"""Writing batches to the store: many symbols a statement, and only what changes."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from storage.database.rows import execute_on
from storage.prices.actions import read_actions, read_faults, replace_actions, replace_faults
from storage.prices.batch import PriceBatch
from storage.prices.findings import mark_other_currencies, replace_findings
from storage.prices.history import EMPTY, as_date, as_table, delete_symbols, read_histories
from storage.prices.rate_ingestion import set_rates_aside, store_rates
from storage.prices.rates import stored_rates
from storage.prices.restatement import CannotJoin, Outcome
from storage.prices.revision import REASONS, Revision, revise
from storage.prices.series import Series, split_batch
from storage.prices.summary import FaultyAdjustment, InferredSplit, StoreSummary

_SYMBOLS_AT_ONCE = 500  # bounds the memory that stored histories take
_STORED_AS_RATES = "it is stored as rates. Use --rates, or --replace if these are prices"


@dataclass
class _Tally:
    added: int = 0
    superseded: int = 0
    changed: bool = False
    outcomes: dict[str, frozenset[Outcome]] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    findings: Counter[str] = field(default_factory=Counter)
    actions: Counter[str] = field(default_factory=Counter)
    inferred_splits: list[InferredSplit] = field(default_factory=list)
    adjustments: list[FaultyAdjustment] = field(default_factory=list)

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
    batches = list(batches)
    of_rates = [batch for batch in batches if batch.is_rates]
    rates, refused = store_rates(con, of_rates, start_afresh=start_afresh, dry_run=dry_run)
    sources: defaultdict[str, list[Series]] = defaultdict(list)
    for batch in _with_single_days_as_one(batch for batch in batches if not batch.is_rates):
        for symbol, series in split_batch(batch):
            sources[symbol].append(series)
    tally = _Tally(refused=refused, changed=bool(rates.were_prices))
    were_rates = sources.keys() & stored_rates(con)
    if not start_afresh:
        tally.refused |= dict.fromkeys(sorted(were_rates), _STORED_AS_RATES)
    symbols = sorted(sources.keys() - tally.refused.keys())
    for first in range(0, len(symbols), _SYMBOLS_AT_ONCE):
        revisions = {}
        for symbol, stored in _read_series(con, symbols[first : first + _SYMBOLS_AT_ONCE]).items():
            try:
                revisions[symbol] = revise(stored, sources[symbol], start_afresh=start_afresh)
            except CannotJoin as reason:
                tally.refused[symbol] = str(reason)
        _apply(con, revisions, tally, dry_run)
    if not dry_run:
        set_rates_aside(con, sorted(were_rates & tally.outcomes.keys()))
        checked = [symbol for symbol in tally.outcomes if sources[symbol][0].checked]
        delete_symbols(con, "unchecked_downloads", checked)
        if tally.changed:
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
        actions=dict(tally.actions),
        inferred_splits=tuple(tally.inferred_splits),
        adjustments=tuple(tally.adjustments),
        rates=rates,
    )


def _with_single_days_as_one(batches: Iterable[PriceBatch]) -> list[PriceBatch]:
    """A folder of one file a day is one table, not hundreds of histories to join."""
    days: dict[bool, list[PriceBatch]] = {False: [], True: []}
    others: list[PriceBatch] = []
    for batch in batches:
        dates = batch.rows["date"].to_numpy()
        is_one_day = len(dates) > 0 and (dates == dates[0]).all()
        is_plain = not (batch.from_returns or batch.faults)
        (days[batch.raw_closes] if is_one_day and is_plain else others).append(batch)
    return others + [_as_one(alike) for alike in days.values() if alike]


def _as_one(days: Sequence[PriceBatch]) -> PriceBatch:
    actions = [batch.actions for batch in days if len(batch.actions)]
    return replace(
        days[-1],
        rows=pd.concat([batch.rows for batch in days], ignore_index=True),
        currencies={symbol: code for batch in days for symbol, code in batch.currencies.items()},
        actions=pd.concat(actions, ignore_index=True) if actions else days[-1].actions,
    )


def _read_series(con: DuckDBPyConnection, symbols: list[str]) -> dict[str, Series]:
    histories = read_histories(con, symbols)
    set_aside = {reason: read_histories(con, symbols, reason) for reason in REASONS}
    described = con.execute(
        "SELECT symbol, currency, from_returns, source FROM symbols "
        "WHERE symbol IN (SELECT unnest(?::VARCHAR[]))",
        [symbols],
    ).fetchall()
    actions, faults = read_actions(con, symbols), read_faults(con, symbols)
    facts = {
        symbol: [*rest, actions.get(symbol, ()), faults.get(symbol, ())]
        for symbol, *rest in described
    }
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
        _count_events(symbol, revision, tally)
    tally.findings.update(finding.kind for found in findings.values() for finding in found)
    if changed and not dry_run:
        tally.changed = True
        _write_prices(con, changed)
        _write_set_aside(con, changed)
        _write_symbols(con, changed)
        _write_events(con, changed)
        replace_findings(con, findings)


def _count_events(symbol: str, revision: Revision, tally: _Tally) -> None:
    before, after = revision.before, revision.after
    known = {(action.day, action.kind) for action in before.actions}
    tally.actions.update(each.kind for each in after.actions if (each.day, each.kind) not in known)
    tally.inferred_splits += [
        InferredSplit(symbol, as_date(each.earliest_day), as_date(each.day), each.value)
        for each in after.actions
        if each.inferred and each not in before.actions
    ]
    seen = {(fault.day, fault.repaired) for fault in before.faults}
    tally.adjustments += [
        FaultyAdjustment(symbol, as_date(day), repaired, detail)
        for day, repaired, detail in after.faults
        if (day, repaired) not in seen
    ]


def _changes_anything(revision: Revision) -> bool:
    before, after = revision.before, revision.after
    return (
        revision.changes_prices
        or any(map(len, after.set_aside.values()))
        or len(revision.withdrawn) > 0
        or [*after.actions, *after.faults] != [*before.actions, *before.faults]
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
    execute_on(
        con,
        as_table({symbol: revision.withdrawn for symbol, revision in revisions.items()}),
        "UPDATE set_aside_prices AS aside SET reason = 'superseded' FROM incoming "
        "WHERE aside.symbol = incoming.symbol AND aside.date = incoming.date "
        "AND reason = 'non_positive'",
    )


def _write_events(con: DuckDBPyConnection, revisions: dict[str, Revision]) -> None:
    sides = [(symbol, each.before, each.after) for symbol, each in revisions.items()]
    actions = {
        symbol: new.actions for symbol, old, new in sides if [*old.actions] != [*new.actions]
    }
    faults = {symbol: new.faults for symbol, old, new in sides if old.faults or new.faults}
    replace_actions(con, actions)
    replace_faults(con, faults)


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
