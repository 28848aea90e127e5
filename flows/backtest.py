"""The backtest and sweep flows."""

from pathlib import Path
from typing import Any

from flows.grid import load_grid
from flows.orchestration import as_task, flow, publish_summary
from flows.pipelines.backtest import StoredRuns, backtest
from flows.strategy import load_strategy
from flows.workers import Parallelism
from storage.database import reading
from storage.encoding import jsonable
from storage.results import summaries


@flow(name="backtest")
def backtest_flow(
    db: Path,
    strategy: Path | None = None,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> int:
    """Backtest a strategy file, with `settings` over its keys. Returns the stored run's id."""
    strategies = [load_strategy(strategy, settings)]
    stored = backtest(strategies, db, parallelism=Parallelism(workers, dask), step=as_task)
    _publish(db, stored)
    return stored.run_ids[0]


@flow(name="sweep")
def sweep_flow(
    db: Path,
    strategy: Path | None = None,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> int:
    """Backtest every member of a strategy's `sweep` table. Returns the sweep's id."""
    members, parallelism = load_grid(strategy, settings), Parallelism(workers, dask)
    stored = backtest(members, db, as_sweep=True, parallelism=parallelism, step=as_task)
    _publish(db, stored)
    assert stored.sweep_id is not None
    return stored.sweep_id


def _publish(db: Path, stored: StoredRuns) -> None:
    def summarise() -> None:
        with reading(db) as con:
            rows = jsonable(summaries(con, stored.run_ids))
        publish_summary("backtest-summary", rows, "The stored runs, as in `run_summary`.")

    as_task(summarise)()
