"""Stores runs with chosen returns, for tests of what reads them."""

import json

import numpy as np
import pandas as pd

from portfolio.units import PERIODS_PER_YEAR
from storage.records.queries import load_returns
from storage.records.significance import Trial, store_trials

_STEPS = {"daily": "B", "weekly": "W-FRI", "monthly": "BME"}


def noise(seed, size=300, mean=0.0, spread=0.01):
    return np.random.default_rng(seed).normal(mean, spread, size)


def store_run(
    con, portfolio, benchmark=None, equal_weight=None, *, risk_free=0.0, start="2020-01-06", **run
):
    """Periods are 50 returns long. Keywords set columns of `runs`; `against` is its benchmark."""
    size = len(portfolio)
    frequency = run.get("frequency", "daily")
    [(run_id,)] = con.execute("SELECT nextval('run_ids')").fetchall()
    dates = pd.date_range(start, periods=size + 1, freq=_STEPS[frequency])
    returns = pd.DataFrame(
        {
            "date": dates[1:],
            "period": np.arange(size) // 50 + 1,
            "portfolio": np.asarray(portfolio, float),
            "benchmark": noise(901, size) if benchmark is None else benchmark,
        }
    )
    returns["risk_free"] = risk_free
    returns["equal_weight"] = (
        returns["benchmark"] + noise(902, size, spread=0.003)
        if equal_weight is None
        else equal_weight
    )
    row = {
        "created_at": pd.Timestamp("2024-01-01"),
        "state": "complete",
        "model": "max-ir",
        "solver": "exact",
        "benchmark": run.pop("against", "INDEX"),
        "frequency": frequency,
        "periods_per_year": PERIODS_PER_YEAR[frequency],
        "config": json.dumps(run.pop("config", {})),
        "data_fingerprint": "made up",
        "version": "0",
        "seed": 0,
    }
    periods = [_period(number, held, dates) for number, held in returns.groupby("period")]
    if run.get("state") == "stopped":
        last = _period(len(periods) + 1, pd.DataFrame({"date": dates[-1:]}), dates)
        periods.append(last | {"n_observations": 0, "status": "failed", "fallback": "stop"})
    tables = {"runs": [row | run], "periods": periods, "daily_returns": returns}
    for table, rows in tables.items():
        con.register("made_up", pd.DataFrame(rows).assign(run_id=run_id))
        con.execute(f"INSERT INTO {table} BY NAME FROM made_up")
        con.unregister("made_up")
    store_trials(con, _trials(con, "run_id", run_id))
    return run_id


def judge_sweep(con, sweep_id):
    members = _trials(con, "sweep_id", sweep_id)
    con.execute("DELETE FROM run_significance WHERE run_id IN ?", [[m.run_id for m in members]])
    store_trials(con, members, sweep_id)


def _trials(con, key, value):
    columns = "run_id, state, benchmark, frequency, periods_per_year"
    rows = con.execute(f"SELECT {columns} FROM runs WHERE {key} = {value} ORDER BY 1").fetchall()
    return [Trial(run_id, load_returns(con, run_id), *about) for run_id, *about in rows]


def _period(number, held, dates):
    first, last = held["date"].iloc[[0, -1]]
    before = dates[max(dates.get_loc(first) - 1, 0)]
    return {
        "period": number,
        "train_start": before - pd.Timedelta(days=100),
        "train_end": before,
        "trade_date": before,
        "test_start": first,
        "test_end": last,
        "n_observations": len(held),
        "is_short": len(held) < 50,
        "status": "optimal",
        "n_assets": 5,
        "n_held": 3,
        "in_sample_ir_annualised": 2.0 * number,
        "turnover": 0.5,
        "cost": 0.0005,
        "bank": 0.0,
        "figures": "{}",
        "solve_seconds": 0.1,
    }
