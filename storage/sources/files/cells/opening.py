"""From a path to grids: one for a text, JSON or Parquet file, and one a sheet for a workbook."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from storage.sources.files.cells.content import OLD_WORKBOOK, PARQUET, ZIP, read_content
from storage.sources.files.cells.delimited import delimited_grid
from storage.sources.files.cells.encodings import decode
from storage.sources.files.cells.grid import Grid
from storage.sources.files.cells.json_records import is_json, json_grid
from storage.sources.files.cells.markup import is_markup, markup_workbook
from storage.sources.files.cells.workbook import Workbook
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NoTableError

Found = TypeVar("Found")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Opened(Generic[Found]):
    found: Found
    later_sheets: Iterator[Grid]
    sheet_names: list[str]


def open_table(path: Path, options: ReadOptions, find: Callable[[Grid], Found]) -> Opened[Found]:
    """Applies `find` to each grid until one does not raise NoTableError."""
    grids, sheet_names = _grids(read_content(path), options)
    failures = []
    for grid in grids:
        try:
            return Opened(find(grid), grids, sheet_names)
        except NoTableError as failure:
            failures.append(failure)
    raise failures[0] if failures else NoTableError("it has no visible sheet. Pass --sheet.")


def warn_of(path: Path, notes: list[str]) -> None:
    """For readers that return no notes: logs what was skipped or inferred."""
    for note in notes:
        if note.startswith(("skipped", "took", "summed")):
            logger.warning("%s: %s.", path, note)


def _grids(content: bytes, options: ReadOptions) -> tuple[Iterator[Grid], list[str]]:
    if content.startswith((ZIP, OLD_WORKBOOK)):
        from storage.sources.files.cells.excel import excel_workbook

        return _sheets(excel_workbook(content), options)
    if content.startswith(PARQUET):
        from storage.sources.files.cells.parquet import parquet_grid

        return iter([parquet_grid(content)]), []
    decoded = decode(content, options.encoding)
    if is_markup(decoded.utf8):
        return _sheets(markup_workbook(decoded.utf8), options)
    if is_json(decoded.utf8):
        return iter([json_grid(decoded.utf8)]), []
    note = f"took the encoding to be {decoded.encoding}" if decoded.guessed else decoded.encoding
    return iter([delimited_grid(decoded.utf8, [note])]), []


def _sheets(book: Workbook, options: ReadOptions) -> tuple[Iterator[Grid], list[str]]:
    names = book.sheet_names(options.sheet)
    return map(book.grid, names), names
