"""Storing finished backtests. The caller's transaction stores a run whole or not at all."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import PurePath
from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection

from portfolio import __version__
from portfolio.backtest.result import Backtest
from storage.database.encoding import strict_json
from storage.database.rows import Row, execute_on, records
from storage.records.significance import store_significance, store_sweep_significance


@dataclass(frozen=True, eq=False)
class NewRun:
    result: Backtest
    name: str | None
    config: Mapping[str, Any]
    """The result's own configuration, with where its prices came from."""


def save_run(con: DuckDBPyConnection, run: NewRun, sweep_id: int | None = None) -> int:
    result, config = run.result, run.config
    [(run_id,)] = con.execute("SELECT nextval('run_ids')").fetchall()
    copied = ("solver", "benchmark", "frequency", "periods_per_year", "seed")
    header = {key: config[key] for key in copied} | {
        "run_id": run_id,
        "model": PurePath(config["model"]).name,  # the config keeps the folder of a user's own
        "name": run.name,
        "sweep_id": sweep_id,
        "created_at": dt.datetime.now(dt.UTC).replace(tzinfo=None),
        "state": result.state,
        "config": strict_json(config),
        "data_fingerprint": result.fingerprint,
        "version": __version__,
    }
    slots = ", ".join(f"${column}" for column in header)
    con.execute(f"INSERT INTO runs ({', '.join(header)}) VALUES ({slots})", header)
    for table, frame in (
        ("periods", result.periods.assign(figures=result.periods["figures"].map(strict_json))),
        ("weights", result.weights),
        ("gains", result.gains),
        ("estimates", result.estimates),
        ("daily_returns", result.returns.reset_index()),
        ("raw_returns", None if result.raw_returns is None else result.raw_returns.reset_index()),
        ("run_wealth", None if result.wealth is None else result.wealth.reset_index()),
        ("run_money", result.money and pd.DataFrame([asdict(result.money)])),
        ("run_warnings", pd.DataFrame([asdict(caveat) for caveat in result.warnings])),
    ):
        insert = f"INSERT INTO {table} BY NAME SELECT {run_id:d} AS run_id, * FROM incoming"
        execute_on(con, () if frame is None else frame, insert)
    store_significance(con, run_id)
    return int(run_id)


def save_sweep(con: DuckDBPyConnection, members: Sequence[NewRun]) -> int:
    [(sweep_id,)] = con.execute("SELECT nextval('sweep_ids')").fetchall()
    for member in members:
        save_run(con, member, sweep_id)
    store_sweep_significance(con, sweep_id)
    return int(sweep_id)


def run_warnings(con: DuckDBPyConnection, run_id: int) -> list[tuple[str, str]]:
    """Each warning's kind and message."""
    query = "SELECT kind, message FROM run_warnings WHERE run_id = ? ORDER BY rowid"
    return con.execute(query, [run_id]).fetchall()


def period_lines(con: DuckDBPyConnection, run_id: int) -> list[Row]:
    """A run's periods in brief."""
    query = """
        SELECT period, test_start AS "from",
            test_end::VARCHAR || if(is_short, ' (short)', '') AS "to",
            status || coalesce(', ' || fallback, '') AS status, n_assets AS assets, n_held AS held,
            round(in_sample_ir, 3) AS "IR in", round(out_of_sample_ir, 3) AS "IR out"
        FROM periods WHERE run_id = ? ORDER BY period"""
    return records(con, query, [run_id])
