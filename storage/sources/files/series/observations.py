"""A table's series as flat arrays, in order of symbol and date."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from portfolio.arrays import Floats
from portfolio.errors import InputError
from storage.sources.files.cells.grid import distinct, end_to_end
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NotPrices, listed, shown
from storage.sources.files.spellings.dates import stamp
from storage.sources.files.spellings.headings import as_symbol, tidy
from storage.sources.files.spellings.numbers import Flags, Ints
from storage.sources.files.spellings.vocabulary import CURRENCIES, Role
from storage.sources.files.tables.body import Body, Numbers
from storage.sources.files.tables.dates import as_text
from storage.sources.files.tables.layout import Layout, Series
from storage.sources.files.tables.table import Table


@dataclass(frozen=True)
class Observations:
    symbols: list[str]
    """A lone series that the table does not name has the empty symbol."""
    codes: Ints
    """Positions in `symbols`."""
    days: Ints
    values: Floats
    """NaN where the cell is missing. A cell with a percent sign is already a fraction."""
    quoted: Floats
    percent: Flags
    currencies: dict[str, str]
    notes: list[str]

    def select(self, which: Flags | Ints) -> "Observations":
        return replace(
            self,
            codes=self.codes[which],
            days=self.days[which],
            values=self.values[which],
            quoted=self.quoted[which],
            percent=self.percent[which],
        )

    def spans(self) -> list[tuple[str, slice]]:
        """Where each symbol's observations are."""
        edges = np.searchsorted(self.codes, np.arange(len(self.symbols) + 1)).tolist()
        return [
            (symbol, slice(start, end))
            for symbol, start, end in zip(self.symbols, edges, edges[1:], strict=False)
            if start < end
        ]


def observe(table: Table, layout: Layout, options: ReadOptions) -> Observations:
    body = Body(table, layout, options)
    series = layout.series
    adjusted = [one for one in series if one.quoted not in (None, one.value)]
    positions = [one.value for one in series] + [one.quoted or 0 for one in adjusted]
    edges = np.cumsum([0] + [len(body.rows[one.date]) for one in (*series, *adjusted)])
    numbers = body.numbers(positions)
    _check_readable(body, numbers, positions, [*series, *adjusted], edges)
    count = edges[len(series)]
    values = numbers.values[:count]
    days = np.concatenate([body.days[one.date] for one in series])
    symbols, codes = _symbols(body, values, days)
    unit_index = numbers.unit_index[:count]
    found = Observations(
        symbols,
        codes,
        days,
        values,
        _quoted(series, numbers.values, edges),
        numbers.percent()[:count],
        _currencies(body, symbols, codes, numbers.units, unit_index),
        body.notes,
    )
    keys = _keys(codes, days)
    if (keys[1:] > keys[:-1]).all():
        return found
    order = np.argsort(keys, kind="stable")
    found = found.select(order)
    _check_repeats(body, found, order)
    return found


def _keys(codes: Ints, days: Ints) -> Ints:
    return codes.astype(np.int64) << 32 | days


def _check_readable(
    body: Body, numbers: Numbers, positions: list[int], series: list[Series], edges: Ints
) -> None:
    """A wide table may have columns of remarks, but no column of numbers may hold a word."""
    if not numbers.unreadable.any():
        return
    remarks = []
    for position, one, start, end in zip(positions, series, edges, edges[1:], strict=False):
        unreadable = numbers.unreadable[start:end]
        if not unreadable.any():
            continue
        row = body.rows[one.date][unreadable.argmax()]
        has_digits = body.cell(position, row).strip(" -+$€£¥")[:1].isdigit()
        if not body.layout.wide or has_digits or not np.isnan(numbers.values[start:end]).all():
            raise body.unreadable(position, row)
        remarks.append(one.symbol or position + 1)
    if len(remarks) == len(positions):
        raise NotPrices("it has dates but no column of prices.")
    body.notes.append(f"skipped columns of text: {listed(remarks)}")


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


def _symbols(body: Body, values: Floats, days: Ints) -> tuple[list[str], Ints]:
    series = body.layout.series
    rows = body.rows[series[0].date]
    position = body.layout.roles.get(Role.SYMBOL)
    if position is None and len(series) == 1:
        position = _telling_column(body, rows, days)
    if position is None or len(series) > 1:
        symbols, codes = _numbered([one.symbol for one in series])
        return symbols, np.repeat(codes, [len(body.rows[one.date]) for one in series])
    cells, index = distinct(body.text(position, rows))
    symbols, codes = _numbered([as_symbol(cell) for cell in cells.to_pylist()])
    codes = codes[index]
    if "" in symbols and (nameless := (codes == symbols.index("")) & ~np.isnan(values)).any():
        raise InputError(f"{body.row_name(rows[nameless.argmax()])} has no symbol. Fill it in.")
    _refuse_two_spellings(symbols, codes, days)
    return symbols, codes


def _refuse_two_spellings(symbols: list[str], codes: Ints, days: Ints) -> None:
    """MMM and mmm are one security if they never share a date."""
    first: dict[str, int] = {}
    for code, symbol in enumerate(symbols):
        other = first.setdefault(symbol.casefold().rstrip("."), code)
        if other != code and not np.isin(days[codes == code], days[codes == other]).any():
            raise InputError(
                f"{shown(symbols[other])} and {shown(symbol)} seem to be one symbol. "
                "Spell it one way."
            )


def _numbered(names: list[str]) -> tuple[list[str], Ints]:
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    return list(codes), np.array([codes[name] for name in names], np.int32)


def _telling_column(body: Body, rows: Ints, days: Ints) -> int | None:
    """Where dates repeat, a text column that makes each row unique holds the symbols."""
    if not body.layout.spare or len(np.unique(days)) > 0.75 * len(days):
        return None
    for position in body.layout.spare:
        cells, index = distinct(body.text(position, rows))
        keys = _keys(index, days)
        if not stamp(cells[0].as_py()).seconds and len(np.unique(keys)) == len(days):
            body.notes.append(f"symbols from column {position + 1}")
            return position
    return None


def _currencies(
    body: Body, symbols: list[str], codes: Ints, units: list[str], unit_index: Ints
) -> dict[str, str]:
    """From the price's heading, a currency column, or the signs in the cells."""
    series = body.layout.series
    long = len(series) == 1
    found = {
        symbol: one.heading.currency
        for one in series
        for symbol in (symbols if long else [one.symbol])
        if one.heading.currency
    }
    if any(unit in CURRENCIES for unit in units):
        found |= _one_each(symbols, codes, [u if u != "%" else "" for u in units], unit_index)
    if long and (position := body.layout.roles.get(Role.CURRENCY)) is not None:
        cells, index = distinct(body.text(position, body.rows[series[0].date]))
        names = [name if len(name := tidy(cell)) == 3 else "" for cell in cells.to_pylist()]
        found |= _one_each(symbols, codes, names, index)
    return found


def _one_each(symbols: list[str], codes: Ints, units: list[str], index: Ints) -> dict[str, str]:
    seen: dict[str, str] = {}
    for pair in pa.array(codes.astype(np.int64) * len(units) + index).unique().to_pylist():
        symbol, unit = symbols[pair // len(units)], units[pair % len(units)]
        unit = CURRENCIES.get(unit) or unit
        if unit and seen.setdefault(symbol, unit) != unit:
            raise InputError(
                f"{shown(symbol) if symbol else 'the series'} is priced in both {seen[symbol]} "
                f"and {unit}. Convert it to one currency."
            )
    return {symbol: unit for symbol, unit in seen.items() if CURRENCIES.get(unit, unit)}


def _check_repeats(body: Body, found: Observations, order: Ints) -> None:
    """A few repeated dates are for the store to judge. Many mean that rows are not daily prices."""
    repeats = np.flatnonzero((np.diff(found.days) == 0) & (np.diff(found.codes) == 0))
    before, after = found.values[repeats], found.values[repeats + 1]
    differing = repeats[np.abs(before - after) > 0]
    if not len(differing):
        return
    day, symbol = as_text(found.days[differing[0]]), found.symbols[found.codes[differing[0]]]
    if sum(one.symbol == symbol for one in body.layout.series) > 1:
        raise InputError(f"two columns are headed {shown(symbol)}, and they differ. Rename one.")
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


def _times(body: Body) -> Ints:
    series = body.layout.series
    position = body.layout.roles.get(Role.TIME)
    if position is None:
        return np.concatenate([body.seconds[one.date] for one in series])
    return distinct(end_to_end(body.text(position, body.rows[one.date]) for one in series))[1]
