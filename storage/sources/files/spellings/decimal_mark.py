"""Whether 141.264 is a hundred and forty-one or a hundred and forty-one thousand."""

import re
from collections.abc import Callable

import numpy as np

from storage.sources.files.refusals import UnsettledError, shown
from storage.sources.files.spellings.numbers import NumberCells


def choose_mark(
    numbers: NumberCells, from_context: Callable[[], str | None], *, series: bool = True
) -> str:
    """The cells' own evidence decides, then their neighbours', then the rest of the file's.

    Neighbours say nothing unless the cells are a `series` in time.
    """
    marks = numbers.marks_shown()
    if len(marks) == 2:
        # The cells in the minority will be reported as unreadable.
        return min(".,", key=lambda mark: int(numbers.unreadable(mark).sum()))
    if marks:
        return marks.pop()
    if not any(shape.ambiguous for shape in numbers.shapes):
        return "."
    if mark := (series and _by_continuity(numbers)) or from_context():
        return mark
    example = numbers.ambiguous()[0].as_py().strip()
    small, large = example.replace(",", "."), re.sub("[.,]", "", example)
    raise UnsettledError(
        f"the decimal mark is ambiguous: {shown(example)} may be {small} or {large}",
        "--decimal . or --decimal ,",
        "Write numbers without thousands marks, and fractions with two or four decimals",
    )


def _by_continuity(numbers: NumberCells) -> str | None:
    """Next to 998, 1,002 is a thousand and two."""
    doubtful = numbers.where(shape.ambiguous for shape in numbers.shapes)
    edges = np.flatnonzero(doubtful[1:] != doubtful[:-1])
    smooth = []
    for mark in ".,":
        values = numbers.values(mark)
        before, after = values[edges], values[edges + 1]
        known = (before > 0) & (after > 0)
        if known.any() and np.median(np.abs(np.log(after[known] / before[known]))) < 0.2:
            smooth.append(mark)
    return smooth[0] if len(smooth) == 1 else None
