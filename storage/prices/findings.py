"""The table of findings. `portfolio.prices.detection` has the rules."""

from collections.abc import Mapping, Sequence

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from portfolio.errors import unknown_name
from portfolio.prices.detection import Finding
from portfolio.prices.suspects import KINDS
from storage.database.rows import execute_on
from storage.prices.history import delete_symbols

_DATES = ("first_date", "last_date", "known_on")
_COLUMNS = pa.schema(
    [
        ("symbol", pa.string()),
        ("kind", pa.string()),
        *((name, pa.date32()) for name in _DATES),
        ("detail", pa.string()),
        ("began_as_jump", pa.bool_()),
    ]
)

_MARK_OTHER_CURRENCIES = """
DELETE FROM price_findings WHERE kind = 'currency';
INSERT INTO price_findings (symbol, kind, first_date, last_date, known_on, detail)
WITH assets AS (
    -- An exchange rate, such as USDJPY or JPY=X, is in another currency by its nature.
    FROM symbols WHERE currency NOT NULL AND NOT ends_with(upper(symbol), '=X')
      AND NOT (regexp_full_match(symbol, '[A-Z]{6}') AND ends_with(symbol, currency))
)
SELECT symbol, 'currency', first_date, last_date, first_date,
       'quoted in ' || currency || ', while the commonest currency in the store is ' || commonest
FROM (FROM price_coverage SEMI JOIN assets USING (symbol)), (
    SELECT currency AS commonest FROM assets
    GROUP BY currency ORDER BY count(*) DESC, currency LIMIT 1
)
WHERE currency <> commonest
"""


def load_findings(
    con: DuckDBPyConnection, symbols: Sequence[str], *, hindsight: bool = False
) -> pd.DataFrame:
    """The findings of these symbols: symbol, kind, first_date, last_date, known_on, detail.

    A large spike cannot be told from a jump until it reverts, so it is also listed as the jump
    that it seemed on its first day. Filtering on known_on then gives what could have been known.
    With `hindsight` it is only a spike.
    """
    return con.execute(
        """
        WITH found AS (FROM price_findings WHERE symbol IN (SELECT unnest($symbols::VARCHAR[])))
        SELECT symbol, kind, first_date, last_date, known_on, detail FROM found
        UNION ALL
        SELECT symbol, 'jump', first_date, first_date, first_date, detail FROM found
        WHERE began_as_jump AND NOT $hindsight
        ORDER BY symbol, first_date, kind
        """,
        {"symbols": list(symbols), "hindsight": hindsight},
    ).df()


def list_findings(
    con: DuckDBPyConnection, symbols: Sequence[str] = (), kinds: Sequence[str] = ()
) -> pd.DataFrame:
    """Findings to show a user, by kind and with plain dates. An empty choice means all."""
    known = [name for (name,) in con.execute("SELECT symbol FROM symbols").fetchall()]
    for what, asked, valid in (("symbol", symbols, known), ("kind", kinds, KINDS)):
        for name in asked:
            if name not in valid:
                raise unknown_name(what, name, valid)
    found = load_findings(con, symbols or known, hindsight=True)
    found = found[found["kind"].isin(kinds or KINDS)].sort_values("kind", kind="stable")
    return found.assign(**{name: found[name].dt.date for name in _DATES})


def replace_findings(con: DuckDBPyConnection, findings: Mapping[str, list[Finding]]) -> None:
    delete_symbols(con, "price_findings", findings)
    rows = [
        {"symbol": symbol, **finding._asdict()}
        for symbol, found in findings.items()
        for finding in found
    ]
    table = pa.Table.from_pylist(rows, _COLUMNS)
    execute_on(con, table, "INSERT INTO price_findings BY NAME FROM incoming")


def mark_other_currencies(con: DuckDBPyConnection) -> None:
    """This kind depends on the whole store, so any change renews it for every symbol."""
    con.execute(_MARK_OTHER_CURRENCIES).fetchall()
