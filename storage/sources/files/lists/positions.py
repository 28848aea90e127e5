"""A broker's export, or a plain list of symbols and quantities, to what an account holds."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from portfolio.errors import InputError
from portfolio.words import plural
from storage.sources.files.cells.grid import extent
from storage.sources.files.cells.opening import warn_of
from storage.sources.files.lists.amounts import decimal_mark, exact, without_unit
from storage.sources.files.lists.cash import Money, is_cash, money_in, money_outside
from storage.sources.files.lists.columns import is_among
from storage.sources.files.lists.records import (
    Record,
    Records,
    mentions_total,
    read_records,
    symbol_in,
)
from storage.sources.files.refusals import listed, naming, shown
from storage.sources.files.spellings import list_words
from storage.sources.files.spellings.dates import looks_like_date
from storage.sources.files.spellings.headings import fold, is_remark, is_total
from storage.sources.files.spellings.numbers import is_number, shape_of
from storage.sources.files.spellings.vocabulary import CURRENCY_CODES

_TICKER_OR_ISIN = re.compile(r"[A-Z0-9.^=/-]{1,7}|[A-Z]{2}[A-Z0-9]{9}\d")


@dataclass(frozen=True)
class Positions:
    quantities: dict[str, Decimal]
    """By symbol, summed over accounts and lots. A short position is negative."""
    cash: dict[str | None, Decimal] = field(default_factory=dict)
    """By currency, or under None where the file does not say. Empty if it gives no cash."""
    notes: tuple[str, ...] = ()
    """What was taken as cash, summed or skipped."""


def read_positions(path: Path) -> Positions:
    """A header alone means an empty account."""
    with naming(path, takes_options=False):
        records = read_records(path, ("symbol", "quantity"))
        notes = list(records.notes)
        held, cash, pending = _sort_rows(_without_trades(records.rows, notes), notes)
        quantities = _quantities(held, records, notes)
        return Positions(quantities, _cash(cash, pending, records, notes), tuple(notes))


def read_holdings(path: Path) -> dict[str, Decimal]:
    """The quantities alone, with the notes logged."""
    positions = read_positions(path)
    warn_of(path, list(positions.notes))
    return positions.quantities


def _without_trades(rows: list[Record], notes: list[str]) -> list[Record]:
    """Trades have symbols and quantities too, and their sum is no position."""
    traded = {
        tuple(row.header.cells): row
        for row in reversed(rows)
        if "trade" in row.header.columns or is_among(row["side"], list_words.TRADED)
    }
    kept = [row for row in rows if tuple(row.header.cells) not in traded]
    if traded and not kept:
        raise InputError("it lists trades, not positions. Export the account's positions.")
    if traded:
        notes.append(f"skipped {plural(len(rows) - len(kept), 'row')} of trades or payments")
    if any(fold(row["detail"]) == "summary" for row in kept):
        kept = [row for row in kept if fold(row["detail"]) != "lot"]
    return kept


def _sort_rows(
    rows: list[Record], notes: list[str]
) -> tuple[list[Record], list[Money], list[Money]]:
    """The holdings, the cash, and the money on its way in or out."""
    held, cash, pending, skipped = [], [], [], []
    totals_at = None  # The column in which a row has said that totals follow.
    for row in rows:
        label = row["symbol"] or row["name"] or row.said[0]
        unnamed = None if row["symbol"] or row["name"] else row.cells.index(label)
        is_subtotal = (
            unnamed is not None and unnamed == totals_at and label in CURRENCY_CODES.split()
        )
        totals_at = unnamed if is_subtotal or is_total(label) else None
        if is_subtotal:
            skipped.append(label)
        elif is_cash(row):
            row.check_width()
            cash.append(money_in(row))
        elif is_among(label, list_words.PENDING) and not row["quantity"]:
            signed = [cell for cell in row.cells if shape_of(cell).unit not in ("", "%")]
            pending.append(Money(label, money_in(row).cell or "".join(signed[:1]), None))
        elif (
            row["value"]
            and row["name"]
            and not (row["symbol"] or row["quantity"] or mentions_total(label))
        ):
            notes.append(f"skipped {shown(label)}, which has a value but no symbol or quantity")
        elif _is_no_holding(row, label):
            skipped.append(label)
        else:
            row.check_width()
            held.append(row)
    if skipped:
        notes.append(f"skipped titles, totals and footers: {listed(skipped, 5)}")
    return held, cash, pending


def _is_no_holding(row: Record, label: str) -> bool:
    if is_number(without_unit(row["quantity"])):
        # Some brokers list a holding's lots under it, each by its date.
        return _is_worded_total(row, label) or (looks_like_date(label) and not is_number(label))
    if mentions_total(label) or is_total(label) or is_among(label, list_words.ASIDE):
        return True
    if not row["symbol"]:
        return not row["quantity"]
    if is_remark(label):
        return len(row.said) == 1 or not any(map(is_number, row.said))
    # In a broker's wide table, a cell alone on its row names an account or a section.
    wide = extent(row.header.cells) > 2
    return wide and len(row.said) == 1 and not _TICKER_OR_ISIN.fullmatch(label)


def _is_worded_total(row: Record, label: str) -> bool:
    """Total Bond Market is a fund, and TOTAL and SUM may be tickers."""
    if not row["symbol"] and not row["name"]:
        return any(map(mentions_total, row.said))
    if row["price"] and not is_total(label):
        return False
    if is_total(label):
        return not label.isupper() or ("price" in row.header.columns and not row["price"])
    priceless = "price" in row.header.columns
    return mentions_total(label) and (priceless or mentions_total(label.split()[-1]))


def _quantities(rows: list[Record], records: Records, notes: list[str]) -> dict[str, Decimal]:
    cells = [without_unit(row["quantity"]) for row in rows]
    mark = decimal_mark(cells, records) if rows else "."
    lots: dict[str, list[tuple[Record, Decimal]]] = defaultdict(list)
    total, by_name = Decimal(0), []
    for row, cell in zip(rows, cells, strict=True):
        symbol, quantity = row.symbol or symbol_in(row["name"]), exact(cell, mark)
        if lots and quantity == total and (not symbol or is_total(symbol)):
            notes.append(f"skipped the total in row {row.number}")
            continue
        if not symbol:
            raise InputError(f"row {row.number} has no symbol. Fill it in, or remove the row.")
        if quantity is None or shape_of(cell).unit:
            raise InputError(
                f"row {row.number}: the quantity of {shown(symbol)} is "
                f"{shown(cell) if cell else 'empty'}. Give a number of shares."
            )
        if not row["symbol"]:
            by_name.append(symbol)
        if _is_contract(row) and _TICKER_OR_ISIN.fullmatch(symbol):
            symbol = f"{symbol} contract"
        total += quantity
        short = is_among(row["side"], list_words.SHORT)
        lots[symbol].append((row, -abs(quantity) if short else quantity))
    if by_name:
        notes.append(f"took names for symbols where there are none: {listed(by_name)}")
    if doubtful := [symbol for symbol in lots if symbol in ("CASH", *CURRENCY_CODES.split())]:
        notes.append(f"took {listed(doubtful)} for shares (for money, write Cash or Cash (USD))")
    repeated = {symbol: parts for symbol, parts in lots.items() if len(parts) > 1}
    for symbol, parts in repeated.items():
        _check_summable(symbol, parts)
    if repeated:
        notes.append(f"summed the accounts or lots of {listed(list(repeated))}")
    return {symbol: sum((q for _, q in parts), Decimal(0)) for symbol, parts in lots.items()}


def _is_contract(row: Record) -> bool:
    """An option on SPY is no share of it."""
    kinds = (row["asset class"], row["side"])
    return bool(row["contract"].strip("0.")) or any(
        is_among(k, list_words.CONTRACTS) for k in kinds
    )


def _check_summable(symbol: str, parts: list[tuple[Record, Decimal]]) -> None:
    """Rows that say the same thing twice, or at two times, or of two listings, are no lots."""
    twice = f"{shown(symbol)} appears in rows {parts[0][0].number} and {parts[-1][0].number}"
    if len({row["date"] for row, _ in parts} - {""}) > 1:
        raise InputError(
            f"{twice}, on different dates. Keep the latest, or head that column 'acquired' if "
            "the rows are lots."
        )
    if len({row["currency"] for row, _ in parts} - {""}) > 1:
        raise InputError(f"{twice}, in different currencies. Give each listing its own symbol.")
    by_table: dict[tuple[str, ...], Decimal] = defaultdict(Decimal)
    for row, quantity in parts:
        by_table[tuple(row.header.cells)] += quantity
    if max(Counter(by_table.values()).values()) > 1:
        raise InputError(f"{twice}, in two tables that may list the same shares. Keep one table.")


def _cash(
    rows: list[Money], pending: list[Money], records: Records, notes: list[str]
) -> dict[str | None, Decimal]:
    if len(rows) > 1 and any(mentions_total(row.label) for row in rows):
        rows = [row for row in rows if not mentions_total(row.label)] or rows
    if not rows:
        rows = money_outside(records.outside)
        currencies = {row.currency for row in rows} - {None}
        if len(rows) > max(1, len(currencies)):
            notes.append(f"skipped {len(rows)} sums of cash outside the table, which may overlap")
            rows = []
    if empty := [row.label for row in rows if not is_number(row.cell)]:
        notes.append(f"skipped cash with no sum: {listed(empty)}")
    rows, pending = ([row for row in some if is_number(row.cell)] for some in (rows, pending))
    if not rows:
        return {}
    mark = decimal_mark([row.cell for row in rows + pending], records)
    cash: dict[str | None, Decimal] = defaultdict(Decimal)
    for row in rows:
        cash[row.currency] += (amount := _sum_of(row, mark))
        notes.append(f"took {shown(row.label)} as cash: {amount} {row.currency or ''}".strip())
    for row in pending:
        # Money already spent is gone, and money not yet received cannot be spent.
        if (amount := _sum_of(row, mark)) < 0:
            cash[rows[0].currency] += amount
            notes.append(f"took {shown(row.label)} out of the cash: {amount}")
        else:
            notes.append(f"skipped {shown(row.label)}, {amount} that has not arrived")
    return dict(cash)


def _sum_of(row: Money, mark: str) -> Decimal:
    if (amount := exact(row.cell, mark)) is None:
        raise InputError(f"{shown(row.label)} is {shown(row.cell)}. Give a sum of money.")
    return amount
