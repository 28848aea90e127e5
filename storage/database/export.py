"""Copies of the store for outside tools. Each file appears whole or not at all."""

import re
import tempfile
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from portfolio.errors import InputError, PortfolioError, unknown_name
from storage.database.connection import FILE_FORMAT, first_line, log_file, reading
from storage.database.spreadsheet import FORMULA_STARTS


class Format(StrEnum):
    DUCKDB = "duckdb"
    PARQUET = "parquet"
    CSV = "csv"


_BY_SUFFIX = {f".{kind}": kind for kind in Format} | {".db": Format.DUCKDB}
_FORMULA = rf"^[ \n]*[{re.escape(''.join(FORMULA_STARTS))}]"  # as in spreadsheet.safe_cell


def export(
    db: str | Path,
    target: Path,
    file_format: Format | None = None,
    tables: Sequence[str] = (),
    *,
    overwrite: bool = False,
) -> list[Path]:
    """Write a snapshot, one table to a file, or a folder of tables. Returns the files."""
    by_suffix = _BY_SUFFIX.get(target.suffix.lower())
    kind = file_format or by_suffix or Format.PARQUET
    if by_suffix not in (None, kind):
        raise InputError(f"{target} is not a name for --format {kind}. Change one of the two.")
    if kind is Format.DUCKDB and tables:
        raise InputError("A snapshot holds every table. Use --table with Parquet or CSV.")
    if by_suffix in (Format.PARQUET, Format.CSV) and len(tables) != 1:
        raise InputError(f"{target} can hold one table: name it with --table, or give a folder.")
    with reading(db) as con:
        files: dict[Path, str | None] = {target: None}
        if kind is not Format.DUCKDB:
            names = _chosen(con, tables)
            files = {target if by_suffix else target / f"{name}.{kind}": name for name in names}
        for file in files:
            _require_free(file, Path(db), overwrite)
        _write_files(con, files, kind)
    return list(files)


def _chosen(con: DuckDBPyConnection, asked: Sequence[str]) -> list[str]:
    stored = [name for (name,) in con.execute("SHOW TABLES").fetchall()]
    for name in asked:
        if name not in stored:
            raise unknown_name("table", name, stored)
    for name in asked or stored:
        if Path(name).name != name:
            raise InputError(f"The table {name!r} cannot name a file. Choose others with --table.")
    return list(asked) or stored


def _require_free(file: Path, db: Path, overwrite: bool) -> None:
    if file.resolve() == log_file(db.resolve()) or (file.exists() and file.samefile(db)):
        raise InputError(f"{file} is the store itself. Export to another path.")
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file.")
    if file.parent.is_file():
        raise InputError(f"{file.parent} is a file, and a folder is needed. Name another.")
    if log_file(file).exists():
        raise InputError(f"{log_file(file)} holds another database's changes. Name another file.")
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists. Add --force to replace it.")


def _write_files(con: DuckDBPyConnection, files: dict[Path, str | None], kind: Format) -> None:
    folder = next(iter(files)).parent
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.resolve(), prefix=".export.") as scratch:
        drafts = {file: Path(scratch, str(number)) for number, file in enumerate(files)}
        try:
            for file, table in files.items():
                if table is None:
                    _snapshot(con, drafts[file])
                else:
                    _copy_table(con, table, drafts[file], kind)
        except duckdb.Error as error:
            raise PortfolioError(f"Nothing was exported: {first_line(error)}") from error
        for file, draft in drafts.items():
            draft.replace(file)


def _snapshot(con: DuckDBPyConnection, draft: Path) -> None:
    [(store,)] = con.execute("SELECT current_database()").fetchall()
    copy = _name(f"{store} copy")
    con.execute(f"ATTACH {_text(draft)} AS {copy} (READ_WRITE, STORAGE_VERSION '{FILE_FORMAT}')")
    con.execute(f"COPY FROM DATABASE {_name(store)} TO {copy}")
    con.execute(f"CHECKPOINT {copy}")
    con.execute(f"DETACH {copy}")


def _copy_table(con: DuckDBPyConnection, table: str, draft: Path, kind: Format) -> None:
    columns = [
        _safe_cell(name) if kind is Format.CSV and sql_type == "VARCHAR" else _name(name)
        for name, sql_type, *_ in con.execute(f"DESCRIBE {_name(table)}").fetchall()
    ]
    rows = f"SELECT {', '.join(columns)} FROM {_name(table)}"
    con.execute(f"COPY ({rows}) TO {_text(draft)} (FORMAT {kind})").fetchall()


def _safe_cell(column: str) -> str:
    name = _name(column)
    return f"if(regexp_matches({name}, {_text(_FORMULA)}), '''' || {name}, {name}) AS {name}"


def _name(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _text(value: object) -> str:
    return "'" + str(value).replace("'", "''") + "'"
