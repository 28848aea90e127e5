"""Loads a stored backtest or live strategy for its report."""

import json
from dataclasses import replace

import pandas as pd
from duckdb import DuckDBPyConnection

from portfolio.backtest.cash_flows import Money
from portfolio.errors import InputError, unknown_name
from portfolio.report.record import TrackRecord
from storage.database.rows import Row, records
from storage.records.queries import load_returns


def load_run(con: DuckDBPyConnection, run_id: int) -> TrackRecord:
    """What a verdict and a comparison need."""
    periods = """SELECT * EXCLUDE (figures), trade_date AS start, test_end AS "end"
        FROM periods WHERE run_id = ? ORDER BY period"""
    (about,) = records(con, "FROM runs WHERE run_id = ?", [run_id])
    money = records(con, "SELECT * EXCLUDE (run_id) FROM run_money WHERE run_id = ?", [run_id])
    return TrackRecord(
        about=about | {"config": json.loads(about["config"])},
        returns=load_returns(con, run_id),
        periods=con.execute(periods, [run_id]).df(),
        weights=pd.DataFrame(),
        warnings=records(
            con, "SELECT kind, message FROM run_warnings WHERE run_id = ? ORDER BY rowid", [run_id]
        ),
        money=Money(**money[0]) if money else None,
    )


def run_rows(con: DuckDBPyConnection, table: str, run_id: int) -> pd.DataFrame:
    """In the order in which they were stored."""
    query = f"SELECT * EXCLUDE (run_id) FROM {table} WHERE run_id = ? ORDER BY rowid"
    return con.execute(query, [run_id]).df()


def load_whole_run(con: DuckDBPyConnection, run_id: int) -> TrackRecord:
    """With its holdings, and what only some runs have."""
    gains, wealth, raw = (run_rows(con, t, run_id) for t in ("gains", "run_wealth", "raw_returns"))
    return replace(
        load_run(con, run_id),
        weights=run_rows(con, "weights", run_id),
        gains=gains if len(gains) else None,
        wealth=wealth.set_index("date") if len(wealth) else None,
        raw_returns=raw.set_index("date") if len(raw) else None,
    )


def load_screened_run(con: DuckDBPyConnection, run_id: int) -> TrackRecord:
    """With what its periods left out, which takes a pass over every estimate."""
    record = load_whole_run(con, run_id)
    exclusions = con.execute("FROM run_exclusions WHERE run_id = ? ORDER BY ALL", [run_id]).df()
    query = "SELECT avg((shapiro_p < ?)::INTEGER) FROM estimates WHERE run_id = ?"
    [(share,)] = con.execute(query, [record.config.get("normality_level"), run_id]).fetchall()
    return replace(record, exclusions=exclusions, not_normal=share)


def count_rivals(con: DuckDBPyConnection, run_id: int) -> int:
    """Other runs against the same benchmark, outside this run's sweep: trials we cannot place."""
    [(count,)] = con.execute(
        """SELECT count(*) FROM runs AS own JOIN runs AS other USING (benchmark)
        WHERE own.run_id = ? AND other.run_id <> own.run_id
            AND (other.sweep_id = own.sweep_id) IS NOT TRUE""",
        [run_id],
    ).fetchall()
    return int(count)


def live_strategies(con: DuckDBPyConnection) -> list[str]:
    rows = con.execute("SELECT DISTINCT strategy FROM decisions ORDER BY 1").fetchall()
    return [name for (name,) in rows]


_DECISIONS = """
    SELECT
        row_number() OVER (ORDER BY d.as_of) AS period,
        d.* EXCLUDE (candidates, config, warnings),
        o.* EXCLUDE (strategy, decision_id, n_observations),
        coalesce(o.n_observations, 0) AS n_observations,
        coalesce(o.trade_date, d.as_of) AS start,
        coalesce(o.test_end, d.as_of) AS "end",
        len(d.candidates) AS n_assets,
        (SELECT count(*) FROM decision_weights AS w WHERE w.decision_id = d.decision_id) AS n_held,
        (SELECT count(*) FROM decision_orders AS r WHERE r.decision_id = d.decision_id) AS n_orders
    FROM decisions AS d
    LEFT JOIN decision_outcomes AS o ON o.decision_id = d.decision_id
    WHERE d.strategy = ?
"""


def load_live(con: DuckDBPyConnection, strategy: str) -> TrackRecord:
    known = live_strategies(con)
    if not known:
        raise InputError("The store holds no decisions. Make one with `portfolio rebalance`.")
    if strategy not in known:
        raise unknown_name("strategy", strategy, known)

    def frame(query: str) -> pd.DataFrame:
        return con.execute(query, [strategy]).df()

    decisions = records(con, "FROM decisions WHERE strategy = ? ORDER BY as_of DESC", [strategy])
    periods = frame(f"{_DECISIONS} ORDER BY period")
    per_year = periods["periods_per_year"].dropna()
    about = decisions[0] | {
        "name": strategy,
        "state": "live",
        "config": json.loads(decisions[0]["config"]),
        "periods_per_year": per_year.iloc[0] if len(per_year) else 1,  # no returns to annualise
        "n_configs": len({decision["config"] for decision in decisions}),
    }
    # Newest first, each under the last date on which it was given.
    warned: dict[str, str] = {}
    for decision in decisions:
        for message in decision["warnings"]:
            warned.setdefault(message, str(decision["as_of"]))
    returns = frame("FROM decision_returns WHERE strategy = ? ORDER BY date").set_index("date")
    numbers = periods.set_index("decision_id")["period"]
    return TrackRecord(
        about=about,
        returns=returns.assign(period=returns["decision_id"].map(numbers)),
        periods=periods,
        weights=frame(
            f"""SELECT period, symbol, weight
            FROM ({_DECISIONS}) JOIN decision_weights USING (decision_id)"""
        ),
        warnings=[
            {"kind": "rebalance", "message": f"{date}: {text}"} for text, date in warned.items()
        ],
    )


def load_orders(con: DuckDBPyConnection, decision_id: int) -> list[Row]:
    query = "FROM decision_orders WHERE decision_id = ? ORDER BY sequence"
    return records(con, query, [decision_id])
