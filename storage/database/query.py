"""Running a user's SQL, which can read the store and do nothing else. Imports no pandas."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection, StatementType

from portfolio.errors import InputError, PortfolioError
from storage.database.connection import is_file_fault, reading

# A read-only connection can still write files, and without external access it can still COPY
# over the store's own file. Only disabling the file system stops that.
_CONFINE = """
SET python_enable_replacements = false;
SET enable_external_access = false;
SET disabled_filesystems = 'LocalFileSystem';
SET lock_configuration = true;
"""
# This list is for a clear message; the settings above are the guard. PIVOT parses as MULTI.
_QUERIES = (
    StatementType.SELECT,
    StatementType.MULTI,
    StatementType.EXPLAIN,
    StatementType.PRAGMA,
    StatementType.CALL,
)
_READ_ONLY = "`portfolio sql` only reads the store. To write files, use `portfolio export`."


@dataclass(frozen=True)
class QueryResult:
    columns: list[str]
    """Distinct: a repeated name gets _1, _2 and so on."""
    rows: list[tuple[Any, ...]]


def run_query(path: str | Path, query: str) -> QueryResult:
    with reading(path, upgrade=False) as con:
        con.execute(_CONFINE)
        try:
            _require_one_query(con, query)
            con.execute(query)
            return _fetch(con)
        except duckdb.PermissionException as error:
            raise InputError(_READ_ONLY) from error
        except duckdb.OutOfMemoryException as error:
            raise PortfolioError("The query ran out of memory. Ask for fewer rows.") from error
        except (duckdb.Error, OverflowError) as error:
            if is_file_fault(error):
                raise  # `reading` explains it
            raise InputError(" ".join(str(error).partition("\n\nLINE")[0].split())) from error


def _require_one_query(con: DuckDBPyConnection, query: str) -> None:
    statements = con.extract_statements(query)
    if any(statement.type not in _QUERIES for statement in statements):
        raise InputError(_READ_ONLY)
    if len(statements) != 1:
        raise InputError(f"Give one query, such as 'SHOW TABLES'; this has {len(statements)}.")


def _fetch(con: DuckDBPyConnection) -> QueryResult:
    columns, rows = con.description or (), con.fetchall()
    if any(binary in str(column[1]) for column in columns for binary in ("BLOB", "GEOMETRY")):
        rows = [tuple(map(_bytes_as_text, row)) for row in rows]
    return QueryResult(_distinct([column[0] for column in columns]), rows)


def _bytes_as_text(value: Any) -> Any:
    """Spell bytes as DuckDB does."""
    if isinstance(value, bytes):
        plain = {*range(32, 127)} - {*b"\\'\""}
        return "".join(chr(byte) if byte in plain else f"\\x{byte:02X}" for byte in value)
    if isinstance(value, list | tuple):
        return [_bytes_as_text(item) for item in value]
    if isinstance(value, dict):
        return {key: _bytes_as_text(item) for key, item in value.items()}
    return value


def _distinct(names: Sequence[str]) -> list[str]:
    distinct: list[str] = []
    for name in names:
        label, count = name, 0
        while label in distinct or (count and label in names):
            count += 1
            label = f"{name}_{count}"
        distinct.append(label)
    return distinct
