"""Decides which columns of a table hold whose prices.

A table either names its fields (Close, Volume), with the symbol in a column, in another header
row or nowhere, or it is wide, with one symbol a column.
"""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from storage.sources.files.cells.grid import Row, cell_at
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NotPrices
from storage.sources.files.spellings.headings import (
    BAR_ROLES,
    PRICE_ROLES,
    SYMBOL_ROLES,
    Heading,
    as_symbol,
    fold,
    heading,
    symbol_and_field,
)
from storage.sources.files.spellings.numbers import is_number
from storage.sources.files.spellings.vocabulary import (
    FIELD_SIGNATURES,
    LISTING_HEADINGS,
    PERMANENT_CODES,
    Role,
)
from storage.sources.files.tables import bars
from storage.sources.files.tables.columns import Layout, Series
from storage.sources.files.tables.header import field_row, lettered_fields, name_row, owners
from storage.sources.files.tables.price_column import (
    Fields,
    action_columns,
    best_column,
    columns_named,
    first_with_role,
    is_payment,
    named_column,
)
from storage.sources.files.tables.table import Table
from storage.sources.files.tables.wide import own_date_column, wide_layout


def find_layout(table: Table, options: ReadOptions) -> Layout:
    row = field_row(table)
    if row is not None:
        fields = _fields(table, row)
        if _names_fields(table, fields, options):
            return _by_field(table, row, fields, owners(table, row, fields), options)
    row = name_row(table)
    if row is None:
        fields = bars.unheaded_fields(table, options.price_column)
        return _by_field(table, [], fields, {}, options)
    fields = _fields(table, row)
    if joined := _joined_headings(table, fields):
        symbols = {at: symbol for at, (symbol, _) in joined.items()}
        return _by_field(table, row, {at: f for at, (_, f) in joined.items()}, symbols, options)
    if _symbol_column(table, fields) is not None or bars.look_like_bars(table, list(fields)):
        return _by_field(table, row, fields, {}, options)
    return wide_layout(table, row, fields, options)


def _fields(table: Table, row: Row) -> Fields:
    fields = {
        at: heading(cell_at(row, at)) for at in range(table.width) if at not in table.date_columns
    }
    fields |= {at: found for at, found in lettered_fields(row).items() if at in fields}
    return {at: found for at, found in fields.items() if not is_filler(table, row, at)}


def is_filler(table: Table, row: Row, position: int) -> bool:
    """An empty column, or the row numbers that pandas and R write."""
    found = heading(cell_at(row, position))
    counts = (cell_at(data, position) == str(n) for n, data in enumerate(table.sample))
    if position < table.label and all(counts):
        return True
    if found.text and fold(found.text) not in ("index", "no", "id", "x", "row", "level0", ""):
        return False
    cells = table.cells(position)
    if not cells:
        return not found.text
    is_index = position < table.label or cell_at(row, position).startswith("__index_level")
    return is_index and all(cell.isdecimal() for cell in cells)


def _names_fields(table: Table, fields: Fields, options: ReadOptions) -> bool:
    roles = {found.role for found in fields.values()}
    sure = {found.sure_role for found in fields.values()}
    unknown = [at for at, f in fields.items() if f.role is None and not table.is_text(at)]
    unknown = [at for at in unknown if not is_payment(fields[at])]
    if sure == {Role.OTHER}:
        return True
    if _is_known_layout(fields):
        return True
    if options.returns and Role.RETURN in roles:
        return not unknown or bool(sure & {*PRICE_ROLES, *SYMBOL_ROLES})
    if len(unknown) >= 5:
        return _are_fields_among_many(fields, len(unknown))
    if sure & {*PRICE_ROLES, *BAR_ROLES} - {Role.HIGH, Role.LOW} or {Role.HIGH, Role.LOW} <= roles:
        return True
    # A lone NAV or Value is a price, but among other assets it is a name.
    vague = {fold(found.text) for found in fields.values() if found.role in PRICE_ROLES}
    return len(vague) == 1 and not unknown and not (roles - sure) & set(BAR_ROLES)


def _is_known_layout(fields: Fields) -> bool:
    """Some vendors' fields all look like tickers: PRC, RET, VOL."""
    words = {fold(found.text) for found in fields.values()}
    return any(words >= signature for signature in FIELD_SIGNATURES)


def _are_fields_among_many(fields: Fields, unknown: int) -> bool:
    """Any large universe has tickers such as low, MAX and NAV."""
    if any({a.role, b.role} == {Role.HIGH, Role.LOW} for a, b in pairwise(fields.values())):
        return True
    roles = PRICE_ROLES[:2] if unknown > 30 else PRICE_ROLES[:3]
    return any(
        found.role in roles and not re.fullmatch("[a-z]{1,4}|[A-Z]{1,4}", found.text)
        for found in fields.values()
    )


def _joined_headings(table: Table, fields: Fields) -> dict[int, tuple[str, Heading]]:
    """Headings such as AAPL.Close, if they are the rule in this table."""
    numeric = [at for at, found in fields.items() if found.sure_role is None]
    joined = {at: both for at in numeric if (both := symbol_and_field(fields[at].text))}
    priced = [symbol for symbol, found in joined.values() if found.sure_role in PRICE_ROLES]
    priced += [symbol for symbol, found in joined.values() if "_" in found.text]
    symbols = [symbol for symbol, _ in joined.values()]
    all_joined = all(at in joined or table.is_text(at) for at in numeric)
    if not priced or not (all_joined or all(symbols.count(symbol) > 2 for symbol in priced)):
        return {}
    return joined


def _symbol_column(table: Table, fields: Fields) -> int | None:
    priced = any(found.role in (*PRICE_ROLES[:3], Role.RETURN) for found in fields.values())
    for role in SYMBOL_ROLES:
        for at in (at for at, found in fields.items() if found.role is role):
            cells = [cell for row in table.sample if (cell := cell_at(row, at).strip())]
            if fields[at].may_be_ticker and not table.cells(at):
                continue  # SYM, before it was listed.
            if cells and (fields[at].sure_role is Role.SYMBOL or _are_symbols(cells, priced)):
                return at
    return None


def _are_symbols(cells: list[str], expected: bool) -> bool:
    """Under a heading such as Stock, beside Bond, are prices and not codes."""
    numbers = [cell for cell in cells if is_number(cell)]
    if any(re.search(r"[.,]\d*[1-9]", cell) for cell in numbers):
        return False
    return expected or not numbers or len(set(cells)) <= len(cells) / 2


def _by_field(
    table: Table, row: Row, fields: Fields, symbols: dict[int, str], options: ReadOptions
) -> Layout:
    roles: dict[Role, int] = {
        found.role: at
        for at, found in fields.items()
        if found.role is Role.TIME or found.role is Role.CURRENCY
    }
    if (symbol_column := _symbol_column(table, fields)) is not None:
        roles[Role.SYMBOL] = symbol_column
    groups = _by_symbol(fields, set(roles.values()), symbols)
    if (name := options.price_column) is not None and len(groups) > 1:
        groups = {
            s: group for s, group in groups.items() if columns_named(row, group, name)
        } or groups
    series = [
        _series(table, row, symbol, group, len(groups) > 1, options)
        for symbol, group in groups.items()
    ]
    if not series:
        raise NotPrices("it has dates but no column of prices.")
    used: set[int | None] = {*roles.values()}
    used |= {at for one in series for at in (one.value, one.quoted, *one.actions.values())}
    unused = {at: found for at, found in fields.items() if at not in used}
    spare = [at for at, found in unused.items() if found.role is None and table.is_text(at)]
    _refuse_other_records(table, row, fields, spare)
    names = list(dict.fromkeys(f.text or f"column {at + 1}" for at, f in unused.items() if row))
    listing, permanent_code = (
        next((at for at, found in unused.items() if fold(found.text) in words), None)
        for words in (LISTING_HEADINGS, PERMANENT_CODES)
    )
    return Layout(series, row, False, roles, spare, names, listing, permanent_code)


def _by_symbol(fields: Fields, taken: set[int], symbols: dict[int, str]) -> dict[str, Fields]:
    groups: dict[str, Fields] = defaultdict(dict)
    for at, found in fields.items():
        if at not in taken and (not symbols or at in symbols):
            groups[symbols.get(at, "")][at] = found
    if len(groups) < 2:
        return groups
    return {s: group for s, group in groups.items() if any(f.role for f in group.values())}


def _refuse_other_records(table: Table, row: Row, fields: Fields, spare: list[int]) -> None:
    """Trades and catalogues have dates and prices too."""
    roles = {found.role for found in fields.values()}
    if roles & {Role.ADJUSTED, Role.CLOSE, *BAR_ROLES}:
        return
    dates = heading(cell_at(row, table.label))
    if Role.QUANTITY in roles or (dates.text and dates.role is not Role.DATE and len(spare) > 2):
        raise NotPrices("it looks like a list of trades or other records, not a price history.")


def _series(
    table: Table, row: Row, symbol: str, fields: Fields, several: bool, options: ReadOptions
) -> Series:
    if options.price_column is None:
        value = best_column(table, fields, options)
    else:
        value = named_column(row, fields, options.price_column)
    found = fields[value]
    quoted = first_with_role(fields, PRICE_ROLES[1:3]) if found.role is Role.ADJUSTED else value
    actions = action_columns(fields, value)
    date = own_date_column(table, value) if several else table.label
    if not several:
        found = replace(found, text=heading(cell_at(row, value)).text or found.text)
    return Series(as_symbol(symbol), found, date, value, quoted, actions)
