"""Series of interest rates. They have their own table, so that none is taken for a price."""

import pandas as pd
from duckdb import DuckDBPyConnection

from portfolio.errors import InputError, unknown_name


def stored_rates(con: DuckDBPyConnection) -> list[str]:
    return sorted(name for (name,) in con.execute("SELECT DISTINCT symbol FROM rates").fetchall())


def load_rates(con: DuckDBPyConnection, name: str) -> "pd.Series[float]":
    """Fractions per year, by date."""
    rows = con.execute("SELECT date, rate FROM rates WHERE symbol = ? ORDER BY date", [name]).df()
    if rows.empty:
        raise _not_a_rate(con, name)
    dates = pd.DatetimeIndex(rows["date"], name="date").as_unit("us")
    return pd.Series(rows["rate"].to_numpy(float), dates, name=name)


def _not_a_rate(con: DuckDBPyConnection, name: str) -> InputError:
    if con.execute("FROM symbols WHERE symbol = ?", [name]).fetchall():
        return InputError(
            f"{name!r} is stored as prices, not as rates. If it is a yield, ingest it again with "
            "--rates --replace."
        )
    if names := stored_rates(con):
        return unknown_name("rate series", name, names)
    return InputError(f"Unknown rate series {name!r}. Store it with `portfolio ingest --rates`.")
