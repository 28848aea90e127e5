"""The rows of a list, each under its own header: an export may hold several tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from portfolio.errors import InputError
from portfolio.words import plural
from storage.sources.files.cells.encodings import KoreanOrChinese
from storage.sources.files.cells.grid import Grid, Row, all_rows, cell_at, extent
from storage.sources.files.cells.opening import open_table
from storage.sources.files.lists.columns import candidates, is_heading, known_columns, only_column
from storage.sources.files.options import NO_OPTIONS, ReadOptions
from storage.sources.files.refusals import NoTableError, listed
from storage.sources.files.spellings.headings import as_symbol, heading, tidy
from storage.sources.files.spellings.list_words import TOTAL_PATTERN
from storage.sources.files.spellings.numbers import is_number, shape_of

_CODE_AND_NAME = re.compile(r"(\d[0-9A-Z]{3,5})\s+.*[^\0-\x7f].*")


@dataclass(frozen=True)
class Header:
    cells: Row
    columns: dict[str, int]
    """Where each column of `list_words.COLUMNS` is, and any other that was asked for."""


@dataclass(frozen=True)
class Record:
    number: int
    """As the user counts rows."""
    cells: Row
    header: Header

    def __getitem__(self, column: str) -> str:
        """Empty where the table has no such column, or the cell holds only a dash."""
        at = self.header.columns.get(column)
        return "" if at is None or is_blank(cell := cell_at(self.cells, at)) else cell

    @property
    def said(self) -> list[str]:
        return [cell for cell in self.cells if not is_blank(cell)]

    @property
    def symbol(self) -> str:
        return symbol_in(self["symbol"])

    def check_width(self) -> None:
        headings = self.header.cells
        if headings and extent(self.cells) > extent(headings) and len(self.cells) != len(headings):
            raise InputError(
                f"row {self.number} has {len(self.cells)} cells where {extent(headings)} are "
                "expected. Quote values that hold commas."
            )


@dataclass(frozen=True)
class Records:
    grid: Grid
    rows: list[Record]
    outside: list[Row] = field(default_factory=list)
    """Titles, and the rows of other tables."""
    notes: list[str] = field(default_factory=list)


def is_blank(cell: str) -> bool:
    """Blank, a dash or a spreadsheet's error. NA is a ticker."""
    return cell in ("null", "N/A", "n/a") or (shape_of(cell).missing and not cell[:1].isalpha())


def symbol_in(cell: str) -> str:
    """Japanese brokers put the name after the code, and Korean ones an apostrophe before it."""
    coded = _CODE_AND_NAME.fullmatch(cell)
    return as_symbol(coded[1] if coded else re.sub(r"^'(?=\w+$)", "", cell))


def mentions_total(cell: str) -> bool:
    return re.search(TOTAL_PATTERN, cell, re.IGNORECASE) is not None


def read_records(path: Path, wanted: Sequence[str]) -> Records:
    """The rows of every table that has the wanted columns."""
    find = partial(_records, wanted=wanted)
    try:
        opened = open_table(Path(path), NO_OPTIONS, find)
    except KoreanOrChinese:
        # Which of the two does not matter if only the names are in it.
        opened = open_table(Path(path), ReadOptions(encoding="cp949"), find)
        if not all(row[name].isascii() for row in opened.found.rows for name in wanted):
            raise
    records = opened.found
    notes = [note for note in records.grid.notes if note.startswith("took")] + records.notes
    if others := [name for name in opened.sheet_names if name != records.grid.sheet]:
        notes.append(f"skipped sheets {listed(others)}")
    return replace(records, notes=notes)


def _records(grid: Grid, wanted: Sequence[str]) -> Records:
    tidied = ([tidy(cell) for cell in row] for row in all_rows(grid))
    rows = [(n, row) for n, row in enumerate(tidied, 1) if _is_content(row)]
    if len(wanted) == 1 and all(extent(row) == 1 for _, row in rows[:100]):
        return Records(grid, _one_a_line(rows))
    records = Records(grid, [])
    header, other_tables = None, []
    other_width = 0  # Of the other table that the rows are in, if any.
    for number, row in rows:
        if new := _header(row, wanted, inside=header is not None):
            header, other_width = new, 0
        elif header and _heads_another_table(row, header):
            other_width = extent(header.cells) if row[1] == "Header" else extent(row)
            other_tables.append(number)
        elif header and (not other_width or other_width < extent(row) <= extent(header.cells)):
            other_width = 0
            records.rows.append(Record(number, row, header))
        else:
            records.outside.append(row)
    if header is None:
        seen = max((row for _, row in rows[:5]), key=extent, default=[])
        raise NoTableError(
            f"it needs the column{'s' * (len(wanted) > 1)} {', '.join(wanted)}, but its headings "
            f"are {listed(seen[: extent(seen)]) or 'missing'}."
        )
    if other_tables:
        records.notes.append(
            f"skipped {plural(len(other_tables), 'other table')}, from row {other_tables[0]}"
        )
    return records


def _is_content(row: Row) -> bool:
    comment = cell_at(row, 0).startswith(("```", "# ", "//")) or row == ["#"]
    return not comment and not all(map(is_blank, row))


def _one_a_line(rows: list[tuple[int, Row]]) -> list[Record]:
    # In a bare list, CODE or STOCK may be a ticker.
    headed = [
        at
        for at, (_, row) in enumerate(rows[:3])
        if candidates(row, "symbol") and not heading(row[0]).may_be_ticker
    ]
    cells = rows[headed[0]][1] if headed else []
    header = Header(cells, {"symbol": 0})
    below = rows[headed[0] + 1 :] if headed else rows
    return [Record(number, row, header) for number, row in below if row != cells]


def _header(row: Row, wanted: Sequence[str], *, inside: bool) -> Header | None:
    """`inside` a table, a row such as CODE, Stock is data unless it has plain headings."""
    if not candidates(row, wanted[0]):
        return None
    if inside and (any(map(is_number, row)) or sum(map(is_heading, row)) < min(2, extent(row))):
        return None
    columns = known_columns(row)
    columns |= {name: only_column(row, name) for name in wanted if candidates(row, name)}
    if not all(name in columns for name in wanted):
        return None
    return Header(row, columns)


def _heads_another_table(row: Row, header: Header) -> bool:
    if cell_at(row, 1) == cell_at(header.cells, 1) == "Header":  # Interactive Brokers' mark.
        return True
    if any(map(is_number, row)) or sum(not is_blank(cell) for cell in row) < 2:
        return False
    if re.fullmatch(r"[A-Z0-9.^=-]+", cell_at(row, header.columns["symbol"])):
        return False
    unlike = extent(row) != extent(header.cells)
    worded = is_heading(row[0]) or sum(map(mentions_total, row)) > 1
    return sum(map(is_heading, row)) >= 3 or (unlike and worded)
