"""A wide file of returns to a frame."""

import re
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.errors import InputError
from storage.sources.files.cells.grid import Grid, cell_at
from storage.sources.files.cells.opening import open_table, warn_of
from storage.sources.files.options import NO_OPTIONS, ReadOptions
from storage.sources.files.refusals import NoTableError, listed, naming, shown
from storage.sources.files.series.magnitudes import MISSING_RETURNS, as_fractions, price_like
from storage.sources.files.series.rates import why_no_returns
from storage.sources.files.spellings.headings import heading, tidy
from storage.sources.files.spellings.numbers import Flags
from storage.sources.files.tables.body import Body
from storage.sources.files.tables.columns import Layout
from storage.sources.files.tables.dates import as_datetimes
from storage.sources.files.tables.header import name_row
from storage.sources.files.tables.layout import is_filler
from storage.sources.files.tables.sections import note_skipped, read_first_table
from storage.sources.files.tables.table import Table, dated_table, labelled_table
from storage.sources.files.tables.wide import wide_series


def read_returns(path: Path, options: ReadOptions = NO_OPTIONS) -> pd.DataFrame:
    """Fractions, one column an asset. The index is dates, oldest first, or the file's labels."""
    path = Path(path)
    with naming(path):
        read = partial(read_first_table, options=options, read=partial(_read, options=options))
        first = open_table(path, options, read).found
    returns, notes = first.found
    warn_of(path, notes + note_skipped(first.others))
    return returns


def _read(grid: Grid, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    try:
        table = dated_table(grid)
    except NoTableError:
        table = labelled_table(grid)
    body = Body(table, _layout(table), options, skips_strays=True)
    index = _index(body)
    values, signed, names = _complete_columns(body, index)
    _refuse_prices(values, names, options)
    days = np.unique(body.days.get(table.label, []))
    # Without dates, only a short table may be one of years.
    guess = 365 if len(index) <= 40 else 30
    days_apart = float(np.median(np.diff(days))) if len(days) > 1 else guess
    values, unit = as_fractions(values, signed, days_apart, names, options)
    for name, column in zip(names, values, strict=True) if table.dated else ():
        if reason := why_no_returns(name, column, days_apart):
            raise InputError(reason)
    notes = [*grid.notes, *body.notes]
    if unit == "percent" and not (options.percent or signed.any()):
        notes.append("took the returns to be in percent")
    if (values < -1).any():
        column, row = np.argwhere(values < -1)[0]
        raise InputError(
            f"{shown(names[column])} loses over 100% at {shown(index.astype(str)[row])}. "
            "Correct it, or pass --percent if the returns are in percent."
        )
    returns = pd.DataFrame(values.T, index, names)
    return returns.sort_index() if table.dated else returns, notes


def _layout(table: Table) -> Layout:
    row = name_row(table)
    if row is None:
        raise InputError("it has no row of headings. Put the assets' names above their returns.")
    positions = [
        at
        for at in range(table.width)
        if at not in table.date_columns and not is_filler(table, row, at)
    ]
    series = wide_series(table, row, positions)
    if not series:
        raise NoTableError("it needs a column of labels, then a column of returns for each asset.")
    if any(one.date != table.label for one in series):
        raise InputError("it has several date columns. Line the returns up under one.")
    for name, count in Counter(one.symbol for one in series).items():
        if count > 1:
            raise InputError(f"two columns are headed {shown(name)}. Rename or remove one.")
    return Layout(series, row, wide=True)


def _index(body: Body) -> "pd.Index[str] | pd.DatetimeIndex":
    label = body.table.label
    name = heading(cell_at(body.layout.headings, label)).text or None
    if not body.table.dated:
        labels = [tidy(cell) for cell in body.text(label, body.rows[label]).to_pylist()]
        if any(re.fullmatch(r"-0?[.,]\d+|0[.,]\d+(e.*)?|.*\d%", cell) for cell in labels):
            raise InputError("its first column holds returns. Put a column of labels before it.")
        return pd.Index(labels, name=name)
    dates = pd.DatetimeIndex(as_datetimes(body.days[label]), name=name)
    if dates.has_duplicates:
        raise InputError(
            f"{dates[dates.duplicated()][0]:%Y-%m-%d} appears twice. "
            "Give one row a date and one column an asset."
        )
    return dates


def _complete_columns(
    body: Body, index: "pd.Index[str] | pd.DatetimeIndex"
) -> tuple[Floats, Flags, list[str]]:
    """One row an asset, which of the cells had percent signs, and the assets' names."""
    series, rows = body.layout.series, body.rows[body.table.label]
    numbers = body.numbers([one.value for one in series])
    values = numbers.values.reshape(len(series), -1)
    unreadable = numbers.unreadable.reshape(values.shape)
    missing = np.isnan(values) | np.isin(values, MISSING_RETURNS)
    remarks = [body.table.is_text(one.value) and missing[n].all() for n, one in enumerate(series)]
    if all(remarks):
        raise body.unreadable(series[0].value, rows[0])
    if any(remarks):
        skipped = [one.symbol for one, is_text in zip(series, remarks, strict=True) if is_text]
        body.notes.append(f"skipped columns of text: {listed(skipped)}")
    assets = np.flatnonzero(np.logical_not(remarks))
    for asset, row in np.argwhere(missing[assets])[:1]:
        one = series[assets[asset]]
        if unreadable[assets[asset], row]:
            raise body.unreadable(one.value, rows[row])
        raise InputError(
            f"the return of {shown(one.symbol)} is missing in {body.row_name(rows[row])} "
            f"({shown(index.astype(str)[row])}). Fill it in, or remove the row or the column."
        )
    signed = numbers.percent().reshape(values.shape)
    return values[assets], signed[assets], [series[asset].symbol for asset in assets]


def _refuse_prices(values: Floats, names: list[str], options: ReadOptions) -> None:
    if priced := price_like(dict(zip(names, values, strict=True)), options):
        raise InputError(
            f"it holds prices, not returns ({listed(priced, 3)}). "
            "Ingest it and use --benchmark, or give returns such as 0.01 for 1%."
        )
