"""Clocks, and the Markdown that results are printed in."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

T = TypeVar("T")

_LEAST_SECONDS = 0.3


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """CPU seconds. On one thread that is the wall time, less what other programs took."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def typical_seconds(work: Callable[[], object]) -> float:
    """The median of as many runs as fill a third of a second, and at least one."""
    times = [timed(work)[0]]
    while sum(times) < _LEAST_SECONDS:
        times.append(timed(work)[0])
    return statistics.median(times)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    return f"{ratio:.1f}×" if ratio < 10 else f"{ratio:,.0f}×"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row is printed as soon as it is measured."""
    print(f"### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print(flush=True)
