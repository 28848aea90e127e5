"""Excel's and OpenDocument's own formats, through calamine."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from portfolio.errors import InputError
from storage.sources.files import limits
from storage.sources.files.cells.content import ZIP, reporting_damage
from storage.sources.files.cells.grid import Row, typed_cell
from storage.sources.files.cells.workbook import Workbook
from storage.sources.files.refusals import shown

_ENTRY_BYTES, _SIBLINGS_AT, _CHILD_AT = 128, 68, 76  # In a compound file's directory.


def excel_workbook(content: bytes) -> Workbook:
    if content.startswith(ZIP):
        _check_sheet_sizes(content)
    with _reporting_failure():
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except CalamineError:
            book = CalamineWorkbook.from_filelike(io.BytesIO(_with_plain_directory(content)))

    def rows(name: str) -> list[Row]:
        with _reporting_failure():
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return [[typed_cell(cell) for cell in row] for row in cells]

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return Workbook({s.name: s.visible == SheetVisibleEnum.Visible for s in sheets}, rows)


def _with_plain_directory(content: bytes) -> bytes:
    """Report writers list an xls file's parts out of order, which Excel forgives.

    The workbook becomes the only part that the directory leads to.
    """
    name = "Workbook\0".encode("utf-16-le")
    entries = [at for at in range(0, len(content), _ENTRY_BYTES) if content.startswith(name, at)]
    if content.startswith(ZIP) or not entries:
        return content
    (shift,), (sector,) = (
        struct.unpack_from("<H", content, 30),
        struct.unpack_from("<I", content, 48),
    )
    root = (sector + 1) << shift
    entry = bytearray(content[entries[0] : entries[0] + _ENTRY_BYTES])
    struct.pack_into("<ii", entry, _SIBLINGS_AT, -1, -1)
    mended = bytearray(content)
    mended[root + _ENTRY_BYTES : root + 2 * _ENTRY_BYTES] = entry
    struct.pack_into("<i", mended, root + _CHILD_AT, 1)
    return bytes(mended)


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
