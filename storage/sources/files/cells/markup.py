"""Excel's XML of 2003 and web pages' tables, both of which vendors name .xls.

Such files are seldom well formed, so the forgiving HTML parser reads both. It expands no entities.
"""

import re
from contextlib import suppress
from html.parser import HTMLParser

from storage.sources.files import limits
from storage.sources.files.cells.grid import Row, typed_cell
from storage.sources.files.cells.workbook import Workbook
from storage.sources.files.refusals import NoTableError

_START = re.compile(
    rb"(\s|\xef\xbb\xbf)*<(!doctype|!--|\?xml|(html|head|meta|body|style|div|table|(ss:)?workbook)[\s>])",
    re.IGNORECASE,
)


def is_markup(text: bytes) -> bool:
    return _START.match(text[:300]) is not None


def markup_workbook(text: bytes) -> Workbook:
    parser = _Tables()
    parser.feed(text.decode())
    parser.close()
    sheets = {name: rows for name, rows in parser.sheets.items() if any(rows)}
    if not sheets:
        raise NoTableError("it is a web page or XML with no table. Download it again as CSV.")
    return Workbook(dict.fromkeys(sheets, True), sheets.__getitem__)


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.sheets: dict[str, list[Row]] = {}
        self._name = ""
        self._open: list[list[Row]] = []  # Pages put tables inside tables.
        self._text: list[str] | None = None
        self._is_number = self._in_comment = False
        self._columns = self._rows = 1
        self._covered: dict[int, tuple[int, str]] = {}
        """By column: how many rows down a merged cell reaches, and its text."""
        self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        given = {name.rpartition(":")[2]: value or "" for name, value in attrs}
        if tag in ("table", "row", "tr", "cell", "td", "th"):
            self._end_cell()
        if tag == "worksheet":
            self._name = given.get("name", "")
        elif tag == "table":
            name = self._name or f"table {len(self.sheets) + 1}"
            self._open.append(self.sheets.setdefault(name, []))
            self._name, self._covered = "", {}
        elif tag in ("row", "tr") and self._open:
            self._open[-1].append([])
        elif tag in ("cell", "td", "th") and self._open and self._open[-1]:
            self._start_cell(given)
        elif tag == "data" and not self._in_comment:
            self._is_number = given.get("type") == "Number"
        elif tag == "comment":
            self._in_comment = True
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("table", "row", "tr", "cell", "td", "th"):
            self._end_cell()
        if tag == "table" and self._open:
            self._open.pop()
        elif tag == "comment":
            self._in_comment = False

    def handle_data(self, data: str) -> None:
        if self._text is not None and not self._in_comment:
            self._text.append(data)

    def _start_cell(self, given: dict[str, str]) -> None:
        def count(name: str) -> int:
            return int(given[name]) if re.fullmatch("[0-9]{1,4}", given.get(name, "")) else 0

        rows = self._open[-1]
        row = rows[-1]
        self._extend(row, [""] * (count("index") - 1 - len(row)))
        while self._covered.get(len(row), (0, ""))[0] >= len(rows):
            row.append(self._covered[len(row)][1])
        self._columns = count("colspan") or count("mergeacross") + 1
        self._rows = count("rowspan") or 1
        self._text, self._is_number = [], False

    def _end_cell(self) -> None:
        if self._text is None:
            return
        text, self._text = " ".join("".join(self._text).split()), None
        if self._is_number:
            with suppress(ValueError):
                text = typed_cell(float(text))
        rows = self._open[-1]
        if self._rows > 1:
            spanned = range(len(rows[-1]), len(rows[-1]) + self._columns)
            self._covered |= dict.fromkeys(spanned, (len(rows) + self._rows - 1, text))
        self._extend(rows[-1], [text] + [""] * (self._columns - 1))

    def _extend(self, row: Row, cells: Row) -> None:
        self._cells += len(cells)
        limits.check_count(self._cells, limits.MAX_SHEET_CELLS, "cells")
        row += cells
