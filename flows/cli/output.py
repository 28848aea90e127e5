"""Printing. Results go to stdout, all else to stderr, and users' text is never markup."""

import csv
import os
import re
import shutil
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, TextIO

from flows.cli.layout import table_lines, wrapped
from portfolio.trading.money import written
from storage.database.encoding import jsonable, strict_json
from storage.database.spreadsheet import safe_cell

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_WIDTH = 80
_ENDLESS = 1_000_000


def printable(text: str) -> str:
    """Show control characters as escapes, so that data cannot drive the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found.group()):02x}", text)


def _edge(stream: TextIO, always_fit: bool = False) -> int:
    """A pipe has no edge, and keeps each message on one line for grep, unless COLUMNS is set."""
    if stream.isatty() or os.environ.get("COLUMNS", "").isdecimal():
        return shutil.get_terminal_size((_WIDTH, 0)).columns
    return _WIDTH if always_fit else _ENDLESS


def _print(text: str, stream: TextIO, width: int) -> None:
    indent = "  " if text.startswith(("- ", "Warning: ", "Error: ")) else ""
    print("\n".join(wrapped(printable(text), width, indent)), file=stream)


def say(text: str, *, always_fit: bool = False) -> None:
    """`always_fit` is for prose, which is wrapped in a pipe too."""
    _print(text, sys.stdout, min(_edge(sys.stdout, always_fit), _WIDTH if always_fit else _ENDLESS))


def say_command(command: str, *, aside: bool = False) -> None:
    """On one line, to be copied."""
    print(f"  {printable(command)}", file=sys.stderr if aside else sys.stdout)


def note(text: str) -> None:
    _print(text, sys.stderr, _edge(sys.stderr))


def warn(text: str) -> None:
    note(f"Warning: {text}")


def print_json(value: Any) -> None:
    print(strict_json(value))


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(safe_cell, columns))
    writer.writerows(
        [written(cell) if isinstance(cell, Decimal) else safe_cell(cell) for cell in row]
        for row in rows
    )


def _cell(value: Any) -> str:
    plain = jsonable(value)
    if plain is None:
        return "-"
    if isinstance(plain, float):
        return f"{plain:.6g}" if abs(plain) < 1e4 else f"{plain:.2f}"
    return printable(str(plain))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> None:
    """Print rows with numbers aligned right. A missing value shows as '-'."""
    listed = list(rows)
    right = [
        position
        for position in range(len(columns))
        if any(isinstance(row[position], int | float | Decimal) for row in listed)
    ]
    if title:
        say(title)
    _print_lines([columns, *([*map(_cell, row)] for row in listed)], right, _edge(sys.stdout))


def print_figures(
    columns: Sequence[str], rows: Iterable[Sequence[str]], words: Collection[int]
) -> None:
    """Print figures that are already written. The columns of `words` align left, and may wrap."""
    right = [position for position in range(len(columns)) if position not in words]
    _print_lines([columns, *rows], right, _edge(sys.stdout, always_fit=True))


def _print_lines(rows: Sequence[Sequence[str]], right: Collection[int], width: int) -> None:
    rule = "─" if (sys.stdout.encoding or "").lower().startswith("utf") else "-"
    safe = [[printable(cell) for cell in row] for row in rows]
    print("\n".join(table_lines(safe, right, width, rule) if safe[0] else []))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `report(done, total)` that draws a bar when stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(label)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
