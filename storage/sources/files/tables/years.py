"""A column of years alone, which would pass for prices or codes without its heading."""

import re
from dataclasses import replace

from storage.sources.files.cells.grid import Grid, Row, all_rows, cell_at, grid_of
from storage.sources.files.spellings.dates import looks_like_date
from storage.sources.files.spellings.headings import SYMBOL_ROLES, fold, heading
from storage.sources.files.spellings.vocabulary import Role

_YEAR = re.compile(r"(1[89]|20)[0-9]{2}")
_WORDS = frozenset(map(fold, ["year", "jahr", "année", "año", "anno", "ano", "jaar", "år", "年"]))


def with_years_as_dates(grid: Grid) -> Grid:
    """Each as its last day, where they head a table's rows and nothing dates those more finely."""
    for number, row in enumerate(grid.head[:10]):
        label = cell_at(row, 0)
        if looks_like_date(label):
            break
        if fold(label) in _WORDS or heading(label).role is Role.DATE:
            return _dated(grid, number) if _are_years(row, grid.head[number + 1 :]) else grid
    return grid


def _are_years(headings: Row, below: list[Row]) -> bool:
    labels = [cell_at(row, 0).strip() for row in below if cell_at(row, 0).strip()[:1].isdigit()]
    if len(labels) < 2 or not all(map(_YEAR.fullmatch, labels)):
        return False
    roles = {heading(cell).role for cell in headings[1:]}
    once_each = len(set(labels)) == len(labels) or not roles.isdisjoint(SYMBOL_ROLES)
    # Under Jan, Feb and so on stand the months of one series.
    by_month = sum(looks_like_date(f"{cell} 2000") for cell in headings[1:] if cell.isalpha()) > 3
    finer = Role.DATE in roles or any(map(looks_like_date, below[0]))
    return once_each and not finer and not by_month


def _dated(grid: Grid, header: int) -> Grid:
    rows = [list(row) for row in all_rows(grid)]
    rows[header][0] = "Date"
    for row in rows[header + 1 :]:
        if _YEAR.fullmatch(year := cell_at(row, 0).strip()):
            row[0] = f"{year}-12-31"
    dated = grid_of(rows, ragged=bool(grid.separator))
    notes = [*grid.notes, "years dated at their last day"]
    return replace(grid, head=dated.head, read=dated.read, notes=notes)
