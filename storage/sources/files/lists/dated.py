"""Plain numbers by date and symbol, or by symbol alone: weights and expected returns."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio.errors import InputError
from storage.sources.files.cells.grid import Grid, Row, cell_at, extent, grid_of
from storage.sources.files.cells.opening import open_table, warn_of
from storage.sources.files.lists.columns import candidates, only_column
from storage.sources.files.lists.records import symbol_in
from storage.sources.files.options import NO_OPTIONS
from storage.sources.files.refusals import NoTableError, listed, naming, shown
from storage.sources.files.spellings.headings import heading, tidy
from storage.sources.files.spellings.numbers import is_number
from storage.sources.files.tables.body import Body
from storage.sources.files.tables.columns import Layout
from storage.sources.files.tables.dates import as_datetimes
from storage.sources.files.tables.header import name_row
from storage.sources.files.tables.layout import is_filler
from storage.sources.files.tables.sections import read_first_table
from storage.sources.files.tables.table import Table, dated_table, labelled_table
from storage.sources.files.tables.wide import wide_series


def read_dated_table(path: Path) -> "pd.DataFrame | pd.Series[float]":
    """One row a date, oldest first, and one column a symbol; with no dates, a series by symbol.

    A blank is NaN. A percent sign, in a cell or in its heading, makes a fraction of it.
    """
    with naming(path, takes_options=False):
        read = partial(read_first_table, options=NO_OPTIONS, read=_read)
        first = open_table(Path(path), NO_OPTIONS, read).found
        if first.others:
            raise InputError("it holds several tables. Keep one.")
    numbers, notes = first.found
    warn_of(path, notes)
    return numbers


def _read(grid: Grid) -> tuple["pd.DataFrame | pd.Series[float]", list[str]]:
    try:
        table = dated_table(grid)
    except NoTableError:
        table = _headed_table(grid) or labelled_table(_down_the_page(grid))
    row = name_row(table) or []
    columns = [
        at
        for at in range(table.width)
        if at not in table.date_columns and not is_filler(table, row, at)
    ]
    symbol = _symbol_column(table, row, columns)
    if symbol is not None:
        columns = [_number_column(table, row, [at for at in columns if at != symbol])]
    elif not row or not columns:
        raise InputError("it has no row of headings. Put the symbols above their numbers.")
    series = wide_series(table, row, columns)
    body = Body(table, Layout(series, row, wide=True), NO_OPTIONS)
    rows = body.rows[series[0].date]
    if any(one.date != table.label for one in series):
        raise InputError("it has several date columns. Line the numbers up under one.")
    numbers = body.numbers(columns)
    for at in np.flatnonzero(numbers.unreadable):
        raise body.unreadable(columns[at // len(rows)], rows[at % len(rows)])
    in_percent = np.repeat(["%" in cell_at(row, at) for at in columns], len(rows))
    values = np.where(in_percent & ~numbers.percent(), numbers.values / 100, numbers.values)
    if symbol is None:
        symbols = np.repeat([one.symbol.removesuffix("(%)").strip() for one in series], len(rows))
    else:
        symbols = np.array([symbol_in(tidy(cell)) for cell in body.text(symbol, rows).to_pylist()])
    for at in np.flatnonzero(symbols == ""):
        raise InputError(f"{body.row_name(rows[at % len(rows)])} has no symbol. Fill it in.")
    notes = [*grid.notes, *body.notes]
    if not table.dated:
        for name, count in Counter(symbols.tolist()).items():
            if count > 1:
                raise InputError(f"{shown(name)} appears twice. Keep one.")
        return pd.Series(values, symbols.tolist()), notes
    dates = np.tile(as_datetimes(body.days[table.label]), len(columns))
    long = pd.Series(values, pd.MultiIndex.from_arrays([dates, symbols], names=["date", None]))
    for day, name in long.index[long.index.duplicated()]:
        raise InputError(f"{shown(name)} appears twice on {day:%Y-%m-%d}. Keep one.")
    return long.unstack()[list(dict.fromkeys(symbols.tolist()))].sort_index(), notes


def _headed_table(grid: Grid) -> Table | None:
    for number, row in enumerate(grid.head):
        if extent(row) > 1 and not any(map(is_number, row)) and candidates(row, "symbol"):
            sample = [below for below in grid.head[number + 1 :] if extent(below) > 1]
            at = only_column(row, "symbol")
            if sample and not any(
                re.fullmatch(r"-?\d*[.,]\d+.*", cell_at(r, at)) and is_number(cell_at(r, at))
                for r in sample
            ):
                return Table(grid, number + 1, at, sample, [row], dated=False)
    return None


def _down_the_page(grid: Grid) -> Grid:
    """One row of symbols over one row of numbers is turned on its side."""
    filled = [row for row in grid.head if extent(row)]
    if len(filled) != 2 or len(filled[0]) != len(filled[1]):
        return grid
    if not all(map(is_number, filled[1])) or not re.search("[.,%]", filled[1][0]):
        return grid
    turned = grid_of([["symbol", "value"], *map(list, zip(*filled, strict=True))])
    return replace(grid, head=turned.head, read=turned.read)


def _symbol_column(table: Table, row: Row, columns: list[int]) -> int | None:
    """None in a wide table, where Stock may head a column of weights."""
    if not table.dated:
        return table.label
    named = [
        at
        for at in candidates(row, "symbol")
        if table.is_text(at) or all(len(c) > 3 and c.isalnum() for c in table.cells(at) or [""])
    ]
    texts = [at for at in columns if table.is_text(at)]
    return next(iter(named or (texts if len(columns) == 2 else [])), None)


def _number_column(table: Table, row: Row, columns: list[int]) -> int:
    numeric = [at for at in columns if not table.is_text(at)]
    weights = [at for at in candidates(row, "weight") if at in numeric]
    if len(numeric) == 1 or len(weights) == 1:
        return (weights or numeric)[0]
    if not numeric:
        raise NoTableError("it has no column of numbers.")
    names = listed([heading(cell_at(row, at)).text or at + 1 for at in numeric])
    raise InputError(f"it has several columns of numbers beside its symbols ({names}). Keep one.")
