"""Cells in rows and columns, before anything is known about what they mean."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat

import numpy as np
import pyarrow as pa

from storage.sources.files.limits import MAX_ROWS_ABOVE
from storage.sources.files.spellings.numbers import Ints

HEAD_ROWS = MAX_ROWS_ABOVE + 21
TEXT = pa.large_string()

Row = list[str]


@dataclass(frozen=True)
class Columns:
    cells: dict[int, pa.ChunkedArray]
    """By position. Text without nulls, or numbers where the file has typed columns."""
    widths: Ints | None = None
    """How many cells each row had, where the format lets that vary."""
    extents: Ints | None = None
    """The same up to a row's last filled cell. It may be 0 where the last column is empty."""

    def text(self, position: int) -> pa.ChunkedArray:
        cells = self.cells[position]
        return cells if cells.type == TEXT else cells.cast(TEXT).fill_null("")


@dataclass(frozen=True)
class Grid:
    head: list[Row]
    """The first rows, from which the layout is worked out."""
    read: Callable[[Sequence[int], int], Columns]
    """Reads the columns at some positions, from a row within the head to the end."""
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    quoted: bool = False
    sheet: str = ""
    typed: bool = False
    """Its numbers were numbers in the file, so none has a thousands mark."""
    rows_above: int | None = None
    """Where it starts in the file, if it was cut out as one table."""


def grid_of(rows: list[Row], sheet: str = "", *, ragged: bool = False) -> Grid:
    """The rows are `ragged` if they come from text, where a row's length says something."""

    def read(positions: Sequence[int], start: int) -> Columns:
        below = rows[start:]
        cells = {at: pa.chunked_array([c]) for at, c in pick(below, positions).items()}
        return Columns(cells, *lengths(below)) if ragged else Columns(cells)

    return Grid(rows[:HEAD_ROWS], read, [f"sheet {sheet!r}"] if sheet else [], sheet=sheet)


def typed_cell(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    # An exponent tells the number reader that 141.264 here has no thousands mark.
    text = repr(cell)
    return text if "e" in text or "n" in text else f"{text}e0"


def all_rows(grid: Grid) -> list[Row]:
    """For small files, whose rows need not all belong to one table."""
    width = max(map(len, grid.head), default=1) or 1
    rest = grid.read(range(width), len(grid.head))
    if rest.widths is not None and rest.widths.max(initial=0) > width:
        rest = grid.read(range(int(rest.widths.max())), len(grid.head))
    rows = zip(*(rest.text(at).to_pylist() for at in rest.cells), strict=True)
    widths = repeat(width) if rest.widths is None else rest.widths.tolist()
    return grid.head + [list(row[:length]) for row, length in zip(rows, widths, strict=False)]


def lengths(rows: list[Row]) -> tuple[Ints, Ints]:
    """The rows' widths and their extents."""
    return np.array(list(map(len, rows)), np.int32), np.array(list(map(extent, rows)), np.int32)


def pick(rows: list[Row], positions: Sequence[int]) -> dict[int, pa.Array]:
    return {
        at: pa.array([row[at] if at < len(row) else "" for row in rows], TEXT) for at in positions
    }


def transposed(grid: Grid, start: int) -> Grid:
    columns = grid.read(range(max(map(len, grid.head[start:]))), start)
    turned = grid_of([columns.text(position).to_pylist() for position in columns.cells])
    notes = [*grid.notes, "dates across the top"]
    return replace(grid, head=turned.head, read=turned.read, notes=notes, rows_above=0)


def end_to_end(columns: Iterable[pa.ChunkedArray]) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks], TEXT)


def distinct(cells: pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    """Each text once, in order of appearance, and which of them each cell holds."""
    encoded = cells.dictionary_encode().combine_chunks()
    return encoded.dictionary, encoded.indices.to_numpy()


def cell_at(row: Row, position: int) -> str:
    return row[position] if position < len(row) else ""


def extent(row: Row) -> int:
    """The row's length without its trailing empty cells."""
    length = len(row)
    while length and not row[length - 1].strip():
        length -= 1
    return length
