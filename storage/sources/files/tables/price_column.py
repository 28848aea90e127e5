"""Picks the price among one symbol's fields: the adjusted close, else the close, else the last."""

from portfolio.errors import InputError
from storage.sources.files.cells.grid import Row, cell_at
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NotPrices, listed, shown
from storage.sources.files.spellings.action_words import ACTIONS, NEVER_ADJUSTED, Action
from storage.sources.files.spellings.headings import (
    BAR_ROLES,
    PRICE_ROLES,
    Heading,
    bare_words,
    fold,
)
from storage.sources.files.spellings.vocabulary import Role
from storage.sources.files.tables.table import Table

Fields = dict[int, Heading]

_PICK = "Name the one to read with --price-column."


def best_column(table: Table, fields: Fields, options: ReadOptions) -> int:
    wanted = (Role.RETURN, *PRICE_ROLES) if options.returns else PRICE_ROLES
    if (position := first_with_role(fields, wanted)) is not None:
        return position
    numeric = {at: found for at, found in fields.items() if not table.is_text(at)}
    unknown = [at for at, found in numeric.items() if found.role is None]
    if len(unknown) == 1 and not any(found.role in BAR_ROLES for found in fields.values()):
        return unknown[0]
    raise no_prices(numeric)


def is_payment(found: Heading) -> bool:
    """A column of dividends or splits. DIV is a fund."""
    words = bare_words(found.text)
    return words != "div" and any(words in ACTIONS[a] for a in (Action.DIVIDEND, Action.SPLIT))


def action_columns(fields: Fields, price: int) -> dict[Action, int]:
    """Of several columns of one kind, the one whose heading is listed first."""
    if fold(fields[price].text) in NEVER_ADJUSTED:
        return {}
    words = {bare_words(f.text): at for at, f in reversed(fields.items()) if at != price}
    found = {a: [words[w] for w in spellings if w in words] for a, spellings in ACTIONS.items()}
    return {action: positions[0] for action, positions in found.items() if positions}


def no_prices(numeric: Fields) -> InputError:
    if not numeric:
        return NotPrices("it has dates but no column of prices.")
    names = listed([found.text or at + 1 for at, found in numeric.items()])
    roles = {found.role for found in numeric.values()}
    if Role.RETURN in roles and not roles & {None, *BAR_ROLES}:
        return NotPrices(
            f"it holds returns ({names}), not prices. Pass --returns to compound them."
        )
    refusal = InputError if roles & {None, *BAR_ROLES} else NotPrices
    return refusal(f"no column is known to be the closing price among {names}. {_PICK}")


def first_with_role(fields: Fields, roles: tuple[Role, ...]) -> int | None:
    for role in roles:
        positions = [at for at, found in fields.items() if found.role is role]
        if len(positions) > 1:
            both = " and ".join(f"{at + 1} ({shown(fields[at].text)})" for at in positions[:2])
            raise InputError(f"columns {both} could each be the price. {_PICK}")
        if positions:
            return positions[0]
    return None


def columns_named(row: Row, fields: Fields, name: str) -> list[int]:
    exact = [at for at in fields if cell_at(row, at).strip() == name.strip()]
    loose = [at for at, f in fields.items() if fold(name) in map(fold, (f.text, cell_at(row, at)))]
    return exact or loose or [at for at in fields if str(at + 1) == name.strip()]


def named_column(row: Row, fields: Fields, name: str) -> int:
    matches = columns_named(row, fields, name)
    if len(matches) > 1:
        raise InputError(f"several columns are headed {shown(name)}. Give --price-column a number.")
    if not matches:
        names = listed([found.text or at + 1 for at, found in fields.items()])
        raise InputError(f"it has no column {shown(name)}. Give --price-column one of {names}.")
    return matches[0]
