"""Lists of securities: a universe, a label such as a sector for each, and dates of membership."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio.errors import InputError
from storage.sources.files.cells.grid import TEXT
from storage.sources.files.cells.opening import warn_of
from storage.sources.files.lists.cash import is_cash
from storage.sources.files.lists.columns import is_among
from storage.sources.files.lists.records import Record, mentions_total, read_records
from storage.sources.files.refusals import listed, naming, shown
from storage.sources.files.spellings import list_words
from storage.sources.files.spellings.dates import stamp
from storage.sources.files.spellings.headings import fold, is_remark, is_total
from storage.sources.files.spellings.numbers import shape_of
from storage.sources.files.tables.dates import as_datetimes, read_dates

_FAR_FUTURE = 2_000_000  # As a day number. Databases write 9999-12-31 for an open end.


def read_symbols(path: Path) -> list[str]:
    """The symbols in the file's order, each once: a symbol column, or one a line."""
    with naming(path, takes_options=False):
        symbols = [row.symbol for row in securities(path)]
        if not symbols:
            raise InputError("it lists no symbols.")
    return list(dict.fromkeys(symbols))


def read_sectors(path: Path) -> dict[str, str]:
    return read_labels(path, "sector")


def read_labels(path: Path, column: str) -> dict[str, str]:
    """A column such as sector, country or asset class, by symbol. Blanks are left out."""
    column = next((name for name in list_words.COLUMNS if fold(name) == fold(column)), column)
    with naming(path, takes_options=False):
        rows = [row for row in securities(path, column) if row[column]]
        spellings = _usual_spellings(path, [row[column] for row in rows])
        labels: dict[str, str] = {}
        shared = []
        for row in rows:
            symbol, label = row.symbol, spellings[row[column]]
            if labels.setdefault(symbol, label) == label:
                continue
            if not _is_of_a_portfolio(row):
                raise InputError(
                    f"{shown(symbol)} is in both {shown(labels[symbol])} and {shown(label)}. "
                    "Keep one."
                )
            shared.append(symbol)  # A world fund has SAN in both Paris and Madrid.
        if shared:
            warn_of(path, [f"skipped {listed(shared)}, listed with more than one {column}"])
        if not labels:
            raise InputError(f"it gives no symbol a {column}.")
    return {symbol: label for symbol, label in labels.items() if symbol not in shared}


def read_membership(path: Path) -> pd.DataFrame:
    """The columns symbol, start and end, with NaT for an open end. A symbol may repeat."""
    with naming(path, takes_options=False):
        rows = securities(path, "start", "end")
        if not rows:
            raise InputError("it lists no symbols.")
        cells = [row[column] for column in ("start", "end") for row in rows]
        days = read_dates(pa.chunked_array([cells], TEXT)).days
        for cell, day, row in zip(cells, days, rows * 2, strict=True):
            if not (day and day != stamp(cell).month_end) and not shape_of(cell).missing:
                raise InputError(
                    f"row {row.number}: {shown(cell)} is not a date. Write 2024-01-31."
                )
        known = (days > 0) & (days < _FAR_FUTURE)
        start, end = np.where(known, as_datetimes(days), np.datetime64("NaT")).reshape(2, -1)
        for row in (rows[at] for at in np.flatnonzero(end < start)):
            raise InputError(f"row {row.number}: {shown(row.symbol)} ends before it starts.")
        return pd.DataFrame({"symbol": [row.symbol for row in rows], "start": start, "end": end})


def securities(path: Path, *columns: str) -> list[Record]:
    """The rows that name a security, in tables that have these columns too."""
    records = read_records(path, ("symbol", *columns))
    rows, notes = list(records.rows), list(records.notes)
    footer = []
    while rows and _is_footer(rows[-1], columns):
        footer.append(rows.pop().said[0])
    if footer:
        notes.append(f"skipped the footer {listed(footer)}")
    kept, others = [], []
    for row in rows:
        if _is_of_a_portfolio(row) and _is_no_security(row):
            others.append(row["symbol"] or row["name"] or row.said[0])
        elif row["symbol"]:
            row.check_width()
            kept.append(row)
        elif any(row[column] for column in columns):
            raise InputError(f"row {row.number} has no symbol. Fill it in, or remove the row.")
    if others:
        notes.append(f"skipped cash, derivatives, totals and unlisted holdings: {listed(others)}")
    warn_of(path, notes)
    return kept


def _is_footer(row: Record, columns: tuple[str, ...]) -> bool:
    """A total, or a sentence with no values beside it. TOTAL and SUM may be tickers."""
    symbol, values = row["symbol"], [row[column] for column in columns]
    if is_total(symbol):
        return not symbol.isupper() or not all(values)
    said = list(filter(None, [symbol, *values]))
    return len(said) == 1 and is_remark(said[0])


def _is_of_a_portfolio(row: Record) -> bool:
    """A fund's holdings or a broker's export, as against a list that the user made."""
    columns = row.header.columns.keys()
    return "name" in columns and bool(columns & {"weight", "value"})


def _is_no_security(row: Record) -> bool:
    classes = (row["asset class"], row["sector"])
    if not row["symbol"] or any(is_among(cell, list_words.NOT_SECURITIES) for cell in classes):
        return True
    unheld = "quantity" in row.header.columns and not row["quantity"]
    worded = mentions_total(row["symbol"]) and not row["name"]
    return is_cash(row) or worded or len(row.said) == 1 or (unheld and " " in row["symbol"])


def _usual_spellings(path: Path, labels: list[str]) -> dict[str, str]:
    """BANKS among Banks would otherwise escape that sector's limit."""
    usual: dict[str, str] = {}
    spellings = {
        name: usual.setdefault(_letters(name), name) for name, _ in Counter(labels).most_common()
    }
    warn_of(path, [f"took {shown(a)} to be {shown(b)}" for a, b in spellings.items() if a != b])
    return spellings


def _letters(label: str) -> str:
    """The ratings AA+ and AA- differ."""
    return (fold(label) or label) + label[-1] * (label[-1] in "+-")
