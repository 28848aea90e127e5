"""Keeps the figures that SQL cannot compute, the bootstrap's and a sweep's, beside the runs."""

from duckdb import DuckDBPyConnection

from portfolio.backtest.significance import significance


def store_significance(con: DuckDBPyConnection, run_id: int) -> None:
    """Fill `run_significance`. Call it in the run's transaction, after its returns."""
    [(periods_per_year,)] = con.execute(
        "SELECT periods_per_year FROM runs WHERE run_id = ?", [run_id]
    ).fetchall()
    returns = con.execute(
        """SELECT portfolio - benchmark AS active, equal_weight - benchmark AS equal_active
        FROM daily_returns WHERE run_id = ? ORDER BY date""",
        [run_id],
    ).fetchnumpy()
    found = significance(returns["active"], returns["equal_active"], periods_per_year)
    ir, gain = found.ir, found.gain
    con.execute(
        "INSERT INTO run_significance VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        [
            run_id,
            *((ir.low, ir.high, ir.p_value) if ir else [None] * 3),
            *((gain.value, gain.low, gain.high, gain.p_value) if gain else [None] * 4),
        ],
    )


def store_sweep_significance(con: DuckDBPyConnection, sweep_id: int) -> None:
    """Fill `sweep_significance`. Call it when the sweep's last member is stored."""
