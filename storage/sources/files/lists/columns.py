"""Finds a list's columns in a row of headings."""

import re
import unicodedata
from functools import cache, lru_cache

from portfolio.errors import InputError
from storage.sources.files.cells.grid import Row
from storage.sources.files.refusals import shown
from storage.sources.files.spellings.headings import fold, heading, tidy
from storage.sources.files.spellings.list_words import COLUMNS
from storage.sources.files.spellings.vocabulary import CURRENCIES

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_IN_CURRENCY = re.compile(r"\s(?:(?:in|en|em|i|w)\s)?([A-Z]{3}|[$€£])$")


@cache
def _folded(words: str) -> frozenset[str]:
    return frozenset(map(fold, words.split(",")))


def is_among(cell: str, words: str) -> bool:
    """Whatever it has in brackets aside."""
    return not _folded(words).isdisjoint(_spellings(cell)[:2])


@lru_cache(maxsize=2**12)
def _spellings(cell: str) -> tuple[str, ...]:
    """The whole, the same without units, then each part of Qty (Quantity) or Symbol/CUSIP."""
    text = unicodedata.normalize("NFKC", tidy(cell))
    bare = _BRACKETS.sub("", text).strip()
    if currency_in(bare):
        bare = _IN_CURRENCY.sub("", bare)
    parts = [*_BRACKETS.findall(text), *re.split("[/・]", bare)[:1]]
    return tuple(map(fold, [text, bare, *parts]))


def currency_in(cell: str) -> str:
    """The currency that a heading or a label names, as in Cash (EUR) or Value in EUR."""
    text = unicodedata.normalize("NFKC", cell).strip()
    units = [*_BRACKETS.findall(text), *_IN_CURRENCY.findall(text)]
    return next(filter(None, map(CURRENCIES.get, units)), "")


def candidates(row: Row, name: str) -> list[int]:
    """The columns with that very name, or else those with the best of its synonyms."""
    if exact := [at for at, cell in enumerate(row) if fold(heading(cell).text) == fold(name)]:
        return exact
    for words in map(_folded, COLUMNS.get(name, (name,))):
        for depth in (1, 2, None):
            if found := [at for at, c in enumerate(row) if words & set(_spellings(c)[:depth])]:
                return found
    return []


def only_column(row: Row, name: str) -> int:
    first, *others = candidates(row, name)
    if others:
        both = f"{shown(row[first])} and {shown(row[others[0]])}"
        raise InputError(f"the columns {both} could each be the {name}. Rename one.")
    return first


def known_columns(row: Row) -> dict[str, int]:
    found = {name: at[0] for name in COLUMNS if (at := candidates(row, name))}
    # Beside a value, Amount counts shares. Alone it may as well be money.
    if {"amount", "value"} <= found.keys():
        found.setdefault("quantity", found["amount"])
    return found


def is_heading(cell: str) -> bool:
    """A known heading that cannot be a ticker."""
    if heading(cell).may_be_ticker:
        return False
    known = (is_among(cell, words) for groups in COLUMNS.values() for words in groups)
    return heading(cell).role is not None or any(known)
