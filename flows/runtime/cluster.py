"""Dask workers, through prefect-dask.

Periods go to its client as plain functions, not as Prefect tasks: a task would make every worker
reach a Prefect server, or start its own, and cost far more than most periods take to solve.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

from flows.runtime.parallelism import BATCHES_PER_WORKER, LOCAL_CLUSTER, Parallelism
from flows.runtime.prefect_settings import configure_prefect
from portfolio import __version__
from portfolio.backtest.solving import Pending, Workers, solve_alone
from portfolio.errors import InputError, PortfolioError, TemporaryError
from portfolio.optimisation.case import Case

CONNECT_SECONDS = 15
WORKER_WAIT_SECONDS = 60


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self.capacity = BATCHES_PER_WORKER * sum(client.nthreads().values())

    def submit(self, cases: Sequence[Case]) -> Pending:
        # The arrays travel inside the task, so the scheduler can give it to another worker if
        # one dies. Scattered data would die with the worker.
        future = self._client.submit(solve_alone, tuple(cases), pure=False)
        return lambda: list(future.result())


@contextmanager
def dask_workers(parallelism: Parallelism) -> Iterator[Workers]:
    if find_spec("prefect_dask") is None:
        raise InputError("--dask needs the dask extra: pip install '.[dask]'.")
    configure_prefect()
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError
    from prefect_dask.task_runners import DaskTaskRunner

    if parallelism.dask == LOCAL_CLUSTER:
        runner = DaskTaskRunner(cluster_kwargs=_local_cluster(parallelism.count))
    else:
        runner = DaskTaskRunner(
            address=parallelism.dask, client_kwargs={"timeout": CONNECT_SECONDS}
        )
    with ExitStack() as stack:
        try:
            client = stack.enter_context(runner).client
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except ValueError as error:
            raise InputError(f"--dask takes local or tcp://HOST:PORT: {error}.") from None
        except OSError as error:
            raise TemporaryError(
                f"No Dask scheduler with a worker answered at {parallelism.dask}: {error}"
            ) from None
        _check_versions(client)
        try:
            yield _Cluster(client)
        except (KilledWorker, FutureCancelledError) as error:
            raise PortfolioError(
                f"The Dask cluster lost the work ({type(error).__name__}). Repeat the command "
                "to resume."
            ) from None


def _local_cluster(workers: int) -> dict[str, Any]:
    return {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.ERROR,
    }


def _check_versions(client: Any) -> None:
    def installed() -> str:  # nested, so that it is sent whole to workers that lack our code
        try:
            from portfolio import __version__
        except ImportError:
            return "none"
        return __version__

    for address, version in client.run(installed).items():
        if version != __version__:
            raise PortfolioError(
                f"The Dask worker at {address} has portfolio-flows version {version}. Install "
                f"{__version__} there, so that every period is solved by the same code."
            )
