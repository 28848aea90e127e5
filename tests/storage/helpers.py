"""Made-up prices, and ways to look into a store."""

from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
import pandas as pd

from storage.database.connection import empty_store, reading
from storage.prices.batch import PriceBatch
from storage.prices.ingestion import store_batches

_kept_open = ExitStack()


@cache
def _memory_store():
    return _kept_open.enter_context(empty_store())


@contextmanager
def scratch_store():
    """An empty store in memory. Rolling back is far quicker than migrating a new one."""
    con = _memory_store()
    con.execute("BEGIN")
    try:
        yield con
    finally:
        con.execute("ROLLBACK")


def series(prices, start="2024-01-01", freq="B"):
    return pd.Series(prices, pd.date_range(start, periods=len(prices), freq=freq), dtype=float)


def walk(length=60, seed=0, volatility=0.01, start="2024-01-01", freq="B"):
    steps = np.random.default_rng(seed).normal(0, volatility, length)
    return series(100 * np.exp(steps.cumsum()), start, freq)


def batch(adjusted, close=None, symbol="A", **facts):
    rows = pd.DataFrame(
        {
            "symbol": pd.Categorical([symbol] * len(adjusted)),
            "date": adjusted.index,
            "close": (adjusted if close is None else close).to_numpy(),
            "adj_close": adjusted.to_numpy(),
        }
    )
    return PriceBatch("made up", rows, **facts)


def actions(symbol="A", splits=(), dividends=()):
    """`splits` and `dividends` are values by date."""
    rows = [
        (symbol, pd.Timestamp(day), kind, value)
        for kind, values in (("split", splits), ("dividend", dividends))
        for day, value in dict(values).items()
    ]
    return pd.DataFrame(rows, columns=["symbol", "date", "kind", "value"])


def store_batch(con, prices):
    return store_batches(con, [prices])


def write_csv(path, **columns):
    pd.DataFrame(columns).rename_axis("date").to_csv(path)
    return path


def contents(con):
    """Every row of every table."""
    tables = con.execute("SELECT table_name FROM duckdb_tables()").fetchall()
    selects = [f"SELECT '{name}', row::VARCHAR FROM {name} AS row" for (name,) in tables]
    return sorted(con.execute(" UNION ALL ".join(selects)).fetchall())


def query(db, sql):
    with reading(db) as con:
        return con.execute(sql).fetchall()
