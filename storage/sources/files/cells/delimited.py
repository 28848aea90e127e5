"""Separated text to a grid.

The first and last lines, where titles and footers live, go through Python's forgiving reader.
The rest goes through Arrow in large blocks, and only a block that Arrow rejects is read slowly.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from portfolio.errors import InputError
from storage.sources.files import limits
from storage.sources.files.cells.grid import (
    HEAD_ROWS,
    TEXT,
    Columns,
    Grid,
    Row,
    extent,
    lengths,
    pick,
)
from storage.sources.files.refusals import NoTableError
from storage.sources.files.spellings.dates import looks_like_date
from storage.sources.files.spellings.headings import heading
from storage.sources.files.spellings.numbers import Ints, is_number

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
BLOCK_BYTES = 8 * limits.MIB
_TAIL_LINES = 15
_TABULAR = re.compile(r"\W*\d[\d./-]{5,}")
_PROSE = re.compile(r"^\s*$|([^\W\d]+[,.]? ){4}|[。、]")

_Block = tuple[dict[int, pa.Array], Ints, Ints]


def delimited_grid(text: bytes, notes: list[str], *, unwrap: bool = True) -> Grid:
    if not re.search(rb"\S", text):
        raise NoTableError("it is empty.")
    head_end = _record_end(text, 0, _after_lines(text, HEAD_ROWS))
    first_lines = text[:head_end].decode()
    separator = _choose_separator(first_lines)
    widest = max(line.count(separator) for line in first_lines.split("\n")) + 1
    limits.check_count(widest if separator != " " else 0, limits.MAX_COLUMNS, "columns")
    head = _parse(first_lines, separator, 0)
    if unwrap and is_wrapped(head):
        rows = _parse(text.decode(), separator, 0)
        return unwrapped_grid(rows, notes)
    reader = _Reader(text, separator, head, head_end)
    described = f"{SEPARATORS.get(separator, repr(separator))}-separated"
    return Grid(head, reader.read, [*notes, described], separator, quoted='"' in first_lines)


def is_wrapped(rows: list[Row]) -> bool:
    """A spreadsheet that expected another separator puts each whole line into one cell."""
    filled = [row for row in rows[:HEAD_ROWS] if extent(row)]
    return len(filled) > 1 and all(
        extent(row) == 1 and re.search(r"[,;\t]", row[0]) for row in filled
    )


def unwrapped_grid(rows: list[Row], notes: list[str]) -> Grid:
    lines = "\n".join(",".join(row[: extent(row)]) for row in rows)
    return delimited_grid(lines.encode(), notes, unwrap=False)


def _choose_separator(first_lines: str) -> str:
    """The one that cuts out the most dates, numbers and known headings."""
    if declared := re.match(r'"?sep=([^"\w\n])', first_lines, re.IGNORECASE | re.ASCII):
        return declared[1] if declared[1].isascii() else ","
    lines = [line[:300] for line in first_lines.split("\n") if line.strip()]
    if len(lines) > 16:
        # Under a long preamble, the table may be only the last few lines.
        first = next((at for at, line in enumerate(lines) if _TABULAR.match(line)), 0)
        lines = lines[max(0, first - 2) :] if first > 8 else lines
    lines = lines if len(lines) <= 16 else lines[:4] + lines[len(lines) // 2 :][:6] + lines[-6:]
    shares = {mark: sum(mark in line for line in lines) for mark in SEPARATORS}
    present = [mark for mark, share in shares.items() if share > max(shares.values()) / 4]
    if len(present) == 1 and present != [" "]:
        return present[0]

    def score(separator: str) -> tuple[int, int]:
        rows = [row for line in lines if len(row := _split(line, separator)) > 1]
        return sum(len(cell) for row in rows for cell in row if _is_clean(cell)), len(rows)

    best = max(present, key=score, default=",")
    if best == " " and not _is_spaced_table([_split(line, " ") for line in lines]):
        return max([mark for mark in present if mark != " "] or [","], key=score)
    return best


def _is_spaced_table(rows: list[Row]) -> bool:
    """Spaces also stand inside names, such as 7203 JT Equity."""
    width, count = Counter(map(len, rows)).most_common(1)[0]
    tabular = any(
        sum(map(is_number, row)) > 1
        or any(looks_like_date(cell) or heading(cell).sure_role for cell in row)
        for row in rows
        if len(row) == width
    )
    return tabular and width > 1 and count >= len(rows) / 2


def _split(line: str, separator: str) -> Row:
    return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])


def _is_clean(cell: str) -> bool:
    if cell.endswith((",", ";")) or re.search(r"[;\t|]|,.*,.*[a-z]", cell, re.IGNORECASE):
        return False
    return is_number(cell) or heading(cell).role is not None or looks_like_date(cell)


def _parse(text: str, separator: str, rows_before: int) -> list[Row]:
    if separator == " ":
        text = re.sub(r" +$", "", text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for row in reader:
            rows.append(row)
            if reader.line_num != len(rows) and _swallowed_rows(row, separator):
                raise csv.Error
    except csv.Error:
        number = rows_before + len(rows) + (not rows or not _swallowed_rows(rows[-1], separator))
        raise InputError(
            f"row {number} has a quotation mark that is never closed, or an endless cell. Mend it."
        ) from None
    return rows


def _swallowed_rows(row: Row, separator: str) -> bool:
    return any(
        (cell.endswith("\n") and cell is row[-1] and separator in cell)
        or cell.partition("\n")[2].count(separator) >= max(len(row) - 1, 1)
        for cell in row
        if "\n" in cell and not _is_prose(cell, separator)
    )


def _is_prose(cell: str, separator: str) -> bool:
    """Small print runs over several lines, commas and all."""
    has_cells = (
        re.search(rf"\D{re.escape(separator)}[$-]?\d", cell) is not None and separator != " "
    )
    return not has_cells and all(map(_PROSE.search, cell.strip().split("\n")[:2]))


def _after_lines(text: bytes, count: int) -> int:
    end = 0
    for _ in range(count):
        end = text.find(b"\n", end) + 1 or len(text)
    return end


def _record_end(text: bytes, start: int, near: int) -> int:
    """The first line end from `near` that is outside quotation marks."""
    first = end = text.find(b"\n", max(start, near - 1)) + 1 or len(text)
    quotes = text.count(b'"', start, end)
    for _ in range(50):
        if quotes % 2 == 0:
            return end
        previous, end = end, text.find(b"\n", end) + 1 or len(text)
        quotes += text.count(b'"', previous, end)
    return first


@dataclass(frozen=True)
class _Reader:
    text: bytes
    separator: str
    head: list[Row]
    head_end: int

    def read(self, positions: Sequence[int], start: int) -> Columns:
        blocks = [_from_rows(self.head[start:], positions)]
        width = Counter(map(len, self.head[start:] or [[]])).most_common(1)[0][0]
        for text, is_tail in self._blocks():
            block = None if is_tail else self._through_arrow(text, positions, width)
            if block is None:
                rows_before = start + sum(len(widths) for _, widths, _ in blocks)
                block = _from_rows(_parse(text.decode(), self.separator, rows_before), positions)
            blocks.append(block)
        cells, widths, extents = zip(*blocks, strict=True)
        return Columns(
            {at: pa.chunked_array([part[at] for part in cells], TEXT) for at in positions},
            np.concatenate(widths),
            np.concatenate(extents),
        )

    def _blocks(self) -> Iterator[tuple[bytes, bool]]:
        start, tail = self.head_end, len(self.text)
        for _ in range(_TAIL_LINES):
            tail = max(start, self.text.rfind(b"\n", start, tail))
        while start < tail:
            end = _record_end(self.text, start, min(start + BLOCK_BYTES, tail))
            yield self.text[start:end], False
            start = end
        if start < len(self.text):
            yield self.text[start:], True

    def _through_arrow(self, text: bytes, positions: Sequence[int], width: int) -> _Block | None:
        if self.separator == " " or max(positions) >= width or (b'"' in text and b' "' in text):
            return None
        # The last column shows whether a row spills into what is elsewhere a trailing separator.
        names = [str(position) for position in {*positions, width - 1}]
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(text),
                arrow_csv.ReadOptions(
                    column_names=list(map(str, range(width))),
                    block_size=len(text) + 1,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, TEXT), include_columns=names, check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != text.count(b"\n") + (not text.endswith(b"\n")):
            return None
        cells = dict(zip(map(int, names), (c.chunk(0) for c in table.columns), strict=True))
        last_filled = pc.not_equal(pc.utf8_trim_whitespace(cells[width - 1]), "")
        extents = last_filled.to_numpy(zero_copy_only=False) * np.int32(width)
        return cells, np.full(table.num_rows, width, np.int32), extents


def _from_rows(rows: list[Row], positions: Sequence[int]) -> _Block:
    return pick(rows, positions), *lengths(rows)
