"""Recognises open, high, low and close by their numbers, where no heading says so."""

from itertools import permutations

import numpy as np
import pyarrow as pa

from portfolio.arrays import Floats
from portfolio.errors import InputError
from storage.sources.files.cells.grid import TEXT, cell_at
from storage.sources.files.spellings.headings import Heading
from storage.sources.files.spellings.numbers import NumberCells
from storage.sources.files.spellings.vocabulary import Role
from storage.sources.files.tables.table import Table


def unheaded_fields(table: Table, price_column: str | None) -> dict[int, Heading]:
    """Headings for a file with none, such as MetaTrader's: date, time, open, high, low, close."""
    positions = [
        at for at in range(table.width) if at not in table.date_columns and table.cells(at)
    ]
    texts = [at for at in positions if table.is_text(at)]
    times = [at for at in texts if ":" in table.cells(at)[0]]
    numeric = [at for at in positions if at not in texts and at > table.label]
    roles = dict.fromkeys(times, Role.TIME)
    opening = next(
        (at for n, at in enumerate(numeric[:4]) if _is_open_high_low_close(table, numeric[n:])), 0
    )
    # A number between the date and the bars is a code if rows share dates.
    shared = len({row[table.label] for row in table.sample}) < len(table.sample)
    symbols = [at for at in positions if at not in numeric or (shared and at < opening)]
    roles |= dict.fromkeys([at for at in symbols if at not in times][:1], Role.SYMBOL)
    if len(numeric) == 1:
        roles[numeric[0]] = Role.CLOSE
    elif opening:
        roles[numeric[numeric.index(opening) + 3]] = Role.CLOSE
    elif numeric and price_column is None:
        raise InputError(
            "it has no headings, and which column holds the price is unclear. "
            "Add headings, or give --price-column its number, counting from 1."
        )
    return {at: Heading(f"column {at + 1}", roles.get(at)) for at in positions}


def _is_open_high_low_close(table: Table, positions: list[int]) -> bool:
    if len(positions) < 4:
        return False
    opening, high, low, close, *rest = _sample(table, positions)
    within = (np.minimum(opening, close) >= low) & (np.maximum(opening, close) <= high)
    # A fifth price may be an adjusted close, which only the user can tell.
    another_price = len(rest) > 1 and any((column % 1 > 0).any() for column in rest[:2])
    return bool((within & (high < 2 * low)).mean() > 0.9) and not another_price


def look_like_bars(table: Table, positions: list[int]) -> bool:
    """Two columns that bound two others, which keep crossing: one asset's bars, not four assets."""
    if not 4 <= len(positions) <= 8 or len(table.sample) < 10:
        return False
    columns = _sample(table, positions)
    for high, low in permutations(range(len(columns)), 2):
        inside = ((columns <= columns[high]) & (columns >= columns[low])).all(axis=1)
        inside[[high, low]] = False
        if inside.sum() >= 2 and (columns[high] < 1.25 * columns[low]).mean() > 0.9:
            first, second = columns[inside][:2]
            if np.diff(first > second).mean() > 0.25:
                return True
    return False


def _sample(table: Table, positions: list[int]) -> Floats:
    cells = [cell_at(row, at) for at in positions for row in table.sample]
    numbers = NumberCells(pa.array(cells, TEXT))
    mark = "," if numbers.marks_shown() == {","} else "."
    return numbers.values(mark).reshape(len(positions), -1)
