"""Text to numbers, with one decimal mark for the whole file.

Millions of cells have only a few dozen shapes, such as `$9,999.99`. Each shape is examined once in
Python, and the digits are then converted in bulk.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from portfolio.arrays import Floats
from storage.sources.files.spellings.headings import tidy
from storage.sources.files.spellings.vocabulary import CURRENCIES

Flags = NDArray[np.bool_]
Ints = NDArray[np.integer]

_PIECE_CELLS = 50_000
_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_NOT_DIGITS = bytes(
    byte for byte in range(256) if not chr(byte).isascii() or not chr(byte).isdigit()
)
_MISSING = re.compile(
    r"[-–—―ー.?*/_\s]*|#.*|n[./]?[ad]\.?|nan|nat|null|none|nil|<na>|\\n|[+-]?inf(inity)?|k\.a\."
    r"|missing|no data|holiday|closed|休場|\$\$er.*|.*(dividend|split|分割).*",
    re.IGNORECASE,
)
_CELL = re.compile(r"([^9]*?)([.,]?9(?:[9.,' ]*9)?[.,]?)([^9]*)")
_EXPONENT = re.compile(r"[+-]?(9+[.,]?9*|[.,]9+)[eE][+-]?9{1,3}")
_SPELLINGS = {
    # Indian digits come in pairs: 12,34,567.
    ".": re.compile(r"(?:9*|9{1,3}(?:,99)*(?:[,' ]999)+)(?:\.(9*))?"),
    ",": re.compile(r"(?:9*|9{1,3}(?:[.' ]999)+)(?:,(9*))?"),
}


@dataclass(frozen=True)
class Shape:
    missing: bool = False
    marks: str = ""
    """The decimal marks under which this is a number."""
    decimals: tuple[int, int] = (0, 0)
    """Digits after a decimal point, and after a decimal comma."""
    exponent: bool = False
    negative: bool = False
    unit: str = ""
    """A currency's sign or code, or the percent sign."""

    @property
    def ambiguous(self) -> bool:
        return len(self.marks) == 2 and self.decimals[0] != self.decimals[1]


def shape_of(cell: str) -> Shape:
    return _shape(unicodedata.normalize("NFKC", cell).encode().translate(_NINES).decode())


def is_number(cell: str) -> bool:
    return bool(shape_of(cell).marks)


@lru_cache(maxsize=2**14)
def _shape(nines: str) -> Shape:
    text = unicodedata.normalize("NFKC", tidy(nines)).replace("−", "-").replace("’", "'")
    if len(text) > 100:
        return Shape()
    if _MISSING.fullmatch(text):
        return Shape(missing=True)
    if _EXPONENT.fullmatch(nines.strip(" ")):
        return Shape(marks=".,", exponent=True)
    if not (cell := _CELL.fullmatch(text)):
        return Shape()
    around = f"{cell[1]}9{cell[3]}".replace(" ", "").removeprefix("'")
    # Accountants write (5), and Japanese ones ▲5.
    signed = re.fullmatch(r"([^-+▲△()]*)([-+▲△]?|\((?=.*\)))([^-+▲△()]*)\)?(%?)", around)
    if not signed or around.count("(") != around.count(")"):
        return Shape()
    unit = f"{signed[1]}{signed[3]}{signed[4]}".replace("9", "")
    # A minus may trail, as in 0.2-, but 12,- is a German price tag.
    odd_sign = bool(signed[2]) and "9" in signed[1] and (signed[2] != "-" or cell[2][-1] != "9")
    if odd_sign or (unit not in ("", "%") and unit not in CURRENCIES):
        return Shape()
    point, comma = (spelling.fullmatch(cell[2]) for spelling in _SPELLINGS.values())
    return Shape(
        marks="." * bool(point) + "," * bool(comma),
        decimals=(len(point[1] or "") if point else 0, len(comma[1] or "") if comma else 0),
        negative=signed[2] not in ("", "+"),
        unit=unit,
    )


class NumberCells:
    """Cells that should be numbers, from one column or several end to end."""

    def __init__(self, *columns: pa.Array | pa.ChunkedArray) -> None:
        self._pieces = list(_in_pieces(columns))
        self._typed = pa.types.is_floating(columns[0].type)
        self.shapes: list[Shape] = [Shape(marks=".,")] if self._typed else []
        self.shape_index: Ints = np.zeros(sum(map(len, self._pieces)), np.int32)
        if not self._typed:
            self._pieces = list(map(_with_ascii_digits, self._pieces))
            self._find_shapes()

    def _spans(self) -> Iterator[tuple[pa.Array, slice]]:
        start = 0
        for piece in self._pieces:
            yield piece, slice(start, start := start + len(piece))

    def _find_shapes(self) -> None:
        seen: dict[str, int] = {}
        for piece, span in self._spans():
            offsets, text = _buffers(piece)
            encoded = _strings(offsets, text.translate(_NINES)).dictionary_encode()
            numbers = [
                seen.setdefault(nines, len(seen)) for nines in encoded.dictionary.to_pylist()
            ]
            self.shape_index[span] = np.array(numbers)[encoded.indices.to_numpy()]
        self.shapes = list(map(_shape, seen))

    def where(self, flags: Iterable[object]) -> Flags:
        """Spreads one flag a shape over the cells."""
        return np.array([bool(flag) for flag in flags], bool)[self.shape_index]

    def ambiguous(self) -> pa.ChunkedArray:
        return pa.chunked_array(self._pieces).filter(self.where(s.ambiguous for s in self.shapes))

    def marks_shown(self) -> set[str]:
        marks = {shape.marks for shape in self.shapes if len(shape.marks) == 1}
        if marks or not any(shape.ambiguous for shape in self.shapes):
            return marks
        # No number is written 0,123 for 123.
        cells = self.ambiguous()
        return {m for m in ".," if pc.any(pc.match_substring_regex(cells, rf"^\D*0[{m}]")).as_py()}

    def unreadable(self, mark: str) -> Flags:
        return self.where(not shape.missing and mark not in shape.marks for shape in self.shapes)

    def values(self, mark: str) -> Floats:
        """NaN where a cell is missing, infinite or unreadable."""
        values = np.full(len(self.shape_index), np.nan)
        for piece, span in self._spans():
            if self._typed:
                values[span] = piece.to_numpy(zero_copy_only=False)
            else:
                self._convert(piece, self.shape_index[span], mark, values[span])
        values[np.isinf(values)] = np.nan
        return values

    def _convert(self, cells: pa.Array, index: Ints, mark: str, into: Floats) -> None:
        positional = np.array([mark in s.marks and not s.exponent for s in self.shapes])[index]
        powers = [s.decimals[mark == ","] + 2 * (s.unit == "%") for s in self.shapes]
        into[positional] = _scaled_digits(cells.filter(positional), index[positional], powers)
        into[np.array([shape.negative for shape in self.shapes])[index]] *= -1
        if any(shape.exponent for shape in self.shapes):
            exponents = np.array([shape.exponent for shape in self.shapes])[index]
            text = pc.utf8_trim_whitespace(cells.filter(exponents))
            into[exponents] = pc.replace_substring(text, ",", ".").cast(pa.float64())


def _scaled_digits(cells: pa.Array, shape_index: Ints, powers: list[int]) -> Floats:
    """Rewrites $1,234.50 as 123450e-2, which converts with no further rounding."""
    offsets, text = _buffers(cells)
    example, lengths = np.zeros((2, len(powers)), np.int64)
    example[shape_index] = np.arange(len(shape_index))
    for shape in np.flatnonzero(np.bincount(shape_index)):
        cell = text[offsets[example[shape]] : offsets[example[shape] + 1]]
        lengths[shape] = len(cell.translate(None, _NOT_DIGITS))
    ends = lengths[shape_index].cumsum()
    digits = _strings(np.append(0, ends), text.translate(None, _NOT_DIGITS))
    scales = pa.array(map(str, powers), cells.type).take(shape_index)
    joined = pc.binary_join_element_wise(digits, scales, pa.scalar("e-", cells.type))
    return np.asarray(joined.cast(pa.float64()))


def _in_pieces(columns: Iterable[pa.Array | pa.ChunkedArray]) -> Iterator[pa.Array]:
    """Large enough to convert quickly, and small enough that the working copies stay small."""
    waiting: list[pa.Array] = []
    count = 0
    for chunk in (chunk for column in columns for chunk in getattr(column, "chunks", [column])):
        waiting.append(chunk)
        count += len(chunk)
        if count >= _PIECE_CELLS:
            yield pa.concat_arrays(waiting) if len(waiting) > 1 else chunk
            waiting, count = [], 0
    if count:
        yield pa.concat_arrays(waiting)


def _with_ascii_digits(cells: pa.Array) -> pa.Array:
    if b"\xef\xbc" in _buffers(cells)[1]:  # How every full-width digit starts in UTF-8.
        return pc.utf8_normalize(cells, "NFKC")
    return cells


def _buffers(cells: pa.Array) -> tuple[NDArray[np.int64], bytes]:
    """Where each cell starts, and all their text."""
    _, offset_buffer, text = cells.buffers()
    if not len(cells):
        return np.zeros(1, np.int64), b""
    offsets = np.frombuffer(offset_buffer, np.int64)[cells.offset : cells.offset + len(cells) + 1]
    return offsets - offsets[0], text[int(offsets[0]) : int(offsets[-1])].to_pybytes()


def _strings(offsets: NDArray[np.int64], text: bytes) -> pa.Array:
    return pa.LargeStringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(text)
    )
