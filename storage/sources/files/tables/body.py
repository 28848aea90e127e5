"""Reads a table's rows: which are data, their dates and their numbers.

A row is skipped only if it lies outside the data, holds no number or is a lone stray at an edge,
and is then reported. Any other row out of shape stops the file, since a cell may have slipped.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.words import plural
from storage.sources.files.cells.grid import TEXT, cell_at, distinct, end_to_end, extent
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import listed, shown
from storage.sources.files.spellings.dates import stamp
from storage.sources.files.spellings.decimal_mark import choose_mark
from storage.sources.files.spellings.headings import is_east_asian, is_remark, is_total, tidy
from storage.sources.files.spellings.numbers import Flags, Ints, NumberCells, is_number
from storage.sources.files.spellings.vocabulary import Role
from storage.sources.files.tables.columns import Layout
from storage.sources.files.tables.dates import Dates, read_dates
from storage.sources.files.tables.mark_context import mark_from_context
from storage.sources.files.tables.table import Table

_ENOUGH_ROWS = 3  # To tell that one more, at their edge, is the odd one out.


class Interrupted(InputError):
    """Titles or headings stand among the rows of data, so there may be several tables."""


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
    def __init__(
        self, table: Table, layout: Layout, options: ReadOptions, *, skips_strays: bool = False
    ) -> None:
        self.table, self.layout, self.options = table, layout, options
        self._skips_strays = skips_strays
        self._mark: str | None = None
        self.notes: list[str] = []
        self._date_of = {
            at: one.date
            for one in layout.series
            for at in (one.value, one.quoted)
            if at is not None
        }
        self._labels = sorted(set(self._date_of.values()))
        positions = [*self._labels, *self._date_of, *layout.roles.values()]
        positions += [at for one in layout.series for at in one.actions.values()]
        positions += [at for at in (layout.listing, layout.permanent_code) if at is not None]
        self.columns = table.grid.read(sorted(set(positions)), table.start)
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
        return f"row {(self.table.grid.rows_above or 0) + self.table.start + int(row) + 1:,}"

    def cells(self, position: int, date: int) -> pa.ChunkedArray:
        """A column's data rows, as text or as the file's own numbers."""
        return _take(self.columns.cells[position], self.rows[date])

    def may_skip(self, label: int, row: int) -> bool:
        """Whether the row is at an edge of enough others."""
        data = self.rows[label]
        enough = np.count_nonzero(data != row) >= _ENOUGH_ROWS
        return bool(
            self._skips_strays and self.table.dated and enough and not data[0] < row < data[-1]
        )

    def note_stray(self, row: int) -> None:
        cells = [self.cell(at, row) for at in (self._labels[0], *list(self._date_of)[:2])]
        self.notes.append(f"skipped {self.row_name(row)}, a stray at the edge: {listed(cells)}")

    def numbers(self, positions: list[int]) -> Numbers:
        """The data rows of these columns, read with one decimal mark."""
        parts = [self.cells(at, self._date_of[at]) for at in positions]
        if all(part.type != TEXT for part in parts):
            cells = NumberCells(*(part.cast(pa.float64(), safe=False) for part in parts))
        else:
            cells = NumberCells(*(p if p.type == TEXT else _typed_as_text(p) for p in parts))
        mark = self.options.decimal or choose_mark(cells, self.mark_from_context)
        self._mark = mark if any(s.ambiguous or len(s.marks) == 1 for s in cells.shapes) else None
        if mark == ",":
            self.notes.append("decimal commas")
        units = [shape.unit for shape in cells.shapes]
        return Numbers(cells.values(mark), cells.unreadable(mark), units, cells.shape_index)

    def mark_from_context(self) -> str | None:
        rows = self.rows[self._labels[0]]
        return self._mark or mark_from_context(self.table, self.layout, list(self._date_of), rows)

    def unreadable(self, position: int, row: int) -> InputError:
        cell = self.cell(position, row)
        name = shown(cell_at(self.layout.headings, position) or position + 1)
        problem = "has the other decimal mark" if is_number(cell) else "is not a number"
        return InputError(
            f"{self.row_name(row)}, column {name}: {shown(cell)} {problem}. Correct or empty it."
        )

    def _find_dated_rows(self) -> None:
        cells = end_to_end(self.columns.text(at) for at in self._labels)
        dates = self._dates(cells)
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
            self._check_uninterrupted(
                label, rows[0] + np.flatnonzero(days[rows[0] : rows[-1]] == 0)
            )
            skipped += self._account_for(label, np.flatnonzero(days == 0))
        self._note_skipped(skipped)

    def _dates(self, cells: pa.ChunkedArray) -> Dates:
        """If the column cannot be read, its first or last date may be a stray."""
        year_first = is_east_asian(self.layout.headings)
        read = partial(read_dates, order=self.options.date_order, year_first=year_first)
        try:
            return read(cells)
        except InputError:
            spellings, index = distinct(cells)
            if len(self._labels) > 1 or len(spellings) > 100_000:
                raise
            shaped = np.array([stamp(text).shaped for text in spellings.to_pylist()])[index]
            rows = self.rows[self._labels[0]] = np.flatnonzero(shaped)
            self._check_uninterrupted(self._labels[0], np.setdiff1d(range(rows[0], rows[-1]), rows))
            for edge in rows[[-1, 0]]:
                if self.may_skip(self._labels[0], edge) and _is_unlike(cells, edge, rows):
                    with suppress(InputError):
                        return read(pc.if_else(np.arange(len(cells)) == edge, "", cells))
            raise

    def _check_uninterrupted(self, label: int, inside: Ints) -> None:
        """Downloads joined end to end repeat their header, and are still one table."""
        if len(self._labels) > 1 or self.table.grid.rows_above is not None or not len(inside):
            return
        texts = pc.utf8_trim_whitespace(self.text(label, inside))
        said = np.union1d(
            inside[pc.not_equal(texts, "").to_numpy()], self._filled_rows(label, inside)
        )
        said = np.setdiff1d(said, self._filled_rows(label, inside, numbers_only=True))
        corner = tidy(cell_at(self.layout.headings, label))
        said = np.union1d(said, inside[pc.equal(texts, corner or "\0").to_numpy()])
        joined = Role.SYMBOL in self.layout.roles or len(said) == len(inside)
        if not all(joined and self._repeats_header(label, row) for row in said[:1000]):
            raise Interrupted("it holds several tables. Keep one.")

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
            inside = data[0] < row < data[-1]
            # Where strays are not skipped, a row that has lost its date is not taken for a total.
            undated = not text and not self._skips_strays and self.table.dated
            if inside or ((text[:1].isdigit() or undated) and self._has_price(label, row)):
                alone = not np.isin([row - 1, row + 1], filled).any()
                live_quote = not inside and re.match(r"\d\d?:\d\d", text)
                if not live_quote and not (alone and self.may_skip(label, row)):
                    raise InputError(
                        f"{self.row_name(row)} has {shown(text) if text else 'nothing'} where a "
                        "date should be. Correct it, or remove the row."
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
        label = self._labels[0]
        rows, headings = self.rows[label], self.layout.headings
        widths, extents = self.columns.widths[rows], self.columns.extents[rows]
        expected = extent(headings) or int(np.median(widths))
        if (widths == max(len(headings), expected)).all():
            return
        too_long = (extents > expected) & (widths != max(len(headings), expected))
        around = np.pad(widths, 1, mode="reflect" if len(widths) > 1 else "edge")
        alone = (widths < np.minimum(around[:-2], around[2:])) | (self.table.grid.separator == " ")
        odd = [
            at
            for at in np.flatnonzero(too_long | ((widths < expected) & alone))
            if too_long[at] or any(is_number(self.cell(p, rows[at])) for p in self._date_of)
        ]
        if len(odd) == len(self._labels) == 1 and self.may_skip(label, rows[odd[0]]):
            self.note_stray(rows[odd[0]])
            for by_label in (self.rows, self.days, self.seconds):
                by_label[label] = np.delete(by_label[label], odd)
        elif odd:
            fix = "Quote numbers that hold commas" if too_long[odd[0]] else "Complete the row"
            raise InputError(
                f"{self.row_name(rows[odd[0]])} has {widths[odd[0]]} cells where {expected} are "
                f"expected, so its values may have slipped. {fix}."
            )


def _is_unlike(cells: pa.ChunkedArray, row: int, rows: Ints) -> bool:
    """Written otherwise than the middle row. A lone 01/15/2024 may show the true order."""
    one, other = (re.sub(r"\d+", "9", cells[int(at)].as_py()) for at in (row, rows[len(rows) // 2]))
    return one != other


def _take(cells: pa.ChunkedArray, rows: Ints) -> pa.ChunkedArray:
    """Without a copy where the rows adjoin."""
    if rows[-1] - rows[0] + 1 == len(rows):
        return cells[int(rows[0]) : int(rows[-1]) + 1]
    return cells.take(rows)


def _typed_as_text(numbers: pa.ChunkedArray) -> pa.ChunkedArray:
    """With an exponent, which needs no decimal mark to be agreed."""
    text = numbers.cast(TEXT).fill_null("")
    return pc.replace_substring_regex(text, r"^(-?\d+\.\d+)$", r"\1e0")
