"""Tells an export's cash from its holdings, and reads how much it is and in what currency."""

import re
from dataclasses import dataclass

from storage.sources.files.cells.grid import Row, cell_at
from storage.sources.files.lists.columns import currency_in, is_among
from storage.sources.files.lists.records import Record, mentions_total
from storage.sources.files.spellings import list_words
from storage.sources.files.spellings.headings import fold
from storage.sources.files.spellings.numbers import is_number, shape_of
from storage.sources.files.spellings.vocabulary import CURRENCIES, CURRENCY_CODES

_CODES = set(CURRENCY_CODES.split())


@dataclass(frozen=True)
class Money:
    label: str
    cell: str
    """Empty where the row gives no sum."""
    currency: str | None


def is_cash(row: Record) -> bool:
    """CASH and USD are tickers too, so with a quantity they need more evidence."""
    label = row["symbol"] or row["name"] or row.said[0]
    if re.fullmatch(r"\w+\*\*", label):  # Fidelity's mark for the fund that holds the cash.
        return True
    if is_among(label, list_words.ASIDE) or is_among(label, list_words.PENDING):
        return False
    if not row["quantity"] and row["value"] and re.search(r"\bcash\b", label, re.IGNORECASE):
        return True
    if re.search(list_words.SWEEP_PATTERN, row["name"]) and _is_one(row["price"]):
        return True
    if not row["symbol"] and is_among(row["asset class"], list_words.CASH_CLASSES):
        return not any(map(mentions_total, row.said))
    worded = _says_cash(label)
    if not (worded or label in _CODES or is_among(label, list_words.SWEEP_FUNDS)):
        return not is_number(row["quantity"]) and _says_cash(row["name"])
    if not row["quantity"] or (worded and not re.fullmatch("[A-Z]{1,5}", label)):
        return True
    called_cash = is_among(row["asset class"], list_words.CASH_CLASSES) or _says_cash(row["name"])
    return called_cash or _digits(row["quantity"]) == _digits(row["value"]) or _is_one(row["price"])


def _says_cash(label: str) -> bool:
    words = [word for word in re.split(r"[\s_:]+", label) if word not in _CODES]
    return is_among(" ".join(words), list_words.CASH)


def _digits(cell: str) -> str:
    return re.sub(r"\D", "", re.sub(r"[.,]0*$|(?<=[.,]\d)0$", "", cell))


def _is_one(price: str) -> bool:
    return re.fullmatch(r"\D*1([.,]0+)?(e0)?\D*", price) is not None


def money_in(row: Record) -> Money:
    label = row["symbol"] or row["name"] or row.said[0]
    unit = cell_at(row.cells, row.header.columns.get("quantity", 0) + 1)
    labelled = _currency_named(label) or _currency_named(row["name"]) or unit * (unit in _CODES)
    if labelled and is_number(row["quantity"]):  # Its value may be in the account's currency.
        return Money(label, row["quantity"], labelled)
    stated = labelled or CURRENCIES.get(row["currency"], "")
    for at in _value_columns(row):
        cell, currency = cell_at(row.cells, at), currency_in(cell_at(row.header.cells, at))
        # DEGIRO spreads EUR and the sum over two cells, under one heading.
        if fold(cell).upper() in _CODES and not cell_at(row.header.cells, at + 1):
            cell, currency = cell_at(row.cells, at + 1), fold(cell).upper()
        if is_number(cell):
            return Money(label, cell, _currency_of(cell) or currency or stated or None)
    numbers = [cell for cell in row.cells if is_number(cell) and shape_of(cell).unit != "%"]
    # With no column of values, the sum must be the row's only number.
    cell = row["quantity"] or (numbers[0] if len(numbers) == 1 and not _value_columns(row) else "")
    return Money(label, cell, _currency_of(cell) or stated or None)


def _value_columns(row: Record) -> list[int]:
    columns = row.header.columns
    # The best may be empty where another, in the account's currency, is not.
    values = [
        at
        for words in list_words.COLUMNS["value"]
        for at, cell in enumerate(row.header.cells)
        if is_among(cell, words)
    ]
    first, last = ([columns[name]] if name in columns else [] for name in ("value", "amount"))
    return first + values + last


def _currency_named(label: str) -> str:
    return currency_in(label) or next((w for w in re.split(r"[\s_]+", label) if w in _CODES), "")


def _currency_of(cell: str) -> str:
    return CURRENCIES.get(shape_of(cell).unit, "")


def money_outside(rows: list[Row]) -> list[Money]:
    """Lines such as `Cash balance, 500` above or below the table."""
    found = []
    for row in rows:
        labels = [cell for cell in row if _says_cash(cell)]
        sums = [cell for cell in row if is_number(cell) and shape_of(cell).unit != "%"]
        if labels and sums:
            code = _currency_named(labels[0]) or next((c for c in row if c in _CODES), "")
            # A closing balance leads its row, and its parts follow.
            closing = is_among(labels[0], list_words.CLOSING_CASH)
            sums = sums[:1] if closing else sums
            found += [Money(labels[0], cell, _currency_of(cell) or code or None) for cell in sums]
    balances = [money for money in found if is_among(money.label, list_words.CLOSING_CASH)]
    # Beside each currency's balance, one with no currency is their total.
    return [money for money in balances if money.currency] or balances or found
