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
from benchmarks.measure import duration, print_table, timed, times, typical_seconds
from benchmarks.peers import PERCENT, skfolio_model, with_skfolio
from benchmarks.solves import Entry, best_entry, cleaned, our_weights
from portfolio.api import run_backtest
from storage.sources.simulated import simulated_market

_INDEX = "BENCHMARK"
_YEAR = 252
_AS_SKFOLIO = ("covariance=ledoit-wolf",)
_MODELS = [
    *("min-variance", "mean-variance", "max-sharpe", "max-ir", "min-tracking-error", "cvar"),
    *("risk-parity", "hrp", "inverse-volatility", "equal-weight"),
]
_WINDOWS = [63, 126, 252, 504, 756]
# A child's peak memory starts from its parent's, so a small process stands between.
_STOPWATCH = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
ran = subprocess.run(sys.argv[1:], capture_output=True, text=True)
seconds = time.perf_counter() - began
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([seconds, used.ru_utime + used.ru_stime, peak, ran.stdout]))
sys.exit(ran.stderr if ran.returncode else 0)
"""


@dataclass(frozen=True)
class Ran:
    seconds: float
    cpu_seconds: float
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


def _backtest(database: Path, *settings: str, repeats: int = 1) -> Ran:
    """With no lag, so that the windows are those of skfolio's walk-forward."""
    options = [word for setting in ("lag=0", *settings) for word in ("--set", setting)]
    return _portfolio(
        "backtest", "--benchmark", _INDEX, *options, "--db", database, repeats=repeats
    )


def backtest(data: Data) -> None:
    prices, benchmark = data.history()
    with _stored(prices, benchmark) as database:
        forecast = _backtest(database, *_AS_SKFOLIO, repeats=5)
        ours = _backtest(database, *_AS_SKFOLIO, "forecast=false", repeats=5)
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
    keys = {"lag": 0, "covariance": "ledoit-wolf", "forecast": False}
    called = typical_seconds(lambda: run_backtest(prices, benchmark, **keys))
    rows = [
        [label, duration(ours.seconds), peer, *verdict],
        ["the same with forecasts", duration(forecast.seconds), "", "", ""],
        ["`run_backtest`, without", duration(called), "", times(theirs.seconds / called), ""],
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


def sweep(data: Data) -> None:
    """The first of the funds is the benchmark."""
    benchmark, prices = data.funds.iloc[:, 0], data.funds.iloc[:, 1:]
    first, second = prices.columns[:2]
    fitted = {"model": _MODELS, "window": _WINDOWS, "risk_aversion": [5]}
    mixes = [{first: share / 100, second: 1 - share / 100} for share in range(1, 101)]
    grids: dict[str, dict[str, Any]] = {
        "10 models × 5 windows × 5 caps × 2 costs": fitted
        | {"max_weight": [0.2, 0.3, 0.4, 0.6, 1], "cost_bps": [5, 20]},
        "10 models × 5 windows × 2 caps × 5 costs": fitted
        | {"max_weight": [0.3, 1], "cost_bps": [0, 5, 10, 20, 50]},
        "100 fixed mixes × 5 costs": {"model": ["fixed"], "weights": mixes}
        | {"cost_bps": [0, 5, 10, 20, 50]},
    }

    def rows() -> Iterator[list[object]]:
        for label, grid in grids.items():
            with _stored(prices, benchmark) as database:
                lines = [f'benchmark = "{_INDEX}"', 'rebalance = "monthly"', "[sweep]"]
                # A JSON list is a TOML one but for the colons.
                lines += [f"{key} = {json.dumps(grid[key], separators=(',', '='))}" for key in grid]
                (file := database.with_name("sweep.toml")).write_text("\n".join(lines))
                ran = _portfolio("sweep", file, "--db", database)
                query = "SELECT count(DISTINCT run_id) AS runs, count(*) AS periods FROM periods"
                (count,) = _query(database, query)
            figures = [duration(ran.seconds), duration(ran.cpu_seconds)]
            yield [label, count["runs"], f"{count['periods']:,}", *figures]

    title = f"`portfolio sweep`, monthly, {prices.shape[1]} assets by {len(prices):,} days"
    print_table(title, ["sweep", "runs", "periods", "time", "CPU time"], rows())


def growth(data: Data) -> None:
    daily = ("model=equal-weight", "rebalance=daily")
    runs = {
        "`max-ir` every 100 days": [(data.assets, 20, ()), (10 * data.assets, 20, ())],
        "equal weight, daily": [(data.assets, years, daily) for years in (5, 10, 20)],
    }

    def rows() -> Iterator[list[object]]:
        for label, sizes in runs.items():
            for assets, years, settings in sizes:
                with _stored(*simulated_market(assets, years * _YEAR)) as database:
                    before, ran = database.stat().st_size, _backtest(database, *settings)
                    added = f"{(database.stat().st_size - before) / 1e6:.0f} MB"
                    (count,) = _query(database, "SELECT count(*) AS periods FROM periods")
                figures = [duration(ran.seconds), f"{ran.peak_bytes / 1e9:.2f} GB", added]
                yield [label, f"{assets:,}", years, f"{count['periods']:,}", *figures]

    header = ["strategy", "assets", "years", "periods", "time", "peak memory", "added to the store"]
    print_table("Growth of `portfolio backtest` (simulated)", header, rows())


def ingest(data: Data) -> None:
    print("### `portfolio ingest` (made-up files)\n", flush=True)
    script = Path(__file__).with_name("ingest.py")
    subprocess.run([sys.executable, script, "--scale", str(data.assets / 1000)], check=True)
