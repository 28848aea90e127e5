"""Backtests, one or a sweep: refresh the prices, run every period, store the runs."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from duckdb import DuckDBPyConnection

from flows.pipelines.refresh import refresh_prices
from flows.pipelines.resume import Checkpointer
from flows.runtime.parallelism import Parallelism
from flows.runtime.step import Progress, Step, directly, silent
from flows.runtime.workers import open_workers
from flows.strategy.file import StrategyFile
from flows.strategy.prices import StoredPrices, load_stored
from portfolio.backtest.engine import run_strategies, sharing_windows
from portfolio.backtest.result import Backtest
from portfolio.prices.panel import Panel
from portfolio.prices.rules import PriceRules
from storage.database.connection import reading, writing
from storage.records.checkpoints import forget_checkpoints, interrupted_jobs
from storage.records.runs import NewRun, save_run, save_sweep

T = TypeVar("T")


_EVERY_CORE = Parallelism()


def backtest(
    strategy: StrategyFile,
    db: Path,
    parallelism: Parallelism = _EVERY_CORE,
    step: Step = directly,
    progress: Progress = silent,
) -> int:
    """Returns the stored run's id."""
    return _run(
        [strategy], db, lambda con, runs: save_run(con, runs[0]), parallelism, step, progress
    )


def sweep(
    members: Sequence[StrategyFile],
    db: Path,
    parallelism: Parallelism = _EVERY_CORE,
    step: Step = directly,
    progress: Progress = silent,
) -> int:
    """Returns the sweep's id. All members are stored or none: a part would hide the trials made."""
    return _run(members, db, save_sweep, parallelism, step, progress)


def _run(
    strategies: Sequence[StrategyFile],
    db: Path,
    save: Callable[[DuckDBPyConnection, list[NewRun]], int],
    parallelism: Parallelism,
    step: Step,
    progress: Progress,
) -> int:
    # The steps are closures, since Prefect would walk through a task's arguments.
    markets: list[StoredPrices] = []
    runs: dict[int, NewRun] = {}
    jobs: list[str] = []

    def load_prices() -> None:
        rules = [strategy.rules for strategy in strategies]
        starts, ends = [each.start for each in rules], [each.end for each in rules]
        start = min(filter(None, starts)) if all(starts) else None
        end = max(filter(None, ends)) if all(ends) else None
        markets.append(load_stored(strategies, db, start, end))

    def write_up(panel: Panel, members: list[int], results: Iterable[Backtest]) -> None:
        for member, result in zip(members, results, strict=True):
            strategy = strategies[member]
            source = strategy.source_config()
            source["symbols"] = panel.symbols[panel.given_order].tolist()
            runs[member] = NewRun(result, strategy.name, source | result.config).judged()

    def run_periods() -> None:
        worthwhile = len(strategies) > 1 or any(
            each.optimiser.slow for each in strategies[0].candidates
        )
        with reading(db) as con:
            done, interrupted = 0, interrupted_jobs(con)
        with open_workers(parallelism, worthwhile) as workers, ThreadPoolExecutor(1) as clerk:
            writing_up: Future[None] | None = None
            for panel, members in _sharing_windows(markets[0], strategies):
                group = [strategies[member] for member in members]

                def advance(
                    period: int, total: int, past: int = done, size: int = len(group)
                ) -> None:
                    progress(past * total + period * size, len(strategies) * total)

                with Checkpointer(db, panel, group, advance, interrupted) as checkpointer:
                    jobs.append(checkpointer.job)
                    results = run_strategies(panel, group, workers, checkpointer.checkpoints)
                    if writing_up:
                        writing_up.result()
                    done += len(group)
                    if done < len(strategies) and workers.capacity > 1:
                        # Meanwhile the workers, who would be idle, get the next group.
                        writing_up = clerk.submit(write_up, panel, members, results)
                    else:
                        write_up(panel, members, results)
        markets.clear()

    def store_runs() -> int:
        with writing(db) as con:
            forget_checkpoints(con, jobs)
            return save(con, [runs[member] for member in sorted(runs)])

    refresh_prices(strategies[0], db, step, strategies[1:])
    step(load_prices)()
    step(run_periods)()
    return step(store_runs)()


def _sharing_windows(
    market: StoredPrices, strategies: Sequence[StrategyFile]
) -> Iterable[tuple[Panel, list[int]]]:
    calendars = _grouped(
        range(len(strategies)),
        lambda k: strategies[k].rules.model_dump_json(include=set(PriceRules.model_fields)),
    )
    for members in calendars:
        panel = market.panel(strategies[members[0]].rules)
        for group in sharing_windows(panel, [strategies[member] for member in members]):
            yield panel, [members[position] for position in group]


def _grouped(items: Iterable[T], key: Callable[[T], object]) -> list[list[T]]:
    groups: dict[object, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())
