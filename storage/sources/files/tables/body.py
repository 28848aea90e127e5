"""Reads a table's rows: which are data, their dates and their numbers.

A row is skipped only if it lies outside the data or holds no number, and is then reported.
Anything else that cannot be read stops the file, since a cell may have slipped.
"""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.words import plural
from storage.sources.files.cells.grid import TEXT, cell_at, end_to_end, extent
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import listed, shown
from storage.sources.files.spellings.decimal_mark import choose_mark
from storage.sources.files.spellings.headings import is_east_asian, is_remark, is_total, tidy
from storage.sources.files.spellings.numbers import Flags, Ints, NumberCells, is_number
from storage.sources.files.tables.dates import read_dates
from storage.sources.files.tables.layout import Layout
from storage.sources.files.tables.table import Table


@dataclass(frozen=True)
class Numbers:
    """Several columns' numbers, end to end."""

    values: Floats
    unreadable: Flags
    units: list[str]
    unit_index: Ints

    def percent(self) -> Flags:
        return np.array([unit == "%" for unit in self.units])[self.unit_index]


class Body:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self.table, self.layout, self.options = table, layout, options
        self.notes: list[str] = []
        self._date_of = {
            at: one.date
            for one in layout.series
            for at in (one.value, one.quoted)
            if at is not None
        }
        self._labels = sorted(set(self._date_of.values()))
        positions = [*self._labels, *self._date_of, *layout.roles.values()]
        self.columns = table.grid.read(sorted(set(positions)), table.start)
        self._east_asian = is_east_asian(layout.headings)
        self.rows: dict[int, Ints] = {}
        """By date column: the rows that hold data. `days` and `seconds` go with them."""
        self.days: dict[int, Ints] = {}
        self.seconds: dict[int, Ints] = {}
        if table.dated:
            self._find_dated_rows()
        else:
            self._find_labelled_rows()
        self._check_widths()

    def text(self, position: int, rows: Ints) -> pa.ChunkedArray:
        columns = self.columns
        if position not in columns.cells:
            columns = self.table.grid.read([position], self.table.start)
        return _take(columns.text(position), rows)

    def cell(self, position: int, row: int) -> str:
        cell = self.columns.cells[position][int(row)].as_py()
        return "" if cell is None else str(cell)

    def row_name(self, row: int) -> str:
        return f"row {self.table.start + int(row) + 1:,}"

    def numbers(self, positions: list[int]) -> Numbers:
        """The data rows of these columns, read with one decimal mark."""
        parts = [_take(self.columns.cells[at], self.rows[self._date_of[at]]) for at in positions]
        if all(part.type != TEXT for part in parts):
            cells = NumberCells(*(part.cast(pa.float64(), safe=False) for part in parts))
        else:
            cells = NumberCells(*(p if p.type == TEXT else _typed_as_text(p) for p in parts))
        mark = self.options.decimal or choose_mark(cells, self._mark_from_context)
        if mark == ",":
            self.notes.append("decimal commas")
        units = [shape.unit for shape in cells.shapes]
        return Numbers(cells.values(mark), cells.unreadable(mark), units, cells.shape_index)

    def unreadable(self, position: int, row: int) -> InputError:
        cell = self.cell(position, row)
        name = shown(cell_at(self.layout.headings, position) or position + 1)
        problem = "has the other decimal mark" if is_number(cell) else "is not a number"
        return InputError(
            f"{self.row_name(row)}, column {name}: {shown(cell)} {problem}. Correct or empty it."
        )

    def _find_dated_rows(self) -> None:
        cells = end_to_end(self.columns.text(at) for at in self._labels)
        dates = read_dates(cells, self.options.date_order, year_first=self._east_asian)
        self.notes += dates.notes
        shape = (len(self._labels), -1)
        skipped: list[str] = []
        for label, days, seconds in zip(
            self._labels, dates.days.reshape(shape), dates.seconds.reshape(shape), strict=True
        ):
            rows = self.rows[label] = np.flatnonzero(days).astype(np.int32)
            if not len(rows):
                raise InputError(f"column {label + 1} holds no dates that can be read.")
            self.days[label], self.seconds[label] = days[rows], seconds[rows]
            skipped += self._account_for(label, np.flatnonzero(days == 0))
        self._note_skipped(skipped)

    def _find_labelled_rows(self) -> None:
        label = self.table.label
        names = [tidy(name) for name in self.columns.text(label).to_pylist()]
        everything = np.arange(len(names))
        labelled = [row for row, name in enumerate(names) if name and not is_remark(name)]
        numeric = self._filled_rows(label, everything, numbers_only=True)
        data = np.union1d(numeric, np.array(labelled, int))
        while len(data) and is_total(names[data[-1]]):
            data = data[:-1]
        if not len(data):
            raise InputError("it has no rows of numbers.")
        self.rows[label] = data
        others = np.setdiff1d(everything, data)
        self._note_skipped(self._account_for(label, others))

    def _note_skipped(self, skipped: list[str]) -> None:
        if skipped:
            examples = listed(list(dict.fromkeys(skipped)), 3)
            self.notes.append(f"skipped {plural(len(skipped), 'row')} outside the data: {examples}")

    def _values_of(self, label: int) -> list[int]:
        return [at for at, date in self._date_of.items() if date == label]

    def _filled_rows(self, label: int, rows: Ints, *, numbers_only: bool = False) -> Ints:
        """Those of the rows with something other than blanks and dashes among their values."""
        parts = [_take(self.columns.cells[at], rows) for at in self._values_of(label)]
        cells = NumberCells(*(part.cast(TEXT).fill_null("") for part in parts))
        filled = cells.where(s.marks if numbers_only else not s.missing for s in cells.shapes)
        return np.asarray(rows[filled.reshape(len(parts), -1).any(axis=0)])

    def _account_for(self, label: int, others: Ints) -> list[str]:
        """What the rows that are not data say, having checked that no price is lost with them."""
        if not len(others):
            return []
        data, filled = self.rows[label], self._filled_rows(label, others)
        for row in filled[:1000]:
            text = tidy(self.cell(label, row))
            if self._repeats_header(label, row):
                continue
            if data[0] < row < data[-1] or (text[:1].isdigit() and self._has_price(label, row)):
                raise InputError(
                    f"{self.row_name(row)} has {shown(text) if text else 'nothing'} where a date "
                    "should be. Correct it, or keep one table a file."
                )
        texts = pc.utf8_trim_whitespace(self.text(label, others))
        said = np.isin(others, filled) | pc.not_equal(texts, "").to_numpy()
        return [text or "no date" for text in texts.filter(said).to_pylist()]

    def _has_price(self, label: int, row: int) -> bool:
        """A second table further down, as of annual figures, has a header of its own before it."""
        adjoins = self.rows[label][0] - 1 <= row <= self.rows[label][-1] + 1
        return adjoins and any(is_number(self.cell(at, row)) for at in self._values_of(label))

    def _repeats_header(self, label: int, row: int) -> bool:
        positions = [label, *self._values_of(label)]
        cells = [tidy(self.cell(at, row)) for at in positions]
        return any(
            cells == [tidy(cell_at(header, at)) for at in positions] for header in self.table.header
        )

    def _check_widths(self) -> None:
        """An unquoted 1,234 adds a cell to its row, and a cut download takes some away."""
        if self.columns.widths is None or self.columns.extents is None:
            return
        rows, headings = self.rows[self._labels[0]], self.layout.headings
        widths, extents = self.columns.widths[rows], self.columns.extents[rows]
        expected = extent(headings) or int(np.median(widths))
        if (widths == max(len(headings), expected)).all():
            return
        too_long = (extents > expected) & (widths != max(len(headings), expected))
        around = np.pad(widths, 1, mode="reflect" if len(widths) > 1 else "edge")
        alone = (widths < np.minimum(around[:-2], around[2:])) | (self.table.grid.separator == " ")
        for at in np.flatnonzero(too_long | ((widths < expected) & alone)):
            cells = (self.cell(position, rows[at]) for position in self._date_of)
            if too_long[at] or any(map(is_number, cells)):
                fix = "Quote numbers that hold commas" if too_long[at] else "Complete the row"
                raise InputError(
                    f"{self.row_name(rows[at])} has {widths[at]} cells where {expected} are "
                    f"expected, so its values may have slipped. {fix}."
                )

    def _mark_from_context(self) -> str | None:
        table = self.table
        roles = self.layout.roles
        others = [
            at
            for at in range(table.width)
            if at not in {*table.date_columns, *self._date_of, *roles.values()}
        ]
        marks: set[str] = set()
        if others:
            columns = table.grid.read(others, table.start)
            for cells in (columns.text(at).take(self.rows[self._labels[0]]) for at in others):
                # Volumes such as 3,31B count too.
                marks |= NumberCells(pc.utf8_rtrim(cells, "KMB")).marks_shown()
        if marks:
            return marks.pop() if len(marks) == 1 else None
        if self._east_asian and table.grid.separator in (",", ""):
            return "."
        return "." if self._written_by_a_program(others) else None

    def _written_by_a_program(self, others: list[int]) -> bool:
        """Nobody groups digits with points in a whole unquoted table with ISO-like dates."""
        table = self.table
        columns = [at for at in (*self._date_of, *others) if not table.is_text(at)]
        cells = [cell for at in columns[:50] for cell in table.cells(at)]
        year_first = re.match(r"\d{4}", cell_at(table.sample[0], table.label)) is not None
        ungrouped = any(re.fullmatch(r"\d{4,}", cell) for cell in cells)
        plain = table.grid.separator == "," or (table.grid.separator == "\t" and ungrouped)
        no_commas = not any("," in cell for cell in cells)
        return plain and year_first and no_commas and not table.grid.quoted and len(columns) > 2


def _take(cells: pa.ChunkedArray, rows: Ints) -> pa.ChunkedArray:
    """Without a copy where the rows adjoin."""
    if rows[-1] - rows[0] + 1 == len(rows):
        return cells[int(rows[0]) : int(rows[-1]) + 1]
    return cells.take(rows)


def _typed_as_text(numbers: pa.ChunkedArray) -> pa.ChunkedArray:
    """With an exponent, which needs no decimal mark to be agreed."""
    text = numbers.cast(TEXT).fill_null("")
    return pc.replace_substring_regex(text, r"^(-?\d+\.\d+)$", r"\1e0")
