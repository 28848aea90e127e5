"""Brings a strategy's prices up to date from its source."""

from pathlib import Path

from flows.runtime.step import Step, directly
from flows.strategy.file import StrategyFile


def refresh_prices(strategy: StrategyFile, db: Path, step: Step = directly) -> None:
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
