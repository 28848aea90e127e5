"""A list's quantities and sums of money, exactly as written."""

import re
import unicodedata
from decimal import Decimal

import pyarrow as pa

from storage.sources.files.cells.grid import TEXT
from storage.sources.files.lists.records import Records
from storage.sources.files.spellings.decimal_mark import choose_mark
from storage.sources.files.spellings.headings import is_east_asian
from storage.sources.files.spellings.numbers import NumberCells, shape_of


def without_unit(quantity: str) -> str:
    return re.sub(r"\s*(株|口|주|股|shares?|Stk\.?|St\.|Stück)$", "", quantity)


def decimal_mark(cells: list[str], records: Records) -> str:
    """These cells' own evidence, then the prices and values beside them, then custom."""

    def from_context() -> str | None:
        beside = [row[name] for row in records.rows for name in ("price", "value", "weight")]
        if marks := NumberCells(pa.array(beside, TEXT)).marks_shown():
            return marks.pop() if len(marks) == 1 else None
        # Where commas separate the cells, a quoted 1,200 is twelve hundred.
        plain = records.grid.separator == "," or records.grid.typed
        return "." if plain or is_east_asian(records.rows[0].header.cells) else None

    return choose_mark(NumberCells(pa.array(cells, TEXT)), from_context, series=False)


def exact(cell: str, mark: str) -> Decimal | None:
    """None where the cell is no number under this decimal mark."""
    shape = shape_of(cell)
    if mark not in shape.marks or shape.unit == "%":
        return None
    text = unicodedata.normalize("NFKC", cell)
    if shape.exponent:
        number = Decimal(text.replace(",", "."))
    else:
        digits = re.sub(r"\D", "", text)
        number = Decimal(f"{'-' * shape.negative}{digits}e-{shape.decimals[mark == ',']}")
    return Decimal(format(number.normalize(), "f"))
