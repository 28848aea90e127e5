"""What the rest of a table says of the decimal mark, where its prices do not."""

import re

import pyarrow.compute as pc

from storage.sources.files.cells.grid import cell_at
from storage.sources.files.spellings.headings import is_east_asian
from storage.sources.files.spellings.numbers import Ints, NumberCells
from storage.sources.files.tables.columns import Layout
from storage.sources.files.tables.table import Table


def mark_from_context(table: Table, layout: Layout, read: list[int], rows: Ints) -> str | None:
    """`read` are the columns whose own cells left it open."""
    taken = {*table.date_columns, *read, *layout.roles.values()}
    others = [at for at in range(table.width) if at not in taken]
    marks: set[str] = set()
    if others:
        columns = table.grid.read(others, table.start)
        for cells in (columns.text(at).take(rows) for at in others):
            # Volumes such as 3,31B count too.
            marks |= NumberCells(pc.utf8_rtrim(cells, "KMB")).marks_shown()
    if marks:
        return marks.pop() if len(marks) == 1 else None
    if is_east_asian(layout.headings) and table.grid.separator in (",", ""):
        return "."
    return "." if _written_by_a_program(table, [*read, *others]) else None


def _written_by_a_program(table: Table, positions: list[int]) -> bool:
    """Nobody groups digits with points in a whole unquoted table with ISO-like dates."""
    columns = [at for at in positions if not table.is_text(at)]
    cells = [cell for at in columns[:50] for cell in table.cells(at)]
    year_first = re.match(r"\d{4}", cell_at(table.sample[0], table.label)) is not None
    ungrouped = any(re.fullmatch(r"\d{4,}", cell) for cell in cells)
    plain = table.grid.separator == "," or (table.grid.separator == "\t" and ungrouped)
    no_commas = not any("," in cell for cell in cells)
    return plain and year_first and no_commas and not table.grid.quoted and len(columns) > 2
