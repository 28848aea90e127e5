"""Whole commands, each in a new process: start-up, reading the store and writing to it included."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from skfolio.model_selection import WalkForward, cross_val_predict

from benchmarks.cases import Case
from benchmarks.data import WINDOW, Data, returns_of
from benchmarks.measure import duration, print_table, timed, times
from benchmarks.peers import PERCENT, skfolio_model, with_skfolio
from benchmarks.solves import Entry, best_entry, cleaned, our_weights
from storage.sources.simulated import simulated_market

_INDEX = "BENCHMARK"
_YEAR = 252
# A child's peak memory starts from its parent's, so a small process stands between.
_STOPWATCH = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
ran = subprocess.run(sys.argv[1:], capture_output=True, text=True)
seconds = time.perf_counter() - began
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([seconds, peak * (1 if sys.platform == "darwin" else 1024), ran.stdout]))
sys.exit(ran.stderr if ran.returncode else 0)
"""


@dataclass(frozen=True)
class Ran:
    seconds: float
    peak_bytes: int
    output: str


def _portfolio(*arguments: object, repeats: int = 1) -> Ran:
    """The run with the median wall time."""
    command = [sys.executable, "-c", _STOPWATCH, sys.executable, "-m", "flows.cli"]
    command += map(str, arguments)
    runs = [Ran(*json.loads(subprocess.check_output(command))) for _ in range(repeats)]
    return sorted(runs, key=lambda ran: ran.seconds)[repeats // 2]


def _query(database: Path, sql: str) -> list[dict[str, Any]]:
    return json.loads(_portfolio("sql", sql, "--json", "--db", database).output)


@contextmanager
def _stored(prices: pd.DataFrame, benchmark: "pd.Series[float]") -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        file, database = Path(folder, "prices.parquet"), Path(folder, "prices.duckdb")
        prices.join(benchmark.rename(_INDEX)).rename_axis("date").reset_index().to_parquet(file)
        _portfolio("ingest", file, "--db", database)
        yield database


def _backtest(database: Path, repeats: int = 1) -> Ran:
    """With no lag, so that the windows are those of skfolio's walk-forward."""
    options = ("--benchmark", _INDEX, "--set", "lag=0", "--db", database)
    return _portfolio("backtest", *options, repeats=repeats)


def backtest(data: Data) -> None:
    prices, benchmark = data.history()
    with _stored(prices, benchmark) as database:
        ours = _backtest(database, repeats=5)
        helped = _portfolio("--help", repeats=5)
        queried = _portfolio("sql", "SELECT * FROM run_summary", "--db", database, repeats=5)
        last = "SELECT period, symbol, weight FROM weights QUALIFY run_id = max(run_id) OVER ()"
        held = pd.DataFrame(_query(database, last))
    weights = held.pivot(index="period", columns="symbol", values="weight")
    weights = weights.reindex(columns=prices.columns).fillna(0)
    theirs = _walk_forward(*returns_of(prices, benchmark), weights)
    peer = f"{duration(theirs.seconds)} {theirs.solver}"
    verdict = [times(theirs.seconds / ours.seconds), f"{theirs.difference:.0e}"]
    label = f"`portfolio backtest`, {len(weights)} periods of {prices.shape[1]:,} assets"
    rows = [
        [label, duration(ours.seconds), peer, *verdict],
        ["`portfolio --help`", duration(helped.seconds), "", "", ""],
        ["`portfolio sql`", duration(queried.seconds), "", "", ""],
    ]
    header = ["command", "ours", "skfolio's walk-forward", "lead", "objectives differ by"]
    print_table("Whole commands", header, rows)


def _walk_forward(
    returns: pd.DataFrame, benchmark: "pd.Series[float]", ours: pd.DataFrame
) -> Entry:
    def case(period: int) -> Case:
        days = slice((period - 1) * WINDOW, period * WINDOW)
        return Case("max-ir", returns.iloc[days], benchmark.iloc[days])

    trial = best_entry(with_skfolio, case(1), our_weights(case(1)))
    solver = trial.solver if isinstance(trial, Entry) else "CLARABEL"
    model, active = skfolio_model(case(1), solver, {}), returns.sub(benchmark, axis=0) * PERCENT
    folds = WalkForward(test_size=WINDOW, train_size=WINDOW, reduce_test=True)
    seconds, walked = timed(lambda: cross_val_predict(model, active, cv=folds))
    difference = max(
        case(period).difference(cleaned(fold.weights), ours.loc[period].to_numpy())
        for period, fold in zip(ours.index, walked, strict=True)
    )
    return Entry(seconds, solver, difference)


def growth(data: Data) -> None:
    def rows() -> Iterator[list[object]]:
        for assets, years in ((data.assets, 20), (10 * data.assets, 5), (10 * data.assets, 20)):
            with _stored(*simulated_market(assets, years * _YEAR)) as database:
                ran = _backtest(database)
                (count,) = _query(database, "SELECT count(*) AS periods FROM periods")
            memory = f"{ran.peak_bytes / 1e9:.2f} GB"
            yield [f"{assets:,}", years, count["periods"], duration(ran.seconds), memory]

    header = ["assets", "years", "periods", "time", "peak memory"]
    print_table("Growth of `portfolio backtest` (simulated)", header, rows())


def ingest(data: Data) -> None:
    print("### `portfolio ingest` (made-up files)\n", flush=True)
    script = Path(__file__).with_name("ingest.py")
    subprocess.run([sys.executable, script, "--scale", str(data.assets / 1000)], check=True)
