"""Ingest: read or download everything first, then store it in one short transaction.

A file or symbol that fails does not lose the others. It is listed in the report's `failures`,
and `raise_for_failures` turns those into an error.
"""

import datetime as dt
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from flows.pipelines.ingest_report import Failure, IngestReport, SourceSummary
from flows.runtime.step import Progress, Step, directly, silent
from portfolio.errors import InputError, TemporaryError
from storage.database.connection import empty_store, reading, writing
from storage.database.schema import stand_in_for
from storage.prices.batch import PriceBatch
from storage.prices.ingestion import store_batches
from storage.prices.summary import StoreSummary
from storage.sources.files import NotPrices, ReadOptions, find_price_files, read_prices
from storage.sources.files.options import NO_OPTIONS

log = logging.getLogger(__name__)

_ACTIONS_AND_RATES = 5  # the migration


def ingest_sources(
    db: str | Path,
    paths: Sequence[str | Path],
    yahoo: Sequence[str],
    start: dt.date | None,
    options: ReadOptions,
    **how: Any,
) -> IngestReport:
    """Files or Yahoo, refusing the options of the other. `how` is what both take."""
    if bool(paths) == bool(yahoo):
        raise InputError("Name either files or Yahoo symbols to ingest.")
    if paths:
        if start:
            raise InputError("--start goes with --yahoo. A file is stored whole.")
        return ingest_files(paths, db, options, **how)
    for name, value in asdict(options).items():
        if name != "rates" and value != getattr(NO_OPTIONS, name):
            raise InputError(f"--{name.replace('_', '-')} is for files, not for --yahoo.")
    return ingest_yahoo(yahoo, db, start, rates=options.rates, **how)


def ingest_files(
    paths: Sequence[str | Path],
    db: str | Path,
    options: ReadOptions = NO_OPTIONS,
    *,
    replace: bool = False,
    dry_run: bool = False,
    step: Step = directly,
    progress: Progress = silent,
) -> IngestReport:
    """Store the prices in these files and folders. Raises if no file at all can be read."""
    files, skipped = find_price_files([Path(path) for path in paths])
    batches: list[PriceBatch] = []
    errors: dict[Path, InputError | OSError] = {}

    def read_files() -> None:
        for done, file in enumerate(files):
            progress(done, len(files))
            try:
                batches.append(read_prices(file, options))
            except (InputError, OSError) as error:
                errors[file] = error
        if errors and not batches:
            raise min(errors.values(), key=lambda error: isinstance(error, NotPrices))

    step(read_files)()
    named = {Path(path).expanduser().resolve() for path in paths}
    failures = []
    for file, error in errors.items():
        reason = str(error).removeprefix(str(file)).lstrip(":, ")
        if isinstance(error, NotPrices) and file.resolve() not in named:
            skipped.append(f"{file}: {reason}")
        else:
            failures.append(Failure(str(file), "unreadable", reason))
    for batch in batches:
        failures += [
            Failure(symbol, "unreadable", f"{reason.rstrip('.')} (in {batch.source})")
            for symbol, reason in batch.refused.items()
        ]
    return _store(batches, failures, skipped, Path(db), replace, dry_run, step)


def ingest_yahoo(
    symbols: Sequence[str],
    db: str | Path,
    start: dt.date | None = None,
    *,
    rates: bool = False,
    replace: bool = False,
    dry_run: bool = False,
    step: Step = directly,
    progress: Progress = silent,
) -> IngestReport:
    """Download what the store lacks of these symbols, and any history that Yahoo has restated."""
    from storage.sources.yahoo_updates import YahooUpdate, read_stored  # yfinance is slow to load

    if start and start > dt.date.today() + dt.timedelta(days=1):
        raise InputError(f"The start date {start} is in the future.")
    names = list(dict.fromkeys(symbols))

    def plan_downloads() -> YahooUpdate:
        with _looking_at(Path(db)) as con:
            return YahooUpdate(names, {} if replace else read_stored(con, names), start, rates)

    def download_prices() -> None:
        update.fetch(progress)
        if update.pending:
            cause = update.errors.get(update.pending[0], "Yahoo's latest bar is still null")
            raise TemporaryError(f"{cause}.")

    update = step(plan_downloads)()
    with suppress(TemporaryError):  # a flow has retried by now; keep what did arrive
        step(download_prices)()
    failures = [
        Failure(symbol, error.cause, str(error), error.may_pass)
        for symbol, error in update.failures.items()
    ]
    batches = [download.batch for download in update.downloads.values()]
    return _store(batches, failures, (), Path(db), replace, dry_run, step, update.null_bars)


@contextmanager
def _looking_at(db: Path) -> Iterator[DuckDBPyConnection]:
    """The store as an ingest would find it, without creating or upgrading it."""
    with reading(db, upgrade=False) if db.exists() else empty_store() as con:
        stand_in_for(con, _ACTIONS_AND_RATES)
        yield con


def _store(
    batches: list[PriceBatch],
    failures: list[Failure],
    skipped: Sequence[str],
    db: Path,
    replace: bool,
    dry_run: bool,
    step: Step,
    null_bars: Mapping[str, dt.date] | None = None,
) -> IngestReport:
    # A closure and not arguments, since Prefect walks through a task's arguments.
    def store_prices() -> StoreSummary:
        with _looking_at(db) if dry_run or not batches else writing(db) as con:
            return store_batches(con, batches, start_afresh=replace, dry_run=dry_run)

    stored = step(store_prices)()
    refused = [Failure(symbol, "cannot_join", why) for symbol, why in stored.refused.items()]
    sources = tuple(map(SourceSummary.of, batches))
    report = IngestReport(
        sources, stored, (*failures, *refused), tuple(skipped), dry_run, null_bars or {}
    )
    for warning in report.warnings():
        log.warning("Warning: %s", warning)
    return report
