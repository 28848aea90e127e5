"""How many workers a user asked for, and where."""

import os
from dataclasses import dataclass

from portfolio.errors import InputError

LOCAL_CLUSTER = "local"
BATCHES_PER_WORKER = 2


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
