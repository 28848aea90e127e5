"""A workbook's sheets as grids of text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from portfolio.errors import InputError
from storage.sources.files import limits
from storage.sources.files.cells.content import ZIP, reporting_damage
from storage.sources.files.cells.delimited import is_wrapped, unwrapped_grid
from storage.sources.files.cells.grid import Grid, grid_of
from storage.sources.files.refusals import listed, shown


class Workbook:
    def __init__(self, content: bytes) -> None:
        if content.startswith(ZIP):
            _check_sheet_sizes(content)
        with _reporting_failure():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def sheet_names(self, wanted: str | None) -> list[str]:
        """The sheet wanted, or else all the visible ones."""
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        names = [sheet.name for sheet in sheets]
        by_position = {str(position): name for position, name in enumerate(names, 1)}
        by_name = {name.strip().casefold(): name for name in names}
        if name := (by_position | by_name).get(wanted.strip().casefold()):
            return [name]
        raise InputError(f"it has no sheet {shown(wanted)}. Give --sheet one of {listed(names)}.")

    def grid(self, name: str) -> Grid:
        with _reporting_failure():
            cells = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = [[_as_text(cell) for cell in row] for row in cells]
        grid = grid_of(rows, name)
        return replace(unwrapped_grid(rows, grid.notes), sheet=name) if is_wrapped(rows) else grid


def _as_text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    # An exponent tells the number reader that 141.264 here has no thousands mark.
    text = repr(cell)
    return text if "e" in text or "n" in text else f"{text}e0"


@contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is not an Exception.
        raise InputError(
            f"the workbook is damaged or has a password ({shown(error)}). Save a plain copy."
        ) from None


def _check_sheet_sizes(content: bytes) -> None:
    """Calamine allocates a sheet's whole rectangle, so one far cell can exhaust memory."""
    with reporting_damage(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                cells = _rectangle(archive.read(name))
                limits.check_count(cells, limits.MAX_SHEET_CELLS, "cells in a sheet")


def _rectangle(sheet_xml: bytes) -> int:
    rows = max(map(int, re.findall(rb' r="(\d{1,9})"', sheet_xml)), default=0)
    letters = set(re.findall(rb' r="([A-Z]{2,3})\d', sheet_xml))
    last = max(letters, key=lambda column: (len(column), column), default=b"Z")
    return rows * sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
