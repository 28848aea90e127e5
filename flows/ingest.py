"""The ingest flow."""

import datetime as dt
from pathlib import Path
from typing import Any

from flows.pipelines.ingest import ingest_sources
from flows.pipelines.ingest_report import IngestReport
from flows.runtime.orchestration import as_task, flow, notes_in_run_log, publish_summary
from storage.sources.files import ReadOptions


@flow(name="ingest")
def ingest_flow(
    db: Path,
    paths: list[Path] | None = None,
    yahoo: list[str] | None = None,
    start: dt.date | None = None,
    options: dict[str, Any] | None = None,
    replace: bool = False,
    dry_run: bool = False,
) -> IngestReport:
    """Store prices from files or from Yahoo. `options` holds the fields of `ReadOptions`.

    Of those, `{"rates": True}` also goes with Yahoo.
    The run fails if any file or symbol does, once the rest is stored.
    """
    how = {"replace": replace, "dry_run": dry_run, "step": as_task}
    with notes_in_run_log():
        report = ingest_sources(
            db, paths or (), yahoo or (), start, ReadOptions(**options or {}), **how
        )
    publish_summary("ingest-summary", [_summary(report)], "What the ingest stored.")
    report.raise_for_failures()
    return report


def _summary(report: IngestReport) -> dict[str, Any]:
    stored = report.stored
    return {
        "sources": len(report.sources),
        "symbols": len(stored.symbols),
        "prices added": stored.added,
        "prices superseded": stored.superseded,
        "rows set aside": stored.non_positive + stored.duplicates,
        "symbols restated": len(stored.restated),
        "rates added": stored.rates.added,
        "splits and dividends added": sum(stored.actions.values()),
        "adjustments repaired": sum(fault.repaired for fault in stored.adjustments),
        "findings": sum(stored.findings.values()),
        "failures": len(report.failures),
        "dry run": report.dry_run,
    }
