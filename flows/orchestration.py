"""Our door to Prefect. Import `flow` from here, so that its settings are applied first."""

from collections.abc import Callable
from typing import Any

from flows.pipelines.step import P, R
from flows.prefect_settings import configure_prefect
from portfolio.errors import TemporaryError

configure_prefect()

from prefect import flow, task  # noqa: E402
from prefect.artifacts import create_table_artifact  # noqa: E402
from prefect.cache_policies import NO_CACHE  # noqa: E402
from prefect.client.schemas.objects import State  # noqa: E402

__all__ = ["as_task", "flow", "publish_summary"]

RETRY_DELAYS: list[float] = [5, 30, 120]


def _may_pass(task: object, task_run: object, state: State[Any]) -> bool:
    return isinstance(state.data, TemporaryError)


def as_task(function: Callable[P, R], /) -> Callable[P, R]:
    """Run a step as a task that is retried on a `TemporaryError`, and on nothing else."""
    return task(
        function,
        cache_policy=NO_CACHE,  # a cached step would miss a changed file or a needed write
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=list(RETRY_DELAYS),
        retry_condition_fn=_may_pass,
    )


def publish_summary(key: str, rows: list[dict[str, Any]], description: str) -> None:
    """Attach a table to the flow run. Keep users' text out of `description`: it is Markdown."""
    create_table_artifact(table=rows, key=key, description=description)
