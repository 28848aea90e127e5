"""The backtest and sweep flows."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from flows.pipelines.backtest import backtest, sweep
from flows.runtime.orchestration import as_task, flow, publish_summary
from flows.runtime.parallelism import Parallelism
from flows.strategy.file import load_strategy
from flows.strategy.sweep import load_grid
from storage.database.connection import reading
from storage.database.encoding import jsonable
from storage.records.queries import summaries, sweep_members


@flow(name="backtest")
def backtest_flow(
    db: Path,
    strategy: Path | None = None,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> int:
    """Backtest a strategy file, with `settings` over its keys. Returns the stored run's id."""
    run_id = backtest(load_strategy(strategy, settings), db, Parallelism(workers, dask), as_task)
    _publish(db, lambda con: [run_id])
    return run_id


@flow(name="sweep")
def sweep_flow(
    db: Path,
    strategy: Path | None = None,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> int:
    """Backtest every member of a strategy's `sweep` table. Returns the sweep's id."""
    sweep_id = sweep(load_grid(strategy, settings), db, Parallelism(workers, dask), as_task)
    _publish(db, lambda con: sweep_members(con, sweep_id))
    return sweep_id


def _publish(db: Path, run_ids: Callable[[DuckDBPyConnection], list[int]]) -> None:
    def summarise() -> None:
        with reading(db) as con:
            rows = jsonable(summaries(con, run_ids(con)))
        publish_summary("backtest-summary", rows, "The stored runs, as in `run_summary`.")

    as_task(summarise)()
