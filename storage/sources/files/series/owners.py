"""Whose each row of a table is, and in what currency."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.words import plural
from storage.sources.files.cells.grid import distinct
from storage.sources.files.refusals import listed, shown
from storage.sources.files.series.observations import row_keys
from storage.sources.files.spellings.dates import stamp
from storage.sources.files.spellings.headings import as_symbol, fold, tidy
from storage.sources.files.spellings.numbers import Flags, Ints
from storage.sources.files.spellings.vocabulary import CURRENCIES, SHARE_SERIES, Role
from storage.sources.files.tables.body import Body


@dataclass
class Owners:
    symbols: list[str]
    codes: Ints
    """For each row, a position in `symbols`."""
    refused: dict[str, str] = field(default_factory=dict)
    wanted: Flags | None = None
    """Where only some rows are."""


def find_owners(body: Body, values: Floats, days: Ints) -> Owners:
    layout, series = body.layout, body.layout.series
    rows = body.rows[series[0].date]
    position = layout.roles.get(Role.SYMBOL)
    wanted = _shares(body, rows) if len(series) == 1 else None
    if position is None and len(series) == 1 and wanted is None:
        position = _telling_column(body, rows, days)
    if position is None or len(series) > 1:
        symbols, codes = _numbered([one.symbol for one in series])
        counts = [len(body.rows[one.date]) for one in series]
        return Owners(symbols, np.repeat(codes, counts), wanted=wanted)
    owners = _from_column(body, position, rows)
    if layout.permanent_code is not None:
        owners = _by_permanent_code(body, owners, _from_column(body, layout.permanent_code, rows))
    if "" in owners.symbols:
        for at in np.flatnonzero((owners.codes == owners.symbols.index("")) & ~np.isnan(values)):
            raise InputError(f"{body.row_name(rows[at])} has no symbol. Fill it in.")
    _refuse_two_spellings(owners, days)
    if layout.listing is not None and wanted is None:
        _tell_listings_apart(body, owners, _from_column(body, layout.listing, rows), days)
    owners.wanted = wanted
    return owners


def _from_column(body: Body, position: int, rows: Ints) -> Owners:
    cells, index = distinct(body.text(position, rows))
    names, refused = [], {}
    for cell in cells.to_pylist():
        try:
            names.append(as_symbol(cell))
        except InputError as error:
            names.append(shown(cell))
            refused[shown(cell)] = str(error)
    symbols, codes = _numbered(names)
    return Owners(symbols, codes[index], refused)


def _shares(body: Body, rows: Ints) -> Flags | None:
    """Where a series column has shares among bonds and warrants, the rows of shares."""
    if body.layout.listing is None:
        return None
    listings = _from_column(body, body.layout.listing, rows)
    names = [fold(name).upper() for name in listings.symbols]
    others = [name for name in names if name not in SHARE_SERIES]
    if SHARE_SERIES[0] not in names or any(len(name) > 2 for name in others):
        return None
    shares: Flags = np.isin(names, SHARE_SERIES)[listings.codes]
    if others:
        count = plural(int((~shares).sum()), "row")
        body.notes.append(f"skipped {count} of series other than shares: {listed(others)}")
    return shares


def _tell_listings_apart(body: Body, owners: Owners, listings: Owners, days: Ints) -> None:
    """A symbol with two listings on one day becomes two symbols."""
    keys = row_keys(owners.codes, days)
    order = np.argsort(keys, kind="stable")
    clash = (np.diff(keys[order]) == 0) & (np.diff(listings.codes[order]) != 0)
    if not clash.any():
        return
    rows = np.flatnonzero(np.isin(owners.codes, owners.codes[order[1:][clash]]))
    pairs = zip(owners.codes[rows], listings.codes[rows], strict=True)
    names, codes = _numbered([f"{owners.symbols[a]}.{listings.symbols[b]}" for a, b in pairs])
    owners.codes[rows] = codes + len(owners.symbols)
    owners.symbols += names
    body.notes.append(f"symbols with several listings named apart: {listed(names)}")


def _by_permanent_code(body: Body, tickers: Owners, codes: Owners) -> Owners:
    pairs = len(np.unique(row_keys(tickers.codes, codes.codes)))
    if pairs == len(tickers.symbols) == len(codes.symbols) and "" not in tickers.symbols:
        return tickers
    body.notes.append("named by their permanent codes, since tickers change or are shared")
    return codes


def _refuse_two_spellings(owners: Owners, days: Ints) -> None:
    """MMM and mmm are one security if they never share a date."""
    first: dict[str, int] = {}
    for code, symbol in enumerate(owners.symbols):
        other = first.setdefault(symbol.casefold().rstrip("."), code)
        if other == code or np.isin(days[owners.codes == code], days[owners.codes == other]).any():
            continue
        both = owners.symbols[other], symbol
        reason = f"{shown(both[0])} and {shown(symbol)} seem to be one symbol. Spell it one way."
        owners.refused |= dict.fromkeys(both, reason)


def _numbered(names: list[str]) -> tuple[list[str], Ints]:
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    return list(codes), np.array([codes[name] for name in names], np.int32)


def _telling_column(body: Body, rows: Ints, days: Ints) -> int | None:
    """Where dates repeat, a text column that makes each row unique holds the symbols."""
    if not body.layout.spare or len(np.unique(days)) > 0.75 * len(days):
        return None
    for position in body.layout.spare:
        cells, index = distinct(body.text(position, rows))
        keys = row_keys(index, days)
        if not stamp(cells[0].as_py()).seconds and len(np.unique(keys)) == len(days):
            body.notes.append(f"symbols from column {position + 1}")
            return position
    return None


def find_currencies(
    body: Body, owners: Owners, units: list[str], unit_index: Ints
) -> dict[str, str]:
    """From the price's heading, a currency column, or the signs in the cells."""
    series = body.layout.series
    long = len(series) == 1
    found = {
        symbol: one.heading.currency
        for one in series
        for symbol in (owners.symbols if long else [one.symbol])
        if one.heading.currency
    }
    if any(unit in CURRENCIES for unit in units):
        found |= _one_each(owners, [u if u != "%" else "" for u in units], unit_index)
    if long and (position := body.layout.roles.get(Role.CURRENCY)) is not None:
        cells, index = distinct(body.text(position, body.rows[series[0].date]))
        names = [name if len(name := tidy(cell)) == 3 else "" for cell in cells.to_pylist()]
        found |= _one_each(owners, names, index)
    return found


def _one_each(owners: Owners, units: list[str], index: Ints) -> dict[str, str]:
    seen: dict[str, str] = {}
    for pair in pa.array(owners.codes.astype(np.int64) * len(units) + index).unique().to_pylist():
        symbol, unit = owners.symbols[pair // len(units)], units[pair % len(units)]
        unit = CURRENCIES.get(unit) or unit
        if unit and seen.setdefault(symbol, unit) != unit:
            owners.refused[symbol] = (
                f"{shown(symbol) if symbol else 'the series'} is priced in both {seen[symbol]} "
                f"and {unit}. Convert it to one currency."
            )
    return {symbol: unit for symbol, unit in seen.items() if CURRENCIES.get(unit, unit)}
