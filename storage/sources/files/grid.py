"""Cells in rows and columns, before anything is known about what they mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from storage.sources.files.numbers import Ints

HEAD_ROWS = 100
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

    def text(self, position: int) -> pa.Array:
        cells = self.cells[position]
        return (cells if cells.type == TEXT else cells.cast(TEXT).fill_null("")).combine_chunks()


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


def grid_of(rows: list[Row], sheet: str = "") -> Grid:
    def read(positions: Sequence[int], start: int) -> Columns:
        return Columns(
            {at: pa.chunked_array([c]) for at, c in pick(rows[start:], positions).items()}
        )

    return Grid(rows[:HEAD_ROWS], read, [f"sheet {sheet!r}"] if sheet else [], sheet=sheet)


def pick(rows: list[Row], positions: Sequence[int]) -> dict[int, pa.Array]:
    return {at: pa.array([cell_at(row, at) for row in rows], TEXT) for at in positions}


def transposed(grid: Grid, start: int) -> Grid:
    columns = grid.read(range(max(map(len, grid.head[start:]))), start)
    turned = grid_of([columns.text(position).to_pylist() for position in columns.cells])
    notes = [*grid.notes, "dates across the top"]
    return Grid(turned.head, turned.read, notes, grid.separator, grid.quoted, grid.sheet)


def cell_at(row: Row, position: int) -> str:
    return row[position] if position < len(row) else ""


def extent(row: Row) -> int:
    """The row's length without its trailing empty cells."""
    return next((at + 1 for at in reversed(range(len(row))) if row[at].strip()), 0)
