"""Solved periods of backtests that have not finished. They are never part of a run."""

import json
from collections.abc import Mapping, Sequence

from duckdb import DuckDBPyConnection

from portfolio.optimisation.solution import Solution
from storage.database.encoding import strict_json


def save_checkpoints(
    con: DuckDBPyConnection,
    job: str,
    label: str,
    n_periods: int,
    solved: Mapping[int, Mapping[int, Solution]],
) -> None:
    """`solved` maps a period to its solutions, by member of the job."""
    texts = [
        _as_json({member: solution.encoded() for member, solution in solutions.items()})
        for solutions in solved.values()
    ]
    con.execute(
        "INSERT INTO checkpoints SELECT ?, ?, unnest(?), ?, unnest(?)",
        [job, label, list(solved), n_periods, texts],
    )


def _as_json(values: object) -> str:
    try:
        return json.dumps(values, allow_nan=False)  # several times as quick, and nearly always does
    except (TypeError, ValueError):
        return strict_json(values)


def interrupted_jobs(con: DuckDBPyConnection) -> set[str]:
    return {job for (job,) in con.execute("SELECT DISTINCT job FROM checkpoints").fetchall()}


def load_checkpoints(con: DuckDBPyConnection, job: str) -> dict[tuple[int, int], Solution]:
    """By (member, period)."""
    rows = con.execute("SELECT period, proposal FROM checkpoints WHERE job = ?", [job]).fetchall()
    return {
        (int(member), period): Solution.decoded(encoded)
        for period, text in rows
        for member, encoded in json.loads(text).items()
    }


def forget_checkpoints(con: DuckDBPyConnection, jobs: Sequence[str]) -> None:
    con.execute("DELETE FROM checkpoints WHERE list_contains(?, job)", [list(jobs)])
