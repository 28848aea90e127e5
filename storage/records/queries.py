"""Reading, naming and deleting stored runs. pandas is imported only to return a frame."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection

from portfolio.errors import InputError, unknown_name
from storage.database.rows import Row, records

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


RUN_TABLES = (
    "runs",
    "periods",
    "weights",
    "estimates",
    "daily_returns",
    "gains",
    "raw_returns",
    "run_wealth",
    "run_money",
    "run_warnings",
    "run_significance",
    "sweep_significance",
)


def summaries(con: DuckDBPyConnection, run_ids: Sequence[int] | None = None) -> list[Row]:
    """Rows of `run_summary` in the order asked for, or all of them, oldest first."""
    if run_ids is None:
        return records(con, "SELECT * FROM run_summary ORDER BY run_id")
    if not run_ids:
        return []
    # A range is pushed down into the view's aggregates, so other runs cost nothing.
    query = f"SELECT * FROM run_summary WHERE run_id BETWEEN {min(run_ids):d} AND {max(run_ids):d}"
    by_id = {row["run_id"]: row for row in records(con, query)}
    return [by_id[run_id] for run_id in run_ids]


def interrupted(con: DuckDBPyConnection) -> list[Row]:
    """Backtests that have solved some periods and are not stored: cut short, or still running."""
    return records(
        con,
        """SELECT NULL AS run_id, min(label) AS name, 'interrupted' AS state,
            count(DISTINCT period) AS n_solved, max(n_periods) AS n_periods
        FROM checkpoints GROUP BY job ORDER BY name, job""",
    )


def discard_interrupted(con: DuckDBPyConnection) -> int:
    count = len(interrupted(con))
    con.execute("DELETE FROM checkpoints")
    return count


def find_run(con: DuckDBPyConnection, run: int | str | None, *, unique: bool = False) -> int:
    """The id of a run given by id or by name; None is the latest run.

    A name that several runs share means the latest of them, or is refused if `unique`.
    """
    stored: dict[int, str | None] = dict(con.execute("SELECT run_id, name FROM runs").fetchall())
    if not stored:
        raise InputError("The store holds no runs. Make one with `portfolio backtest`.")
    if run is None:
        return max(stored)
    text = str(run)
    by_id = [run_id for run_id in stored if str(run_id) == text]
    found = by_id or sorted(run_id for run_id, name in stored.items() if name == text)
    if not found:
        names = sorted({name for name in stored.values() if name})
        if text.isdecimal() or not names:
            raise InputError(f"There is no run {text!r}. `portfolio runs` lists them.")
        raise unknown_name("run", text, names)
    if len(found) > 1:
        shared = f"Runs {', '.join(map(str, found))} are all named {text!r}."
        if unique:
            raise InputError(f"{shared} Give an id.")
        log.info("%s Using the latest.", shared)
    return found[-1]


def sweep_members(con: DuckDBPyConnection, sweep_id: int) -> list[int]:
    rows = con.execute("SELECT run_id FROM runs WHERE sweep_id = ? ORDER BY 1", [sweep_id])
    members = [run_id for (run_id,) in rows.fetchall()]
    if not members:
        raise InputError(f"There is no sweep {sweep_id}. `portfolio runs` lists them.")
    return members


def checked_name(name: str) -> str | None:
    if (text := str(name).strip()).isdecimal():
        raise InputError(f"The name {text!r} would be read as a run id. Put a letter in it.")
    return text or None


def name_run(con: DuckDBPyConnection, run_id: int, given: str) -> None:
    """An empty name removes the run's name."""
    name = checked_name(given)
    taken = con.execute(
        "SELECT run_id FROM runs WHERE name = ? AND run_id <> ?", [name, run_id]
    ).fetchall()
    if taken:
        raise InputError(f"Run {taken[0][0]} is already named {name!r}. Choose another name.")
    con.execute("UPDATE runs SET name = ? WHERE run_id = ?", [name, run_id])


def delete_runs(con: DuckDBPyConnection, run_ids: Sequence[int]) -> None:
    for table in RUN_TABLES:
        con.execute(f"DELETE FROM {table} WHERE list_contains(?, run_id)", [list(run_ids)])


def load_returns(con: DuckDBPyConnection, run_id: int) -> "pd.DataFrame":
    """A run's `daily_returns`, indexed by date."""
    query = "SELECT * EXCLUDE (run_id) FROM daily_returns WHERE run_id = ? ORDER BY date"
    return con.execute(query, [run_id]).df().set_index("date")
