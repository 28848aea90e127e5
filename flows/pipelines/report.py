"""Reports on what is stored."""

from collections.abc import Sequence
from pathlib import Path

from portfolio.report.assessment import assess
from portfolio.report.contest import Contest, contest_of
from portfolio.report.live import write_live
from portfolio.report.run import write_run
from portfolio.report.verdict import Verdict
from storage.database.connection import reading
from storage.records import track_records as stored
from storage.records.significance import sweep_standing


def write_report(db: Path, run_id: int, path: Path) -> Verdict:
    with reading(db) as con:
        record, rivals = stored.load_screened_run(con, run_id), stored.count_rivals(con, run_id)
        sweep_id = record.about["sweep_id"]
        trials = None if sweep_id is None else sweep_standing(con, sweep_id)
    return write_run(path, assess(record, trials), rivals)


def write_live_report(db: Path, strategy: str, path: Path) -> Verdict:
    with reading(db) as con:
        record = stored.load_live(con, strategy)
        orders = stored.load_orders(con, record.about["decision_id"])
    return write_live(path, record, orders)


def hold_contest(db: Path, run_ids: Sequence[int], by: str | None = None) -> Contest:
    with reading(db) as con:
        records = [stored.load_run(con, run_id) for run_id in dict.fromkeys(run_ids)]
        sweep_ids = {record.about["sweep_id"] for record in records} - {None}
        sweeps = [sweep_standing(con, sweep_id) for sweep_id in sweep_ids]
    return contest_of(records, sweeps, by)
