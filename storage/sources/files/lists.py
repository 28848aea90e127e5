"""Small tables keyed by symbol: holdings, sectors, a universe, and dates of membership."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio.errors import InputError
from storage.sources.files.cells.grid import TEXT, Grid, Row, extent
from storage.sources.files.cells.opening import open_table, warn_of
from storage.sources.files.options import NO_OPTIONS
from storage.sources.files.refusals import NoTableError, listed, naming, shown
from storage.sources.files.spellings.dates import stamp
from storage.sources.files.spellings.decimal_mark import choose_mark
from storage.sources.files.spellings.headings import (
    SYMBOL_ROLES,
    as_symbol,
    fold,
    heading,
    is_remark,
    is_total,
    tidy,
)
from storage.sources.files.spellings.numbers import NumberCells, shape_of
from storage.sources.files.spellings.vocabulary import Role
from storage.sources.files.tables.dates import as_datetimes, read_dates

_Wanted = dict[str, Sequence[Role]]
_SYMBOL: _Wanted = {"symbol": SYMBOL_ROLES}
_FAR_FUTURE = 2_000_000  # As a day number. Databases write 9999-12-31 for an open end.


@dataclass(frozen=True)
class _Records:
    grid: Grid
    rows: list[int]
    """As the user counts them."""
    symbols: list[str]
    columns: list[list[str]]
    notes: list[str]


def read_holdings(path: Path) -> dict[str, Decimal]:
    """Quantities by symbol. A header alone means no holdings."""
    with naming(path, takes_options=False):
        records = _read(path, _SYMBOL | {"quantity": [Role.QUANTITY]})
        _refuse_repeats(records)
        cells = [re.sub(r"\s*(株|口|shares?)$", "", cell) for cell in records.columns[0]]
        numbers = NumberCells(pa.array(cells, TEXT))
        # Where commas separate the cells, a quoted 1,200 is twelve hundred.
        customary = "." if records.grid.separator == "," else None
        quantities = numbers.values(choose_mark(numbers, lambda: customary, series=False))
        for at in np.flatnonzero(
            np.isnan(quantities) | numbers.where(s.unit for s in numbers.shapes)
        ):
            raise InputError(
                f"row {records.rows[at]}: the quantity of {shown(records.symbols[at])} is "
                f"{shown(cells[at]) if cells[at] else 'empty'}. Give a number of shares."
            )
    exact = (Decimal(np.format_float_positional(quantity, trim="-")) for quantity in quantities)
    holdings = dict(zip(records.symbols, exact, strict=True))
    last = next(reversed(holdings), "")
    if len(holdings) > 1 and is_total(last) and 2 * holdings[last] == sum(holdings.values()):
        warn_of(path, [f"skipped the footer {shown(holdings.popitem()[0])}"])
    return holdings


def read_sectors(path: Path) -> dict[str, str]:
    """Sectors by symbol. A symbol whose sector is blank is left out."""
    with naming(path, takes_options=False):
        records = _read(path, _SYMBOL | {"sector": [Role.SECTOR, Role.INDUSTRY]})
        spellings = _usual_spellings(path, records.columns[0])
        sectors: dict[str, str] = {}
        for symbol, cell in zip(records.symbols, records.columns[0], strict=True):
            sector = spellings[cell]
            if not _is_blank(sector) and sectors.setdefault(symbol, sector) != sector:
                raise InputError(
                    f"{shown(symbol)} is in both {shown(sectors[symbol])} and {shown(sector)}. "
                    "Keep one."
                )
        if not sectors:
            raise InputError("it gives no symbol a sector.")
    return sectors


def read_symbols(path: Path) -> list[str]:
    """The symbols in the file's order, each once: a symbol column, or one a line."""
    with naming(path, takes_options=False):
        symbols = _read(path, _SYMBOL).symbols
        if not symbols:
            raise InputError("it lists no symbols.")
    return list(dict.fromkeys(symbols))


def read_membership(path: Path) -> pd.DataFrame:
    """The columns symbol, start and end, with NaT for an open end. A symbol may repeat."""
    with naming(path, takes_options=False):
        records = _read(path, _SYMBOL | {"start": [Role.START], "end": [Role.END]})
        count = len(records.symbols)
        if not count:
            raise InputError("it lists no symbols.")
        cells = records.columns[0] + records.columns[1]
        days = read_dates(pa.chunked_array([cells], TEXT)).days
        for at, cell in enumerate(cells):
            is_day = days[at] and days[at] != stamp(cell).month_end
            if not is_day and not shape_of(cell).missing:
                row = records.rows[at % count]
                raise InputError(f"row {row}: {shown(cell)} is not a date. Write 2024-01-31.")
        dates = np.where(
            (days > 0) & (days < _FAR_FUTURE), as_datetimes(days), np.datetime64("NaT")
        )
        start, end = dates[:count], dates[count:]
        for at in np.flatnonzero(end < start).tolist():
            raise InputError(
                f"row {records.rows[at]}: {shown(records.symbols[at])} ends before it starts."
            )
    return pd.DataFrame({"symbol": records.symbols, "start": start, "end": end})


def _usual_spellings(path: Path, sectors: list[str]) -> dict[str, str]:
    """BANKS among Banks would otherwise escape that sector's limit."""
    usual: dict[str, str] = {}
    spellings = {
        name: usual.setdefault(fold(name) or name, name)
        for name, _ in Counter(sectors).most_common()
    }
    warn_of(path, [f"took {shown(a)} to be {shown(b)}" for a, b in spellings.items() if a != b])
    return spellings


def _is_blank(cell: str) -> bool:
    """Blank, a dash or a spreadsheet's error. NA is a ticker."""
    return shape_of(cell).missing and not cell[:1].isalpha()


def _refuse_repeats(records: _Records) -> None:
    first_row: dict[str, int] = {}
    for symbol, row in zip(records.symbols, records.rows, strict=True):
        if first_row.setdefault(symbol, row) != row:
            raise InputError(
                f"{shown(symbol)} appears twice, in rows {first_row[symbol]} and {row}. "
                "Give its total on one row."
            )


def _read(path: Path, wanted: _Wanted) -> _Records:
    records = open_table(Path(path), NO_OPTIONS, partial(_records, wanted=wanted)).found
    warn_of(path, records.grid.notes + records.notes)
    return records


def _records(grid: Grid, wanted: _Wanted) -> _Records:
    start, positions, headings = _find_header(grid, wanted)
    read = grid.read(sorted(set(positions)), start)
    rows: dict[int, Row] = {}
    columns = [read.text(position).to_pylist() for position in positions]
    for at, cells in enumerate(zip(*columns, strict=True)):
        row = [tidy(cell) for cell in cells]
        comment = row[0].startswith(("```", "# ", "//")) or row[0] == "#"
        if (
            comment
            or all(map(_is_blank, row))
            or row == [tidy(headings[p]) for p in positions if headings]
        ):
            continue
        if read.widths is not None and read.extents is not None:
            _check_width(start + at + 1, read.widths[at], read.extents[at], headings)
        rows[start + at + 1] = row
    notes = _drop_footer(rows)
    for number, row in rows.items():
        if _is_blank(row[0]):
            raise InputError(f"row {number} has no symbol. Fill it in, or remove the row.")
    symbols = [as_symbol(row[0]) for row in rows.values()]
    values = [[row[column] for row in rows.values()] for column in range(1, len(wanted))]
    return _Records(grid, list(rows), symbols, values, notes)


def _check_width(number: int, width: int, filled: int, headings: Row) -> None:
    if headings and filled > extent(headings) and width != len(headings):
        raise InputError(
            f"row {number} has {width} cells where {extent(headings)} are expected. "
            "Quote values that hold commas."
        )


def _drop_footer(rows: dict[int, Row]) -> list[str]:
    """A total, or a sentence with no values beside it."""
    dropped = []
    while rows:
        row = rows[next(reversed(rows))]
        said = [cell for cell in row if not _is_blank(cell)]
        # TOTAL and SUM may be tickers.
        total = is_total(row[0]) and (not row[0].isupper() or len(said) < len(row))
        if not total and not (len(said) == 1 and is_remark(said[0])):
            break
        dropped.append(said[0])
        rows.popitem()
    return [f"skipped the footer {listed(dropped)}"] if dropped else []


def _find_header(grid: Grid, wanted: _Wanted) -> tuple[int, list[int], Row]:
    """The first row of data, the wanted columns' positions, and the header."""
    filled = [(number, row) for number, row in enumerate(grid.head) if extent(row)]
    single = all(extent(row) == 1 for _, row in filled)
    for number, row in filled[:3] if single else filled[:30]:
        found = [_position(row, name, roles) for name, roles in wanted.items()]
        # In a bare list, CODE or STOCK may be a ticker.
        if None not in found and not (single and heading(row[0]).may_be_ticker):
            return number + 1, [position for position in found if position is not None], row
    if single and len(wanted) == 1:
        return 0, [0], []
    seen = max((row for _, row in filled[:5]), key=extent, default=[])
    raise NoTableError(
        f"it needs the column{'s' * (len(wanted) > 1)} {', '.join(wanted)}, but its headings are "
        f"{listed(seen[: extent(seen)]) or 'missing'}."
    )


def _position(row: Row, name: str, roles: Sequence[Role]) -> int | None:
    """The column with that very name, or else the only one with a synonym."""
    headings = [heading(cell) for cell in row]
    exact = [at for at, found in enumerate(headings) if found.text.casefold() == name]
    by_role = ([at for at, found in enumerate(headings) if found.role is role] for role in roles)
    positions = exact or next(filter(None, by_role), [])
    if len(positions) > 1:
        both = " and ".join(shown(row[at]) for at in positions[:2])
        raise InputError(f"the columns {both} could each be the {name}. Rename one.")
    return positions[0] if positions else None
