"""Where periods are solved: in this process, on this machine's cores, or on a Dask cluster.

A worker gets a window's arrays and returns weights. It never opens the store.
"""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from flows.runtime.parallelism import BATCHES_PER_WORKER, Parallelism
from portfolio.backtest.solving import InProcess, Pending, Workers, solve_alone
from portfolio.errors import PortfolioError
from portfolio.optimisation.case import Case


@contextmanager
def open_workers(parallelism: Parallelism, worthwhile: bool) -> Iterator[Workers]:
    if parallelism.dask is not None:
        from flows.runtime.cluster import dask_workers

        with dask_workers(parallelism) as workers:
            yield workers
    elif parallelism.count == 1 or not (worthwhile or parallelism.workers):
        yield InProcess()
    else:
        # Spawned, since a fork would copy DuckDB's and Prefect's threads in mid-stride.
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(parallelism.count, context, initializer=_start_worker)
        try:
            yield _Pool(pool, BATCHES_PER_WORKER * parallelism.count)
        except BrokenExecutor:
            raise PortfolioError(
                "A worker process died, perhaps for lack of memory. Repeat the command to "
                "resume, with fewer --workers."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class _Pool:
    executor: Executor
    capacity: int

    def submit(self, cases: Sequence[Case]) -> Pending:
        return self.executor.submit(solve_alone, cases).result


def _start_worker() -> None:
    gc.set_threshold(200_000)  # solves leave few cycles, and each search crosses every library
    _follow_parent()


def _follow_parent() -> None:
    """End at once, and quietly, on Ctrl-C or when the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
