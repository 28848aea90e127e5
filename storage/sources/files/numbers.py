"""Text to numbers, with one decimal mark for the whole file.

Millions of cells have only a few dozen shapes, such as `$9,999.99`. Each shape is examined once in
Python, and the digits are then converted in bulk.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.sources.files.headings import tidy
from storage.sources.files.vocabulary import CURRENCIES

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.integer]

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
    trailing_sign = bool(signed[2]) and "9" in signed[1]
    if trailing_sign or (unit not in ("", "%") and unit not in CURRENCIES):
        return Shape()
    point, comma = (spelling.fullmatch(cell[2]) for spelling in _SPELLINGS.values())
    return Shape(
        marks="." * bool(point) + "," * bool(comma),
        decimals=(len(point[1] or "") if point else 0, len(comma[1] or "") if comma else 0),
        negative=signed[2] not in ("", "+"),
        unit=unit,
    )


class NumberCells:
    """A column of cells that should be numbers: text, or numbers already."""

    def __init__(self, cells: pa.Array) -> None:
        self.cells = cells
        self.shapes: list[Shape] = [Shape(marks=".,")]
        self.shape_index: Ints = np.zeros(len(cells), np.int8)
        if not pa.types.is_floating(cells.type):
            self.cells = _with_ascii_digits(cells)
            offsets, text = _buffers(self.cells)
            encoded = _strings(offsets, text.translate(_NINES)).dictionary_encode()
            self.shapes = [_shape(nines) for nines in encoded.dictionary.to_pylist()]
            self.shape_index = encoded.indices.to_numpy()

    def where(self, flags: Iterable[object]) -> Flags:
        """Spreads one flag a shape over the cells."""
        return np.array([bool(flag) for flag in flags], bool)[self.shape_index]

    def first(self, flags: Iterable[object]) -> str:
        return str(self.cells[int(self.where(flags).argmax())].as_py())

    def marks_shown(self) -> set[str]:
        marks = {shape.marks for shape in self.shapes if len(shape.marks) == 1}
        if not marks and any(shape.ambiguous for shape in self.shapes):
            # No number is written 0,123 for 123.
            doubtful = self.cells.filter(self.where(shape.ambiguous for shape in self.shapes))
            for mark in ".,":
                if pc.any(pc.match_substring_regex(doubtful, rf"^\D*0[{mark}]")).as_py():
                    marks.add(mark)
        return marks

    def unreadable(self, mark: str) -> Flags:
        return self.where(not shape.missing and mark not in shape.marks for shape in self.shapes)

    def values(self, mark: str) -> Floats:
        """NaN where a cell is missing, infinite or unreadable."""
        if pa.types.is_floating(self.cells.type):
            values = np.array(self.cells.to_numpy(zero_copy_only=False), np.float64)
        else:
            values = self._positional(mark)
            if any(shape.exponent for shape in self.shapes):
                exponents = self.where(shape.exponent for shape in self.shapes)
                text = pc.utf8_trim_whitespace(self.cells.filter(exponents))
                values[exponents] = pc.replace_substring(text, ",", ".").cast(pa.float64())
        values[np.isinf(values)] = np.nan
        return values

    def _positional(self, mark: str) -> Floats:
        """Rewrites $1,234.50 as 123450e-2, which converts with no further rounding."""
        wanted = self.where(mark in shape.marks and not shape.exponent for shape in self.shapes)
        index = self.shape_index[wanted]
        offsets, text = _buffers(self.cells if wanted.all() else self.cells.filter(wanted))
        example = np.zeros(len(self.shapes), np.int64)
        example[index] = np.arange(len(index))
        lengths = np.zeros(len(self.shapes), np.int64)
        for shape in np.flatnonzero(np.bincount(index)):
            cell = text[offsets[example[shape]] : offsets[example[shape] + 1]]
            lengths[shape] = len(cell.translate(None, _NOT_DIGITS))
        digits = _strings(np.append(0, lengths[index].cumsum()), text.translate(None, _NOT_DIGITS))
        powers = [shape.decimals[mark == ","] + 2 * (shape.unit == "%") for shape in self.shapes]
        scales = pa.array([str(power) for power in powers], pa.large_string()).take(index)
        joined = pc.binary_join_element_wise(digits, scales, pa.scalar("e-", pa.large_string()))
        values = np.full(len(wanted), np.nan)
        values[wanted] = joined.cast(pa.float64()).to_numpy()
        values[self.where(shape.negative for shape in self.shapes)] *= -1
        return values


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
