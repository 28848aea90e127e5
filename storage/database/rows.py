"""Rows in and out of a connection. Imports no pandas."""

from collections.abc import Sequence
from typing import Any

from duckdb import DuckDBPyConnection

Row = dict[str, Any]


def records(con: DuckDBPyConnection, query: str, parameters: Sequence[Any] = ()) -> list[Row]:
    cursor = con.execute(query, parameters)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def execute_on(
    con: DuckDBPyConnection, table: Any, statement: str, parameters: Sequence[object] = ()
) -> None:
    """Run a statement that reads an Arrow table or a frame under the name `incoming`."""
    if len(table):
        con.register("incoming", table)
        con.execute(statement, parameters).fetchall()
        con.unregister("incoming")
