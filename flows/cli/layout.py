"""Fits text and tables to a width, and never cuts a word."""

import re
from collections.abc import Collection, Sequence

from rich.cells import cell_len

_GAP = "  "
_WORDS = re.compile(r"\S*`[^`\n]{1,60}`\S*|[^ ]+")  # a command stays whole, to be copied


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Lines that run over continue under their own indent, and then `indent`."""
    lines: list[str] = []
    for given in text.split("\n"):
        if cell_len(given) <= width:
            lines.append(given)
            continue
        margin = given[: len(given) - len(given.lstrip(" "))]
        first, *words = [
            part
            for word in _WORDS.findall(given) or [""]
            for part in (word.split() if cell_len(word) > width - len(margin + indent) else [word])
        ]
        lines.append(margin + first)
        for word in words:
            if cell_len(lines[-1]) + 1 + cell_len(word) <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(margin + indent + word)
    return lines


def table_lines(
    rows: Sequence[Sequence[str]], right: Collection[int], width: int, rule: str
) -> list[str]:
    """The first row is the heading. Columns that cannot fit go on in another table below."""
    columns = list(zip(*rows, strict=True))
    least = [
        max(cell_len(word) for word in (*" ".join(column).split(), "-"))
        if place not in right
        else max(map(cell_len, (*column[0].split(), *column[1:], "-")))
        for place, column in enumerate(columns)
    ]
    lines: list[str] = []
    for group in _groups(least, width):
        widths = _widths([columns[place] for place in group], [least[p] for p in group], width)
        heading, *body = (
            _row([row[p] for p in group], widths, [p in right for p in group], at_foot=not number)
            for number, row in enumerate(rows)
        )
        across = min(width, sum(widths) + len(_GAP) * (len(group) - 1))
        lines += [*[""] * bool(lines), *heading, rule * across]
        lines += [line for row in body for line in row]
    return lines


def _groups(least: Sequence[int], width: int) -> list[list[int]]:
    """Each begins with the first column, which says whose row it is."""
    groups = [[0]]
    for place in range(1, len(least)):
        needed = sum(least[each] + len(_GAP) for each in groups[-1]) + least[place]
        if needed > width and len(groups[-1]) > 1:
            groups.append([0])
        groups[-1].append(place)
    return groups


def _widths(columns: Sequence[Sequence[str]], least: Sequence[int], width: int) -> list[int]:
    def natural(cells: Sequence[str]) -> int:
        return max((cell_len(line) for cell in cells for line in cell.split("\n")), default=0)

    room = width - len(_GAP) * (len(columns) - 1)
    widths = [natural(column) for column in columns]
    # Headings give way first, and then the widest text.
    bodies = [max(low, natural(column[1:])) for column, low in zip(columns, least, strict=True)]
    for floors in (bodies, least):
        widths = [min(now, max(room, low)) for now, low in zip(widths, least, strict=True)]
        while sum(widths) > room and (
            loose := [place for place, low in enumerate(floors) if widths[place] > low]
        ):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _row(
    cells: Sequence[str], widths: Sequence[int], right: Sequence[bool], *, at_foot: bool
) -> list[str]:
    parts = [wrapped(cell, width) for cell, width in zip(cells, widths, strict=True)]
    height, columns = max(map(len, parts)), []
    for lines, width, to_right in zip(parts, widths, right, strict=True):
        blanks = [""] * (height - len(lines))
        padded = [
            (line, " " * (width - cell_len(line)))
            for line in (blanks + lines if at_foot else lines + blanks)
        ]
        columns.append([pad + line if to_right else line + pad for line, pad in padded])
    return [_GAP.join(line).rstrip() for line in zip(*columns, strict=True)]
