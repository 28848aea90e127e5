"""Keeps the figures that SQL cannot compute, the bootstrap's and a sweep's, beside the runs."""

import math

from duckdb import DuckDBPyConnection

from portfolio.evaluation.alignment import align, overfitting
from portfolio.evaluation.judgement import Trials, judge
from portfolio.evaluation.overfitting import deflated_ir, luck_ir
from storage.database.rows import Row, records
from storage.records.queries import load_returns, summaries


def store_significance(con: DuckDBPyConnection, run_id: int) -> None:
    """Fill `run_significance`. Call it in the run's transaction, after its returns."""
    [(periods_per_year,)] = con.execute(
        "SELECT periods_per_year FROM runs WHERE run_id = ?", [run_id]
    ).fetchall()
    judgement = judge(load_returns(con, run_id), periods_per_year)
    ir, gain, lead = judgement.tests.ir, judgement.tests.gain, judgement.tests.lead
    con.execute(
        "INSERT INTO run_significance VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [
            run_id,
            *((ir.low, ir.high, ir.p_value) if ir else [None] * 3),
            *((gain.value, gain.low, gain.high, gain.p_value) if gain else [None] * 4),
            *((lead.value, lead.p_value) if lead else [None] * 2),
            len(judgement.extremes),
            len(judgement.equal_weight_extremes),
        ],
    )


def store_sweep_significance(con: DuckDBPyConnection, sweep_id: int) -> None:
    """Fill `sweep_significance`. Call it when the sweep's last member is stored."""
    members = records(con, "FROM runs WHERE sweep_id = ? ORDER BY run_id", [sweep_id])
    complete = [run for run in members if run["state"] == "complete"]
    returns = {run["run_id"]: load_returns(con, run["run_id"]) for run in complete}
    rows = summaries(con, list(returns))
    luck = luck_ir([row["out_of_sample_ir_annualised"] for row in rows], len(members))
    alike = len({(run["benchmark"], run["frequency"]) for run in complete}) == 1
    probability = overfitting(align(list(returns.values()))) if alike else None

    def deflated(run: Row) -> float | None:
        if run["run_id"] not in returns:
            return None
        own = returns[run["run_id"]]
        active = (own["portfolio"] - own["benchmark"]).to_numpy()
        return deflated_ir(active, luck / math.sqrt(run["periods_per_year"]))

    con.executemany(
        "INSERT INTO sweep_significance VALUES (?, ?, ?, ?, ?, ?)",
        [
            [run["run_id"], sweep_id, len(members), luck, deflated(run), probability]
            for run in members
        ],
    )


def sweep_standing(con: DuckDBPyConnection, sweep_id: int) -> Trials:
    """A sweep's trials and luck_ir, as they were when it was stored."""
    query = "SELECT DISTINCT trials, luck_ir FROM sweep_significance WHERE sweep_id = ?"
    return Trials(*con.execute(query, [sweep_id]).fetchall()[0])
