"""Times the whole `portfolio ingest` command, and its peak memory, on made-up prices.

    python benchmarks/ingest.py [--scale 0.1]

Each case is a new process and an empty database. The count of stored prices is checked.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

DAYS = 2_500


def _histories(symbols: int) -> Iterator[tuple[str, list[str], list[float]]]:
    import numpy as np
    import pandas as pd

    days = pd.bdate_range("2010-01-04", periods=DAYS).strftime("%Y-%m-%d").tolist()
    random = np.random.default_rng(0)
    for number in range(symbols):
        steps = random.normal(0, 0.015, DAYS)
        yield f"S{number:04}", days, (random.uniform(20, 500) * np.exp(steps.cumsum())).tolist()


def _bar(price: float) -> str:
    close = f"{price:.6f}"
    return f"{close},{close},{close},{close},{0.9 * price:.6f},1250000"


def write_long(folder: Path, symbols: int) -> None:
    with (folder / "long.csv").open("w") as file:
        file.write("Symbol,Date,Open,High,Low,Close,Adj Close,Volume\n")
        for symbol, days, prices in _histories(symbols):
            file.writelines(f"{symbol},{d},{_bar(p)}\n" for d, p in zip(days, prices, strict=True))


def write_wide(folder: Path, symbols: int) -> None:
    """As a German spreadsheet saves it."""
    names, days, columns = zip(*_histories(symbols), strict=True)
    with (folder / "wide.csv").open("w") as file:
        file.write(";".join(["Datum", *names]) + "\n")
        for day, *prices in zip(days[0], *columns, strict=True):
            cells = ";".join(f"{price:.4f}" for price in prices).replace(".", ",")
            file.write(f"{day[8:]}.{day[5:7]}.{day[:4]};{cells}\n")


def write_files(folder: Path, symbols: int) -> None:
    for symbol, days, prices in _histories(symbols):
        lines = (f"{day},{_bar(price)}\n" for day, price in zip(days, prices, strict=True))
        header = "Date,Open,High,Low,Close,Adj Close,Volume\n"
        (folder / f"{symbol}.csv").write_text(header + "".join(lines))


def measure(write: Callable[[Path, int], None], symbols: int) -> tuple[float, float, float, float]:
    """The input's megabytes, wall and CPU seconds, and peak megabytes."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, database = Path(scratch, "prices"), Path(scratch, "prices.duckdb")
        folder.mkdir()
        # In another process, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as writer:
            writer.submit(write, folder, symbols).result()
        command = [sys.executable, "-m", "flows.cli"]
        started = time.perf_counter()
        with Path(scratch, "log").open("w+") as log:
            ingest = [*command, "ingest", str(folder), "--db", str(database)]
            _, status, usage = os.wait4(subprocess.Popen(ingest, stdout=log, stderr=log).pid, 0)
        wall = time.perf_counter() - started
        if status:
            sys.exit(Path(scratch, "log").read_text())
        query = [*command, "sql", "SELECT count(*) FROM prices", "--csv", "--db", str(database)]
        stored = int(subprocess.check_output(query).split()[-1])
        if stored != symbols * DAYS:
            sys.exit(f"{stored:,} prices were stored, not {symbols * DAYS:,}.")
        size = sum(path.stat().st_size for path in folder.iterdir())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return size / 1e6, wall, usage.ru_utime + usage.ru_stime, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description="Time `portfolio ingest`.")
    parser.add_argument("--scale", type=float, default=1, help="1 is 2,000 symbols.")
    symbols = max(10, round(2_000 * parser.parse_args().scale))
    cases = [
        ("one long CSV", write_long, symbols // 10),
        ("one long CSV", write_long, symbols),
        ("one wide CSV, decimal commas", write_wide, symbols),
        (f"{symbols:,} one-symbol files", write_files, symbols),
    ]
    print("| input | prices | MB | seconds | CPU seconds | peak MB |\n|---|--:|--:|--:|--:|--:|")
    walls = []
    for name, write, count in cases:
        size, wall, cpu, peak = measure(write, count)
        walls.append(wall)
        figures = f"{count * DAYS:,} | {size:,.0f} | {wall:.1f} | {cpu:.1f} | {peak:,.0f}"
        print(f"| {name} | {figures} |", flush=True)
    print(f"\nTen times the rows took {walls[1] / walls[0]:.1f} times the time.")


if __name__ == "__main__":
    main()
