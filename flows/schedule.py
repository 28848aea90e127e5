"""Serving strategies' cron schedules, on the user's Prefect server or on one of our own."""

import datetime as dt
import logging
import os
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

from flows.live.cron import cron_zone, next_firing
from flows.live.order_file import file_safe, short_hash
from flows.live.rebalance import holdings_of, load_live_strategy
from flows.runtime.prefect_settings import configure_prefect, configured_server
from flows.runtime.server import HOST, free_port, local_server
from portfolio.errors import InputError, PortfolioError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Served:
    file: Path
    name: str
    cron: str
    zone: ZoneInfo


def serve_schedules(files: Sequence[Path], db: Path, port: int | None = None) -> None:
    """Serve until interrupted. Prefect must not have been imported yet."""
    served = _checked(files, db)
    configure_prefect()
    folder = Path(os.environ["PREFECT_HOME"], "portfolio-schedule")
    folder.mkdir(exist_ok=True)
    with suppress(KeyboardInterrupt), _interruptible(), ExitStack() as stack:
        if configured_server() is None:
            stack.enter_context(_own_server(free_port(port), folder))
        elif port is not None:
            raise InputError("--port is for our own server, and a Prefect server is configured.")
        _serve(served, db.resolve(), folder)


def _checked(files: Sequence[Path], db: Path) -> list[_Served]:
    """Find now what would otherwise fail at the first run, with nobody watching."""
    served: dict[str, _Served] = {}
    for file in files:
        strategy = load_live_strategy(file)
        name = str(strategy.name)
        if strategy.live.cron is None:
            raise InputError(f'{file} has no schedule. Add one, such as cron = "30 16 * * 1-5".')
        if name in served:
            raise InputError(f"Two strategies are called {name!r}. Give each its own name.")
        if not (db.exists() or strategy.source.files or strategy.source.yahoo):
            raise InputError(f"There is no store at {db}, and {file} names no source of prices.")
        holdings_of(strategy.live)
        served[name] = _Served(file.resolve(), name, strategy.live.cron, cron_zone(strategy))
        _next_run(served[name])
    return list(served.values())


def _next_run(served: _Served) -> str:
    return f"{next_firing(served.cron, dt.datetime.now(served.zone)):%Y-%m-%d %H:%M}"


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let a termination or a closed terminal unwind as Ctrl-C does."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # Under nohup a closed terminal is to be ignored.
    before = {n: signal.getsignal(n) for n in numbers if signal.getsignal(n) != signal.SIG_IGN}
    for number in before:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _own_server(port: int, folder: Path) -> Iterator[None]:
    os.environ["PREFECT_API_URL"] = f"http://{HOST}:{port}/api"
    os.environ["NO_PROXY"] = os.environ["no_proxy"] = ",".join(
        filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), HOST])
    )
    log.info("Starting a Prefect server.")
    with local_server(port, folder):
        log.info("Prefect UI: http://%s:%d", HOST, port)
        yield


def _serve(served: list[_Served], db: Path, folder: Path) -> None:
    from flows.runtime.orchestration import require_server, without_password  # isort: skip
    import httpx
    from prefect import serve
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from flows.rebalance import rebalance_flow

    require_server()
    deployments = [
        rebalance_flow.to_deployment(
            # The store is part of the name, so that namesakes in other stores stay apart.
            name=f"{file_safe(one.name)}-{short_hash(str(db))}",
            schedule=Cron(one.cron, timezone=one.zone.key),
            parameters={"strategy_file": str(one.file), "db": str(db)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for one in served
    ]
    for one in served:
        log.info("%s: %r in %s, next at %s.", one.name, one.cron, one.zone, _next_run(one))
    log.info("Serving through %s. Stop with Ctrl-C.", without_password(str(configured_server())))
    # Prefect imports from the working folder first, where a user's storage.py would replace ours.
    with chdir(folder):
        try:
            serve(*deployments, print_starting_message=False, limit=1)  # type: ignore[arg-type]
        except* (httpx.HTTPError, RuntimeError) as group:
            problem = type(group.exceptions[0]).__name__
            raise PortfolioError(f"Lost the Prefect server ({problem}). Start again.") from None
