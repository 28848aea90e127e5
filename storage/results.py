"""Stored results, for Python programs. See docs/python.md."""

import json
import os
from pathlib import Path

import pandas as pd

from portfolio.caveat import Caveat
from portfolio.errors import InputError, unknown_name
from portfolio.evaluation.judgement import SERIES
from portfolio.report.notebook import Backtest
from storage.database.connection import reading, writing
from storage.records import runs, track_records
from storage.records.queries import checked_name, find_run, load_returns
from storage.records.significance import sweep_standing

__all__ = ["daily_returns", "load_run", "save_run"]


def daily_returns(
    run: int | str | None = None, db: str | Path | None = None, column: str = "portfolio"
) -> "pd.Series[float]":
    """A run's simple returns after costs, by date, in the form that quantstats takes.

    `run` is an id or a name, by default the latest run. `db` defaults to $PORTFOLIO_DB, else
    portfolio.duckdb. `column` is portfolio, benchmark or equal_weight.
    """
    if column not in SERIES:
        raise unknown_name("column", column, SERIES)
    with reading(_store(db)) as con:
        return load_returns(con, find_run(con, run))[column]


def save_run(result: Backtest, db: str | Path | None = None, name: str | None = None) -> int:
    """Store a result of `run_backtest`, creating the store if need be. Returns the run's id."""
    if not isinstance(result, Backtest):
        raise InputError(f"Pass a result of run_backtest, not a {type(result).__name__}.")
    label = result.stored.get("name") if name is None else checked_name(name)
    with writing(_store(db)) as con:
        return runs.save_run(con, runs.NewRun(result, label, result.config))


def load_run(run: int | str | None = None, db: str | Path | None = None) -> Backtest:
    """A stored run, as `run_backtest` returns one. The arguments are those of `daily_returns`."""
    with reading(_store(db)) as con:
        run_id = find_run(con, run)
        record = track_records.load_whole_run(con, run_id)
        periods, estimates = (
            track_records.run_rows(con, t, run_id) for t in ("periods", "estimates")
        )
        about = record.about
        trials = None if about["sweep_id"] is None else sweep_standing(con, about["sweep_id"])
    described = ("run_id", "name", "sweep_id", "version", "model", "solver", "benchmark")
    return Backtest(
        about["state"],
        periods.assign(figures=periods["figures"].map(json.loads)),
        record.weights,
        estimates,
        record.returns,
        tuple(Caveat(**warning) for warning in record.warnings),
        record.config | {key: about[key] for key in ("frequency", "periods_per_year")},
        about["data_fingerprint"],
        record.gains,
        record.wealth,
        record.money,
        record.raw_returns,
        about["aim"],
        {key: about[key] for key in described},
        trials,
    )


def _store(db: str | Path | None) -> str | Path:
    return db or os.environ.get("PORTFOLIO_DB") or "portfolio.duckdb"
