"""Tells apart the rows above the data: field names, symbols, units and mere titles."""

import re

from storage.sources.files.cells.grid import Row, cell_at
from storage.sources.files.spellings.headings import (
    BAR_ROLES,
    PRICE_ROLES,
    SYMBOL_ROLES,
    Heading,
    heading,
)
from storage.sources.files.spellings.numbers import shape_of
from storage.sources.files.spellings.vocabulary import CURRENCIES, LETTERS, Role
from storage.sources.files.tables.table import Table

_FIELD_ROLES = (*PRICE_ROLES, *BAR_ROLES, Role.RETURN)
_BLOOMBERG_TICKER = re.compile(r".+ (Equity|Index|Curncy|Comdty|Govt|Corp)", re.IGNORECASE)


def field_row(table: Table) -> Row | None:
    """The row with the most names of fields, if any has one."""

    def rank(row: Row) -> tuple[bool, int, int]:
        fields = [f for f in map(heading, _over_values(table, row)) if _is_field(f)]
        letters = lettered_fields(row)
        sure = len(letters) + sum(f.sure_role is not None for f in fields)
        return bool(fields or letters), sure, len(fields)

    rows = [row for row in table.header if row is table.header[-1] or not _is_setting(table, row)]
    best = max(reversed(rows), key=rank, default=None)
    if best is None or not rank(best)[0]:
        return None
    fullest = max(
        _filled(table, row) for row in table.header if row is best or not _is_units(table, row)
    )
    if _filled(table, best) >= fullest:
        return best
    # Over a fuller row of symbols, several fields are merged cells, and one is a mere caption.
    if sum(heading(cell).role is not None for cell in _over_values(table, best)) < 2:
        return None
    spread = _spread(table, best)
    return [spread.get(at, cell_at(best, at)) for at in range(table.width)]


def lettered_fields(row: Row) -> dict[int, Heading]:
    """C is Citigroup, unless it follows O, H and L."""
    letters = "".join(c if len(c := cell.strip().upper()) == 1 else "." for cell in row)
    return {
        at: Heading(row[at].strip(), role)
        for run, roles in LETTERS.items()
        for found in re.finditer(run, letters)
        for at, role in enumerate(roles, found.start())
    }


def _is_setting(table: Table, row: Row) -> bool:
    """Such as `Index Level: Price`, which names no column."""
    return cell_at(row, table.label).strip().endswith(":")


def _is_field(found: Heading) -> bool:
    return found.role in _FIELD_ROLES or found.sure_role is Role.OTHER


def name_row(table: Table) -> Row | None:
    """The row that gives each column of a wide table its name."""
    rows = [row for row in table.header if _filled(table, row) and not _is_units(table, row)]
    if not rows:
        # The names may stand above the dates, where Bloomberg's formula was typed.
        last = table.header[-1] if table.header else []
        named = len(table.date_columns) > 1 or _BLOOMBERG_TICKER.fullmatch(
            cell_at(last, table.label)
        )
        return last if last and named else None

    def rank(row: Row) -> tuple[int, bool, bool]:
        role = heading(cell_at(row, table.label)).role
        distinct = len(set(_over_values(table, row)) - {""})
        return distinct, role in SYMBOL_ROLES[:2], role is Role.DATE

    return max(reversed(rows), key=rank)


def owners(table: Table, row: Row, fields: dict[int, Heading]) -> dict[int, str]:
    """Each column's symbol, from another header row. Empty if no row gives them."""
    others = [other for other in reversed(table.header) if not _repeats(table, other, row)]
    others.sort(key=lambda other: not _is_labelled(table, other))
    prices = [at for at, found in fields.items() if found.role in (*PRICE_ROLES, Role.RETURN)]
    known = [at for at, found in fields.items() if found.role]
    repeated = len({fields[at].role for at in prices}) < len(prices)
    for other in others:
        names = _spread(table, other)
        if _is_units(table, other) or not all(names.get(at) for at in prices):
            continue
        if len({(names[at], fields[at].role) for at in prices}) < len(prices):
            continue
        if repeated or _plainly_symbols(table, other, known):
            return {at: names[at] for at in fields if names.get(at)}
    return {}


def _repeats(table: Table, other: Row, fields: Row) -> bool:
    """The row of fields itself, or Bloomberg's second one that says Last Price over PX_LAST."""
    found = [heading(cell) for cell in _over_values(table, other) if cell]
    return other is fields or sum(f.sure_role is not None for f in found) > len(found) / 2


def _plainly_symbols(table: Table, row: Row, positions: list[int]) -> bool:
    """Where one series needs no name, a title must not be taken for one."""
    cells = [heading(cell_at(row, at)).text for at in positions]
    if _is_labelled(table, row) or any(_BLOOMBERG_TICKER.fullmatch(c.strip()) for c in row):
        return True
    label = heading(cell_at(row, table.label))
    adjoins = row is table.header[-1] or len(cells) > 1 or len(table.header) == 2
    like_tickers = all(re.fullmatch(r"[^\sa-z]+", cell) for cell in cells)
    return (not label.text or label.role is Role.DATE) and adjoins and like_tickers


def _is_labelled(table: Table, row: Row) -> bool:
    return any(heading(cell_at(row, at)).role in SYMBOL_ROLES[:2] for at in (0, table.label))


def _spread(table: Table, row: Row) -> dict[int, str]:
    """A name covers the blank cells to its right, as a merged cell does, up to the next dates."""
    names, name = {}, ""
    for at in range(table.width):
        found = heading(cell_at(row, at))
        if at in table.date_columns:
            name = found.text if found.is_name else ""
        else:
            name = names[at] = found.text or name
    return names


def _over_values(table: Table, row: Row) -> list[str]:
    dates = set(table.date_columns)
    return [heading(cell).text for at, cell in enumerate(row) if at not in dates]


def _filled(table: Table, row: Row) -> int:
    return sum(map(bool, _over_values(table, row)))


def _is_units(table: Table, row: Row) -> bool:
    label = heading(cell_at(row, table.label)).role
    if label is Role.CURRENCY:
        return True
    if label is Role.DATE or _is_labelled(table, row):
        return False
    cells = [cell.strip("()[]") for cell in _over_values(table, row) if cell]
    if not cells or not all(map(_is_unit, cells)):
        return False
    # USD and JPY are names too, unless another row does the naming.
    return any(_filled(table, other) for other in table.header if other is not row)


def _is_unit(cell: str) -> bool:
    return cell in CURRENCIES or cell == "%" or (shape_of(cell).missing and not cell.isalpha())
