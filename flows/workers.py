"""Where periods are solved: in this process, on this machine's cores, or on a Dask cluster.

A worker gets a window's arrays and returns weights. It never opens the store.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from portfolio.backtest.decision import Proposal, Request, propose
from portfolio.backtest.engine import InProcess, Pending, Workers
from portfolio.errors import InputError, PortfolioError
from portfolio.market import Market

LOCAL_CLUSTER = "local"
WINDOWS_PER_WORKER = 2


@dataclass(frozen=True)
class Parallelism:
    workers: int | None = None
    """By default every core, where the work is worth starting processes for."""
    dask: str | None = None
    """A scheduler's address, or "local"."""

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers must be at least 1, not {self.workers}.")
        if self.workers is not None and self.dask not in (None, LOCAL_CLUSTER):
            raise InputError("--workers has no effect on a running Dask cluster. Drop it.")

    @property
    def count(self) -> int:
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        return self.workers or len(usable) or os.cpu_count() or 1


@contextmanager
def open_workers(parallelism: Parallelism, worthwhile: bool) -> Iterator[Workers]:
    if parallelism.dask is not None:
        from flows.cluster import dask_workers

        with dask_workers(parallelism) as workers:
            yield workers
    elif parallelism.count == 1 or not (worthwhile or parallelism.workers):
        yield InProcess()
    else:
        # Spawned, since a fork would copy DuckDB's and Prefect's threads in mid-stride.
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(parallelism.count, context, initializer=_follow_parent)
        try:
            yield _Pool(pool, WINDOWS_PER_WORKER * parallelism.count)
        except BrokenExecutor:
            raise PortfolioError(
                "A worker process died, perhaps for lack of memory. Repeat the command to "
                "resume, with fewer --workers."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


def propose_on_one_thread(market: Market, requests: Sequence[Request]) -> list[Proposal]:
    with threadpool_limits(1):
        return propose(market, requests)


@dataclass(frozen=True)
class _Pool:
    executor: Executor
    capacity: int

    def submit(self, market: Market, requests: Sequence[Request]) -> Pending:
        return self.executor.submit(propose_on_one_thread, market, requests).result


def _follow_parent() -> None:
    """End at once, and quietly, on Ctrl-C or when the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
