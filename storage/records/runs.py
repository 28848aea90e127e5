"""Storing finished backtests. The caller's transaction stores a run whole or not at all."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from portfolio import __version__
from portfolio.backtest.result import Backtest
from storage.database.encoding import strict_json
from storage.database.rows import Row, execute_on
from storage.records.significance import Trial, store_trials, tests_of

_ROWS_AT_ONCE = 500_000
_TABLES: dict[str, Callable[[Backtest], pd.DataFrame | None]] = {
    "periods": lambda run: run.periods.assign(
        figures=[strict_json(each) if each else "{}" for each in run.periods["figures"].tolist()]
    ),
    "weights": lambda run: run.weights,
    "gains": lambda run: run.gains,
    "estimates": lambda run: run.estimates,
    "daily_returns": lambda run: run.returns,
    "raw_returns": lambda run: run.raw_returns,
    "run_wealth": lambda run: run.wealth,
    "run_money": lambda run: pd.DataFrame([asdict(run.money)]) if run.money else None,
    "run_warnings": lambda run: pd.DataFrame([asdict(caveat) for caveat in run.warnings]),
}


@dataclass(frozen=True, eq=False)
class NewRun:
    result: Backtest
    name: str | None
    config: Mapping[str, Any]
    """The result's own configuration, with where its prices came from."""
    tested: Sequence[float | None] = ()

    def judged(self) -> "NewRun":
        """With its bootstrap done now, and not while the store is locked."""
        return replace(self, tested=tests_of(self.result.returns, self.config["periods_per_year"]))


def save_run(con: DuckDBPyConnection, run: NewRun) -> int:
    return _save(con, [run], None)[0]


def save_sweep(con: DuckDBPyConnection, members: Sequence[NewRun]) -> int:
    [(sweep_id,)] = con.execute("SELECT nextval('sweep_ids')").fetchall()
    _save(con, members, sweep_id)
    return int(sweep_id)


def _save(con: DuckDBPyConnection, runs: Sequence[NewRun], sweep_id: int | None) -> list[int]:
    ids = con.execute("SELECT nextval('run_ids') FROM range(?) ORDER BY 1", [len(runs)]).fetchall()
    by_id = {run_id: run for (run_id,), run in zip(ids, runs, strict=True)}
    headers = [
        _header(run) | {"run_id": run_id, "sweep_id": sweep_id} for run_id, run in by_id.items()
    ]
    execute_on(con, pa.Table.from_pylist(headers), "INSERT INTO runs BY NAME FROM incoming")
    for table, frame_of in _TABLES.items():
        _insert(con, table, ((run_id, frame_of(run.result)) for run_id, run in by_id.items()))
    trials = [_trial(run_id, run) for run_id, run in by_id.items()]
    store_trials(con, trials, sweep_id)
    return list(by_id)


def _trial(run_id: int, run: NewRun) -> Trial:
    result, config = run.result, run.config
    described = config["benchmark"], config["frequency"], config["periods_per_year"]
    return Trial(run_id, result.returns, result.state, *described, run.tested)


def _header(run: NewRun) -> Row:
    result, config = run.result, run.config
    copied = ("solver", "benchmark", "frequency", "periods_per_year", "seed")
    return {key: config[key] for key in copied} | {
        "model": PurePath(config["model"]).name,  # the config keeps the folder of a user's own
        "aim": result.aim,
        "name": run.name,
        "created_at": dt.datetime.now(dt.UTC).replace(tzinfo=None),
        "state": result.state,
        "config": strict_json(config),
        "data_fingerprint": result.fingerprint,
        "version": __version__,
    }


def _insert(
    con: DuckDBPyConnection, table: str, frames: Iterable[tuple[int, pd.DataFrame | None]]
) -> None:
    """Many runs go in one statement, as each takes milliseconds however few its rows."""
    waiting: dict[int, pd.DataFrame] = {}

    def flush() -> None:
        rows = pd.concat(waiting.values())
        rows = rows.reset_index(drop=rows.index.name is None)
        rows["run_id"] = np.repeat(list(waiting), [len(frame) for frame in waiting.values()])
        execute_on(con, rows, f"INSERT INTO {table} BY NAME FROM incoming")
        waiting.clear()

    count = 0
    for run_id, frame in frames:
        if frame is not None and len(frame):
            waiting[run_id], count = frame, count + len(frame)
        if count > _ROWS_AT_ONCE:
            flush()
            count = 0
    if waiting:
        flush()


def run_warnings(con: DuckDBPyConnection, run_id: int) -> list[tuple[str, str]]:
    """Each warning's kind and message."""
    query = "SELECT kind, message FROM run_warnings WHERE run_id = ? ORDER BY rowid"
    return con.execute(query, [run_id]).fetchall()
