"""Finds a table in a grid: its label column, its first row of data and the header above."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from portfolio.errors import InputError
from storage.sources.files.cells.grid import HEAD_ROWS, Grid, Row, cell_at, extent, transposed
from storage.sources.files.limits import MAX_ROWS_ABOVE
from storage.sources.files.refusals import NoTableError, NotPrices
from storage.sources.files.spellings.dates import looks_like_date
from storage.sources.files.spellings.headings import heading
from storage.sources.files.spellings.numbers import is_number, shape_of
from storage.sources.files.spellings.vocabulary import Role
from storage.sources.files.tables.years import with_years_as_dates

_MOST_HEADER_ROWS = 12


@dataclass(frozen=True)
class Table:
    grid: Grid
    start: int
    """The first row of data, from 0."""
    label: int
    """The column of dates, or of whatever else labels the rows."""
    sample: list[Row]
    """The first rows of data."""
    header: list[Row]
    """The filled rows above the data, titles among them, nearest last."""
    dated: bool = True

    @cached_property
    def width(self) -> int:
        return max(map(extent, [*self.sample, *self.header[-3:]]))

    @cached_property
    def date_columns(self) -> list[int]:
        """Bloomberg gives each security a date column of its own."""
        return [at for at in range(self.width) if at == self.label or self._holds_dates(at)]

    def _holds_dates(self, position: int) -> bool:
        headed = any(heading(cell_at(row, position)).sure_role is Role.DATE for row in self.header)
        cells = self.cells(position, 3)
        # A volume of 20240104 is no date, and neither is one garbled price.
        dates = [looks_like_date(c, expected=True) for c in cells if headed or not is_number(c)]
        return any(dates) if headed else len(dates) == len(cells) > 0 and all(dates)

    def cells(self, position: int, rows: int = 20) -> list[str]:
        """A column's first few cells that are not missing."""
        cells = (cell_at(row, position).strip() for row in self.sample[:rows])
        return [cell for cell in cells if not shape_of(cell).missing]

    def is_text(self, position: int) -> bool:
        cells = self.cells(position)
        return bool(cells) and not any(map(is_number, cells))


def dated_table(grid: Grid) -> Table:
    grid = with_years_as_dates(grid)
    across = _row_of_dates(grid.head)
    if across is not None:
        grid = transposed(grid, across)
    rows = grid.head
    column, dated = _date_column(rows)
    first = _first_dated_row(rows, column, dated)
    start = _with_undated_data(rows, column, first)
    if start > MAX_ROWS_ABOVE:
        raise InputError(
            f"it has {start} rows above its data, and the limit is {MAX_ROWS_ABOVE}. Remove some."
        )
    # What stands under a second header may be another table, of another width.
    undated = set(range(first, dated[-1])) - set(dated)
    second = [n for n in undated if extent(rows[n]) > 1 and not any(map(is_number, rows[n]))]
    sample = [rows[n] for n in dated if first <= n < min(second, default=len(rows))]
    return Table(grid, start, column, sample, _header(rows[:start], sample))


def labelled_table(grid: Grid) -> Table:
    """A table of fractions whose first column holds any labels."""
    filled = [(number, row) for number, row in enumerate(grid.head) if extent(row) > 1]
    if len(filled) < 2:
        raise NoTableError("it needs a row of headings, then a label and numbers on each row.")
    width = Counter(extent(row) for _, row in filled).most_common(1)[0][0]
    filled = [(n, row) for n, row in filled if extent(row) >= width or _has_fraction(row[1:])]
    numeric = [n for n, row in filled if any(map(is_number, row[1:]))]
    if not numeric:
        raise NoTableError("it has no rows of numbers.")
    # Headings may be codes such as 7203, but not fractions.
    headed = numeric[0] > filled[0][0] or _has_fraction(filled[0][1][1:])
    first = numeric[0] + (not headed)
    named = [n for n, row in filled if n < first and any(map(_says_something, row[1:]))]
    start = named[-1] + 1 if named else first
    sample = [row for number, row in filled if number >= first]
    if not sample:
        raise NoTableError("it has no rows of numbers.")
    label = min(next(at for at, cell in enumerate(row) if cell.strip()) for row in sample)
    return Table(grid, start, label, sample, _header(grid.head[:start], sample), dated=False)


def _says_something(cell: str) -> bool:
    return cell.strip() == "NA" or not shape_of(cell).missing


def _row_of_dates(rows: list[Row]) -> int | None:
    """The row of dates in a table with one row a symbol."""
    for number, row in enumerate(rows):
        if number >= 10 and any(map(looks_like_date, row[:1])):
            break
        cells = row[: extent(row)][-5:]
        if len(cells) > 2 and all(map(looks_like_date, cells[1:])) and not is_number(cells[-1]):
            below = [cell for row in rows[number + 1 : number + 3] for cell in row[1:]]
            if any(map(is_number, below)) and not any(map(looks_like_date, below[:5])):
                return number
    return None


def _date_column(rows: list[Row]) -> tuple[int, list[int]]:
    """The column with the most dates, and the rows that have one."""
    filled = [row for row in rows if extent(row)]
    probes = filled if len(filled) <= 12 else filled[:: len(filled) // 5] + filled[-1:]
    positions = {at for row in probes for at, cell in enumerate(row) if _may_be_date(cell)}
    dated, candidates = _dated_rows(rows, probes, positions)
    if not any(candidates[position] for position in dated):
        # Dates such as 1871.01 and -207000 pass for prices, and only their heading tells.
        headed = {at for row in filled for at, cell in enumerate(row[:3]) if _heads_dates(cell)}
        dated, candidates = _dated_rows(rows, probes, positions | headed)
    if not dated:
        raise _no_dates(rows)
    most = max(map(len, dated.values()))

    def rank(position: int) -> tuple[bool, bool, bool, int]:
        written = not is_number(rows[dated[position][-1]][position])
        return len(dated[position]) > most / 2, candidates[position], written, -position

    best = max(dated, key=rank)
    # A date in a title does not make a table of names a table of prices.
    if not candidates[best] and len(dated[best]) < min(3, len(filled) / 3):
        raise _no_dates(rows)
    return best, dated[best]


def _dated_rows(
    rows: list[Row], probes: list[Row], positions: set[int]
) -> tuple[dict[int, list[int]], dict[int, bool]]:
    """By column: the rows with a date, and whether dates are expected there."""
    expected = {at: _expects_dates(rows, at) for at in positions}
    dated = {
        at: [n for n, row in enumerate(rows) if holds_date(cell_at(row, at), expected[at])]
        for at in positions
        if expected[at] or any(looks_like_date(cell_at(row, at)) for row in probes)
    }
    return {at: numbers for at, numbers in dated.items() if numbers}, expected


def holds_date(cell: str, expected: bool) -> bool:
    early_unix_time = expected and re.fullmatch(r"-[0-9]{4,}|[0-9]{5,}0", cell) is not None
    return early_unix_time or looks_like_date(cell, expected=expected)


def _may_be_date(cell: str) -> bool:
    # Plain prices are most of what is asked about, and are quickly told.
    return not re.fullmatch(r"-?\d{0,4}\.\d*(e0)?", cell) and looks_like_date(cell, expected=True)


def _no_dates(rows: list[Row]) -> NoTableError:
    filled = [row for row in rows if extent(row)]
    roles = {heading(cell).role for row in filled[-3:] for cell in row}
    if Role.DATE in roles and not any(is_number(cell) for cell in filled[-1]):
        return NoTableError("it has headings but no rows of data.")
    dated = any(heading(cell).role is Role.DATE for row in filled[:10] for cell in row)
    if dated and any(is_number(cell) for cell in filled[-1]):
        return NoTableError("its date column holds no dates that can be read. Write 2024-01-31.")
    within = f" (at most {MAX_ROWS_ABOVE} rows may stand above the data)" * (len(rows) >= HEAD_ROWS)
    return NotPrices(f"it has no column of dates{within}, so it is not a table of prices.")


def _heads_dates(cell: str) -> bool:
    return not cell[:1].isdigit() and heading(cell).role in (Role.DATE, Role.TIME)


def _expects_dates(rows: list[Row], position: int) -> bool:
    cells = [cell_at(row, position) for row in rows]
    if any(map(_heads_dates, cells)):
        return True
    # Academic files put 199007 or 19900702 under a blank first heading.
    compact = sum(re.fullmatch(r"(19|20)\d{4}(\d\d)?", cell.strip()) is not None for cell in cells)
    numbers = [cell for cell in cells if cell.strip()[:1].isdigit()]
    enough = len(numbers) if compact >= 3 else len([cell for cell in cells if cell.strip()])
    return position == 0 and compact > enough / 3


def _first_dated_row(rows: list[Row], column: int, dated: list[int]) -> int:
    def is_priced(row: Row) -> bool:
        return any(is_number(cell) for at, cell in enumerate(row) if at != column)

    for number, row in enumerate(rows[: dated[-1]]):
        # A heading below rows of prices belongs to a second table.
        above = (is_priced(rows[n]) for n in dated if n < number)
        if _heads_dates(cell_at(row, column)) and sum(above) < 2:
            return next(later for later in dated if later > number)
    # With no heading to go by, a date in a title is told by having no number beside it.
    for number in dated:
        if is_priced(rows[number]):
            earlier = number
            while earlier - 1 in dated and len(rows[earlier - 1]) == len(rows[number]):
                earlier -= 1
            return earlier
    return dated[0]


def _with_undated_data(rows: list[Row], column: int, first: int) -> int:
    """Goes back over rows of prices whose date is lost, so that they are not taken for headings."""
    start = first
    for number in reversed(range(1, first)):
        row = rows[number]
        if not extent(row):
            continue
        values = [cell for at, cell in enumerate(row) if at != column]
        labelled = heading(cell_at(row, column)).role is not None
        if labelled or not (_has_fraction(values) or _continues(row, rows[first], column)):
            break
        start = number
    return start


def _has_fraction(cells: Row) -> bool:
    shapes = map(shape_of, cells)
    return any(s.marks and (s.exponent or s.negative or s.unit or any(s.decimals)) for s in shapes)


def _continues(row: Row, below: Row, column: int) -> bool:
    """Whole numbers near those below are prices; others are codes such as 7203."""
    pairs = [
        (int(cell), int(under))
        for at, (cell, under) in enumerate(zip(row, below, strict=False))
        if at != column and cell.isdecimal() and under.isdecimal() and len(cell + under) < 30
    ]
    near = sum(0.85 * under <= cell <= 1.15 * under for cell, under in pairs)
    return near > len(pairs) / 2


def _header(above: list[Row], sample: list[Row]) -> list[Row]:
    header = [row for row in above if extent(row) and not row[0].startswith(("```", "sep="))]
    header = header[-_MOST_HEADER_ROWS:]
    if header and _lacks_first_heading(header[-1], sample):
        header[-1] = ["", *header[-1]]
    return header


def _lacks_first_heading(row: Row, sample: list[Row]) -> bool:
    """R writes no heading over its row names."""
    one_more = all(len(data) == len(row) + 1 for data in sample)
    if not one_more or max(map(extent, sample)) != extent(row) + 1:
        return False
    dates = [at for at, cell in enumerate(row) if heading(cell).role is Role.DATE]
    # Beside a written date, 43525 is a price.
    return all(
        looks_like_date(sample[0][at + 1], expected=not looks_like_date(sample[0][at]))
        for at in dates
    )
