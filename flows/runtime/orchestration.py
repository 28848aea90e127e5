"""Our door to Prefect. Import `flow` from here, so that its settings are applied first."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import httpx

from flows.runtime.prefect_settings import configure_prefect
from flows.runtime.step import P, R
from portfolio.errors import PortfolioError, TemporaryError

configure_prefect()

from prefect import Flow, get_client, task  # noqa: E402
from prefect.artifacts import create_table_artifact  # noqa: E402
from prefect.cache_policies import NO_CACHE  # noqa: E402
from prefect.client.schemas.objects import State  # noqa: E402
from prefect.logging.handlers import APILogHandler  # noqa: E402
from prefect.settings import get_current_settings  # noqa: E402

log = logging.getLogger(__name__)

RETRY_DELAYS: list[float] = [5, 30, 120]


class _CheckedFlow(Flow[P, R]):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        require_server()
        return super().__call__(*args, **kwargs)


def flow(**options: Any) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """Prefect's decorator, for a flow that says in one line when its server cannot be used."""
    return lambda function: _CheckedFlow(function, **options)


def require_server() -> None:
    """Raise unless the configured server answers. With none configured, Prefect starts one."""
    address = get_current_settings().api.url
    if not address:
        return
    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except httpx.HTTPStatusError as error:
        problem = f"answers {error.response.status_code}. Check the address and PREFECT_API_KEY"
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        problem = f"cannot be reached ({type(error).__name__}). Start it, or correct the address"
    else:
        return
    raise PortfolioError(
        f"The Prefect server at {without_password(address)} {problem}. "
        "To work without it, set PREFECT_API_URL to nothing."
    )


def without_password(address: str) -> str:
    return re.sub(r"[^/]*@", "", address)


def _may_pass(task: object, task_run: object, state: State[Any]) -> bool:
    may_pass = isinstance(state.data, TemporaryError)
    if may_pass:
        log.warning("Warning: %s Trying again.", state.data)
    return may_pass


def as_task(function: Callable[P, R], /) -> Callable[P, R]:
    """Run a step as a task that is retried on a `TemporaryError`, and on nothing else."""
    decorate = task(
        cache_policy=NO_CACHE,  # a cached step would miss a changed file or a needed write
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=list(RETRY_DELAYS),
        retry_condition_fn=_may_pass,
    )
    return cast(Callable[P, R], decorate(function))


def publish_summary(key: str, rows: list[dict[str, Any]], description: str) -> None:
    """Attach a table to the flow run. Keep users' text out of `description`: it is Markdown."""
    create_table_artifact(table=rows, key=key, description=description)


@contextmanager
def notes_in_run_log() -> Iterator[None]:
    """Within a flow, also send what we tell the user to the run's log on the server."""
    handler = APILogHandler()
    levels = {logger: logger.level for logger in map(logging.getLogger, ("storage", "flows"))}
    for logger in levels:
        logger.addHandler(handler)
        logger.setLevel(logger.level or logging.INFO)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.removeHandler(handler)
            logger.setLevel(level)


def _is_news(record: logging.LogRecord) -> bool:
    """A failure that we can explain is in the run's state, and needs no traceback or echo."""
    error = record.exc_info[1] if record.exc_info else None
    explained = isinstance(error, PortfolioError | OSError)
    return not explained and not record.getMessage().startswith("Finished in state Failed")


for _name in ("flow_runs", "task_runs", "engine"):
    logging.getLogger(f"prefect.{_name}").addFilter(_is_news)
