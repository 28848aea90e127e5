"""`portfolio sql` and `portfolio export`."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from flows.cli.options import DEFAULT_DB, Db, Json
from flows.cli.output import print_csv, print_json, print_table, say
from portfolio.errors import InputError
from storage.database.encoding import jsonable

commands = typer.Typer()

_TABLE_ROWS = 1000  # laying out a table is slow, and nobody reads more


@commands.command()
def sql(
    query: Annotated[str, typer.Argument(help="One query. Try 'SHOW TABLES'.")],
    as_json: Json = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Query the store. It cannot be changed from here."""
    from storage.database.query import run_query

    if as_json and as_csv:
        raise InputError("Choose one of --json and --csv.")
    result = run_query(db, query)
    if as_json:
        print_json([dict(zip(result.columns, row, strict=True)) for row in result.rows])
    elif as_csv:
        print_csv(result.columns, ([_flat(value) for value in row] for row in result.rows))
    else:
        print_table(result.columns, result.rows[:_TABLE_ROWS])
        if len(result.rows) > _TABLE_ROWS:
            say(f"The first {_TABLE_ROWS:,} of {len(result.rows):,} rows. --csv prints them all.")


def _flat(value: Any) -> Any:
    if isinstance(value, list | tuple | dict):
        return json.dumps(jsonable(value), ensure_ascii=False)
    return value


@commands.command()
def export(
    path: Annotated[
        Path, typer.Argument(help="A .duckdb snapshot, a folder, or a .parquet or .csv file.")
    ],
    file_format: Annotated[
        Literal["duckdb", "parquet", "csv"] | None,
        typer.Option("--format", help="By default the path's ending, or parquet for a folder."),
    ] = None,
    tables: Annotated[
        list[str] | None, typer.Option("--table", help="Only this table or view. May be repeated.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: Json = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Copy the store for outside tools: a DuckDB snapshot, Parquet or CSV."""
    from storage.database.export import Format
    from storage.database.export import export as write_copy

    kind = Format(file_format) if file_format else None
    files = write_copy(db, path, kind, tables or (), overwrite=force)
    if as_json:
        print_json({"files": files})
    else:
        say("\n".join(f"Wrote {file}" for file in files))
