"""Keeps the figures that SQL cannot compute, the bootstrap's and a sweep's, beside the runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from portfolio.arrays import Floats
from portfolio.evaluation.alignment import align, overfitting
from portfolio.evaluation.judgement import SERIES, Trials
from portfolio.evaluation.metrics import information_ratio
from portfolio.evaluation.overfitting import deflated_ir, luck_ir
from portfolio.evaluation.significance import dominant_extremes, significance
from portfolio.units import Clock
from storage.database.rows import execute_on


@dataclass(frozen=True, eq=False)
class Trial:
    """What is judged of a run that is being stored."""

    run_id: int
    returns: pd.DataFrame
    state: str
    benchmark: str
    frequency: str
    periods_per_year: float
    tested: Sequence[float | None] = ()
    """`tests_of` it, if that is known already."""

    @property
    def active(self) -> Floats:
        return np.asarray(self.returns["portfolio"] - self.returns["benchmark"], np.float64)


def store_trials(
    con: DuckDBPyConnection, runs: Sequence[Trial], sweep_id: int | None = None
) -> None:
    """Fill `run_significance`, and `sweep_significance` if the runs are the whole of a sweep."""
    rows = [
        [run.run_id, *(run.tested or tests_of(run.returns, run.periods_per_year))] for run in runs
    ]
    tables = {"run_significance": rows}
    if sweep_id is not None:
        tables["sweep_significance"] = _as_trials(runs, sweep_id)
    for table, rows in tables.items():
        frame = pd.DataFrame(rows, dtype=float).rename(columns=str)  # NaN is stored as null
        execute_on(con, frame, f"INSERT INTO {table} FROM incoming")


def tests_of(returns: pd.DataFrame, periods_per_year: float) -> list[float | None]:
    """A row of `run_significance`, less its run_id."""
    portfolio, benchmark, equal = (returns[name].to_numpy(float) for name in SERIES)
    tests = significance(portfolio, benchmark, equal, periods_per_year)
    ir, gain, lead = tests.ir, tests.gain, tests.lead
    return [
        *((ir.low, ir.high, ir.p_value) if ir else [None] * 3),
        *((gain.value, gain.low, gain.high, gain.p_value) if gain else [None] * 4),
        *((lead.value, lead.p_value) if lead else [None] * 2),
        *(int(dominant_extremes(each - benchmark).sum()) for each in (portfolio, equal)),
    ]


def _as_trials(members: Sequence[Trial], sweep_id: int) -> list[list[float | None]]:
    complete = [run for run in members if run.state == "complete"]
    irs = [
        Clock(run.periods_per_year).annualised_ratio(information_ratio(run.active))
        for run in complete
    ]
    luck = luck_ir(irs, len(members))
    alike = len({(run.benchmark, run.frequency) for run in complete}) == 1
    probability = overfitting(align([run.returns for run in complete])) if alike else None
    deflated = {
        run.run_id: deflated_ir(run.active, luck / math.sqrt(run.periods_per_year))
        for run in complete
    }
    return [
        [run.run_id, sweep_id, len(members), luck, deflated.get(run.run_id), probability]
        for run in members
    ]


def sweep_standing(con: DuckDBPyConnection, sweep_id: int) -> Trials:
    """A sweep's trials and luck_ir, as they were when it was stored."""
    query = "SELECT DISTINCT trials, luck_ir FROM sweep_significance WHERE sweep_id = ?"
    return Trials(*con.execute(query, [sweep_id]).fetchall()[0])
