"""Stored results, for Python programs. See docs/python.md."""

import os
from pathlib import Path

import pandas as pd

from portfolio.errors import unknown_name
from portfolio.evaluation.judgement import SERIES
from storage.database.connection import reading
from storage.records.queries import find_run, load_returns


def daily_returns(
    run: int | str | None = None, db: str | Path | None = None, column: str = "portfolio"
) -> "pd.Series[float]":
    """A run's simple returns after costs, by date, in the form that quantstats takes.

    `run` is an id or a name, by default the latest run. `db` defaults to $PORTFOLIO_DB, else
    portfolio.duckdb. `column` is portfolio, benchmark or equal_weight.
    """
    if column not in SERIES:
        raise unknown_name("column", column, SERIES)
    with reading(db or os.environ.get("PORTFOLIO_DB") or "portfolio.duckdb") as con:
        return load_returns(con, find_run(con, run))[column]
