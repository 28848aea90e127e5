"""Migrations: numbered SQL files, each applied once and recorded by number."""

from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

MIGRATIONS = Path(__file__).parents[1] / "migrations"

# This table's name also marks a file as ours.
_CREATE_LEDGER = """
CREATE TABLE portfolio_migrations (number INTEGER NOT NULL, name VARCHAR NOT NULL);
COMMENT ON TABLE portfolio_migrations IS 'The schema changes that this file has had.';
COMMENT ON COLUMN portfolio_migrations.number IS 'Its place in the order.';
COMMENT ON COLUMN portfolio_migrations.name IS 'What it adds.';
"""


def known_migrations() -> dict[int, Path]:
    files = sorted(MIGRATIONS.glob("[0-9][0-9][0-9][0-9]_*.sql"))
    return {int(file.name[:4]): file for file in files}


def applied_migrations(con: DuckDBPyConnection) -> set[int] | None:
    """None when the database is somebody else's."""
    try:
        rows = con.execute("SELECT number FROM portfolio_migrations").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        return None
    return {number for (number,) in rows}


def create_schema(con: DuckDBPyConnection) -> None:
    con.execute(_CREATE_LEDGER)
    migrate(con, applied=set())


def migrate(con: DuckDBPyConnection, applied: set[int]) -> None:
    """Apply the missing migrations in order, each whole or not at all."""
    for number, file in known_migrations().items():
        if number not in applied:
            con.execute("BEGIN")
            con.execute(file.read_text(encoding="utf-8"))
            con.execute("INSERT INTO portfolio_migrations VALUES (?, ?)", [number, file.stem[5:]])
            con.execute("COMMIT")


def stand_in_for(con: DuckDBPyConnection, number: int) -> None:
    """Give a read-only connection temporary tables for a migration that its store has not had."""
    if number not in (applied_migrations(con) or ()):
        for statement in con.extract_statements(known_migrations()[number].read_text("utf-8")):
            if statement.type in (duckdb.StatementType.CREATE, duckdb.StatementType.INSERT):
                con.execute(statement.query.replace("CREATE TABLE", "CREATE TEMP TABLE"))
