"""Reads a table's series into `Observations`. One that cannot be read is refused alone."""

import re

import numpy as np
import pyarrow as pa

from portfolio.arrays import Floats
from portfolio.errors import InputError
from storage.sources.files.cells.grid import TEXT, cell_at, distinct, end_to_end
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NotPrices, UnsettledError, listed, shown
from storage.sources.files.series.observations import Observations, row_keys
from storage.sources.files.series.owners import Owners, find_currencies, find_owners
from storage.sources.files.spellings.action_words import (
    ACTIONS,
    CRSP_PRICES,
    RETURN_CODES,
    RETURNS,
    Action,
)
from storage.sources.files.spellings.decimal_mark import choose_mark
from storage.sources.files.spellings.headings import bare_words, fold
from storage.sources.files.spellings.numbers import Flags, Ints, NumberCells, is_number
from storage.sources.files.spellings.vocabulary import Role
from storage.sources.files.tables.body import Body, Numbers
from storage.sources.files.tables.columns import Layout, Series
from storage.sources.files.tables.dates import as_text
from storage.sources.files.tables.table import Table

_RATIO = re.compile(r"\D*([\d.]+)\s*株?\s*(?:[:/]|-?for-?|-?>|→)\s*([\d.]+)\D*", re.ASCII)
_RETURN_HEADINGS = {word for action in RETURNS for word in ACTIONS[action]}


def observe(table: Table, layout: Layout, options: ReadOptions) -> Observations:
    body = Body(table, layout, options, skips_strays=True)
    series = layout.series
    adjusted = [one for one in series if one.quoted not in (None, one.value)]
    positions = [one.value for one in series] + [one.quoted or 0 for one in adjusted]
    edges = np.cumsum([0] + [len(body.rows[one.date]) for one in (*series, *adjusted)])
    numbers = body.numbers(positions)
    count = edges[len(series)]
    values = numbers.values[:count]
    days = np.concatenate([body.days[one.date] for one in series])
    owners = find_owners(body, values, days)
    _check_readable(body, numbers, positions, [*series, *adjusted], edges, owners)
    if fold(series[0].heading.text) in CRSP_PRICES:
        values[:] = np.where(values == 0, np.nan, np.abs(values))
    found = Observations(
        owners.symbols,
        owners.codes,
        days,
        values,
        _quoted(series, numbers.values, edges),
        numbers.percent()[:count],
        find_currencies(body, owners, numbers.units, numbers.unit_index[:count]),
        body.notes,
        {} if options.rates else _actions(body, owners, edges),
    )
    keys = row_keys(owners.codes, days)
    if owners.wanted is not None or not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys, kind="stable")
        order = order if owners.wanted is None else order[owners.wanted[order]]
        found = found.select(order)
        owners.refused |= _check_repeats(body, found, order)
    return found.refusing(owners.refused)


def _check_readable(
    body: Body,
    numbers: Numbers,
    positions: list[int],
    series: list[Series],
    edges: Ints,
    owners: Owners,
) -> None:
    """A wide table may have columns of remarks, but no column of numbers may hold a word."""
    if not numbers.unreadable.any():
        return
    remarks, strays = [], set()
    for position, one, start, end in zip(positions, series, edges, edges[1:], strict=False):
        unreadable = _without_codes(body, position, one, numbers.unreadable[start:end])
        if not unreadable.any():
            continue
        row = int(body.rows[one.date][unreadable.argmax()])
        cell = body.cell(position, row)
        has_digits = cell.strip(" -+$€£¥")[:1].isdigit()
        if body.layout.wide and not has_digits and np.isnan(numbers.values[start:end]).all():
            remarks.append(one.symbol or position + 1)
        elif unreadable.sum() == 1 and not is_number(cell) and body.may_skip(one.date, row):
            strays.add(row)
        else:
            _refuse_unreadable(body, position, one, unreadable, owners)
    if len(remarks) == len(positions):
        raise NotPrices("it has dates but no column of prices.")
    if remarks:
        body.notes.append(f"skipped columns of text: {listed(remarks)}")
    for row in sorted(strays):
        body.note_stray(row)


def _without_codes(body: Body, position: int, one: Series, unreadable: Flags) -> Flags:
    """CRSP gives the reason for a missing return as a capital letter."""
    is_return = bare_words(cell_at(body.layout.headings, position)) in _RETURN_HEADINGS
    if not is_return or not unreadable.any():
        return unreadable
    cells, index = distinct(body.cells(position, one.date))
    coded = [re.fullmatch(r"\s*\.?[A-Z]\s*", cell) is not None for cell in cells.to_pylist()]
    return np.asarray(unreadable & ~np.array(coded)[index])


def _refuse_unreadable(
    body: Body, position: int, one: Series, unreadable: Flags, owners: Owners
) -> None:
    cells = np.flatnonzero(unreadable)
    if len(body.layout.series) == 1:
        cells = cells if owners.wanted is None else cells[owners.wanted[cells]]
        codes, first = np.unique(owners.codes[cells], return_index=True)
        whose = {owners.symbols[code]: cells[at] for code, at in zip(codes, first, strict=True)}
    else:
        whose = {one.symbol: cells[0]}
    for symbol, at in whose.items():
        owners.refused.setdefault(symbol, str(body.unreadable(position, body.rows[one.date][at])))


def _quoted(series: list[Series], numbers: Floats, edges: Ints) -> Floats:
    quoted = numbers[: edges[len(series)]].copy()
    extra = len(series)
    for one, start, end in zip(series, edges, edges[1:], strict=False):
        if one.quoted is None:
            quoted[start:end] = np.nan
        elif one.quoted != one.value:
            quoted[start:end] = numbers[edges[extra] : edges[extra + 1]]
            extra += 1
    return quoted


def _actions(body: Body, owners: Owners, edges: Ints) -> dict[Action, Floats]:
    columns: dict[Action, Floats] = {}
    for one, start, end in zip(body.layout.series, edges, edges[1:], strict=False):
        for action, position in one.actions.items():
            # No price depends on these beside an adjusted one, or on a mere return.
            needed = one.quoted == one.value and action is not Action.RETURN
            needed = needed and body.options.price_column is None
            try:
                values, unreadable = _action_numbers(body, body.cells(position, one.date), action)
            except UnsettledError:
                if needed:
                    raise
                continue
            unreadable = _without_codes(body, position, one, unreadable)
            if needed and unreadable.any():
                _refuse_unreadable(body, position, one, unreadable, owners)
            if action not in columns:
                columns[action] = np.full(len(owners.codes), np.nan)
            columns[action][start:end] = values
    return columns


def _action_numbers(body: Body, cells: pa.ChunkedArray, action: Action) -> tuple[Floats, Flags]:
    index: Ints
    if cells.type != TEXT:
        numbers, index = NumberCells(cells.cast(pa.float64(), safe=False)), np.arange(len(cells))
    else:
        spellings, index = distinct(cells)
        if action is Action.SPLIT:
            spellings = pa.array(map(_as_ratio, spellings.to_pylist()), TEXT)
        numbers = NumberCells(spellings)
    # A dividend of 0.205 settles its own mark, but 1.205 takes that of the prices.
    mark = body.options.decimal or choose_mark(numbers, body.mark_from_context, series=False)
    values = numbers.values(mark)
    if action in RETURNS:
        values[np.isin(values, RETURN_CODES)] = np.nan
    elif action is Action.DIVIDEND:
        values[numbers.where(shape.unit == "%" for shape in numbers.shapes)] = np.nan
    return values[index], numbers.unreadable(mark)[index]


def _as_ratio(cell: str) -> str:
    """3:2 and 3-for-2 as 1.5."""
    parts = _RATIO.fullmatch(cell)
    try:
        return f"{float(parts[1]) / float(parts[2]):.15e}" if parts else cell
    except (ValueError, ZeroDivisionError):
        return cell


def _check_repeats(body: Body, found: Observations, order: Ints) -> dict[str, str]:
    """A few repeated dates are for the store to judge. Many mean that rows are not daily prices."""
    repeats = np.flatnonzero((np.diff(found.days) == 0) & (np.diff(found.codes) == 0))
    before, after = found.values[repeats], found.values[repeats + 1]
    differing = repeats[np.abs(before - after) > 0]
    if not len(differing):
        return {}
    day, headed = as_text(found.days[differing[0]]), [one.symbol for one in body.layout.series]
    symbols = (found.symbols[code] for code in np.unique(found.codes[differing]))
    if twice := [symbol for symbol in symbols if headed.count(symbol) > 1]:
        return {
            s: f"two columns are headed {shown(s)}, and they differ. Rename one." for s in twice
        }
    times = _times(body)[order]
    if (times[repeats] != times[repeats + 1]).sum() > len(order) / 4:
        raise InputError(
            f"it holds intraday prices, with several times on {day}. Export daily closes."
        )
    if len(differing) > max(1, 0.45 * len(order)):
        raise InputError(
            f"most dates, such as {day}, have several different prices. If they belong to "
            "different securities, head the column that names them 'symbol'."
        )
    return {}


def _times(body: Body) -> Ints:
    series = body.layout.series
    position = body.layout.roles.get(Role.TIME)
    if position is None:
        return np.concatenate([body.seconds[one.date] for one in series])
    return distinct(end_to_end(body.text(position, body.rows[one.date]) for one in series))[1]
