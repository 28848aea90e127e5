"""Cuts apart tables that stand one under another, so that they can be read like sheets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Generic, TypeVar

from portfolio.errors import InputError
from portfolio.words import plural
from storage.sources.files.cells.grid import Grid, Row, all_rows, cell_at, extent, grid_of
from storage.sources.files.cells.workbook import position_of
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NoTableError, listed
from storage.sources.files.spellings.headings import SYMBOL_ROLES, heading, tidy
from storage.sources.files.spellings.numbers import is_number, shape_of
from storage.sources.files.tables.body import Interrupted
from storage.sources.files.tables.table import Table, dated_table, holds_date

Found = TypeVar("Found")


@dataclass(frozen=True)
class Section:
    title: str
    grid: Grid

    @property
    def name(self) -> str:
        return self.title or f"from row {(self.grid.rows_above or 0) + 1}"


@dataclass(frozen=True)
class FirstTable(Generic[Found]):
    found: Found
    title: str
    others: list[Section]


def read_first_table(
    grid: Grid, options: ReadOptions, read: Callable[[Grid], Found]
) -> FirstTable[Found]:
    """Or the one that --sheet names, in a file that has no sheets."""
    wanted = None if grid.sheet else options.sheet
    try:
        if wanted is None:
            return FirstTable(read(grid), "", [])
    except Interrupted:
        pass
    sections = _sections(grid)
    if wanted is None:
        return FirstTable(read(sections[0].grid), sections[0].title, sections[1:])
    if len(sections) == 1:
        raise InputError("it is not a workbook, and holds one table. Leave out --sheet.")
    chosen = sections[position_of(wanted, [section.name for section in sections])]
    return FirstTable(read(chosen.grid), chosen.title, [])


def note_skipped(sections: list[Section]) -> list[str]:
    if not sections:
        return []
    how = "" if sections[0].grid.sheet else " (--sheet 2 reads the second)"
    names = listed([section.name for section in sections], 3)
    return [f"skipped {plural(len(sections), 'further table')}: {names}{how}"]


def _sections(grid: Grid) -> list[Section]:
    whole = [Section("", replace(grid, rows_above=0))]
    try:
        table = dated_table(grid)
    except NoTableError:
        return whole
    if table.grid is not grid:
        return whole
    rows = all_rows(grid)
    starts = _starts(table, rows)
    if len(starts) == 1:
        return whole
    sections = []
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        part = grid_of(rows[start:end], ragged=bool(grid.separator))
        part = replace(grid, head=part.head, read=part.read, rows_above=start)
        sections.append(Section(_title(rows[start:end]), part))
    return sections


def _starts(table: Table, rows: list[Row]) -> list[int]:
    def is_data(number: int) -> bool:
        return holds_date(cell_at(rows[number], table.label), True)

    runs = [list(run) for _, run in groupby(range(table.start, len(rows)), is_data)]
    runs = runs if is_data(table.start) else runs[1:]
    starts, header = [0], table.header[-1] if table.header else []
    seen: set[str] = set()
    for before, gap, after in zip(runs[::2], runs[1::2], runs[2::2], strict=False):
        seen |= {rows[number][table.label] for number in before}
        between = [rows[number] for number in gap]
        headings = [row for row in between if _is_header(row, table.label, header)]
        again = sum(rows[number][table.label] in seen for number in after) > len(after) / 2
        differs = bool(headings) and _texts(headings[-1])[1:] != _texts(header)[1:]
        long = any(heading(cell).sure_role in SYMBOL_ROLES for cell in header)
        titled = any(extent(row) == 1 for row in between)
        if differs or (again and not long and (titled or (headings and len(between) > 1))):
            starts.append(gap[0])
            header, seen = headings[-1] if headings else header, set()
    return starts


def _texts(row: Row) -> Row:
    return [tidy(cell) for cell in row[: extent(row)]]


def _is_header(row: Row, label: int, header: Row) -> bool:
    """Numbers are headings, such as 7203, only beside the first table's own corner."""
    others = [cell for at, cell in enumerate(row) if at != label and not shape_of(cell).missing]
    corner = tidy(cell_at(row, label))
    if corner and corner == tidy(cell_at(header, label)):
        return bool(others)
    return bool(others) and not any(map(is_number, others)) and not corner[:1].isdigit()


def _title(rows: list[Row]) -> str:
    """The last line that stands alone above the headings."""
    title = ""
    for row in rows:
        if extent(row) > 1:
            break
        title = tidy(cell_at(row, 0)) or title
    return title
