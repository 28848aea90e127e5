"""The orders as a CSV file."""

import csv
import hashlib
import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from portfolio.trading.money import Quantity, to_decimal, written
from portfolio.trading.orders import Order
from storage.database.spreadsheet import safe_cell
from storage.records.decisions import StoredDecision

COLUMNS = (
    "symbol",
    "side",
    "quantity",
    "price",
    "currency",
    "lot",
    "value",
    "fee",
    "action",
    "reason",
)

_LONGEST_NAME = 50


def file_safe(name: str) -> str:
    """`name` if it can be part of a file's name. If not, a likeness that no other name has."""
    plain = re.sub(r"[^\w.-]+", "_", name).strip(".-")[:_LONGEST_NAME]
    return plain if plain == name else f"{plain}_{short_hash(name)}"


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:6]


def order_cells(order: Order) -> tuple[object, ...]:
    """In the order of `COLUMNS`. Value and fee are rounded, and no number has an exponent."""
    cells = {column: getattr(order, column) for column in COLUMNS}
    cells.update(value=to_decimal(order.value, 2), fee=to_decimal(order.fee, 2))
    return tuple(written(cell) if isinstance(cell, Quantity) else cell for cell in cells.values())


def mark_superseded(path: Path, decision_id: int) -> None:
    """Rename an orders file so that neither a reader nor a search for *.csv takes it as current."""
    if path.exists():
        path.replace(path.with_name(f"{path.name}.superseded-{decision_id}"))


def write_orders(folder: Path, decision: StoredDecision, orders: Sequence[Order]) -> Path:
    """The file appears whole or not at all."""
    path = folder / f"{file_safe(decision.strategy)}-{decision.as_of}.csv"
    rows = [COLUMNS, *map(order_cells, orders)]
    # Excel reads a file as UTF-8 only if it is marked, and the mark trips some other readers.
    encoding = "ascii" if str(rows).isascii() else "utf-8-sig"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as drafts:
        draft = Path(drafts, "draft")
        with draft.open("w", encoding=encoding, newline="") as file:
            csv.writer(file).writerows(map(safe_cell, row) for row in rows)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    return path
