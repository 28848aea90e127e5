"""Serving strategies' cron schedules, on the user's Prefect server or on one of our own."""

import asyncio
import datetime as dt
import logging
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from pydantic import SecretStr

from flows.live.cron import cron_zone, next_firings
from flows.live.holdings import read_statement
from flows.live.order_file import file_safe, short_hash
from flows.live.rebalance import load_live_strategy
from flows.live.webhook import FailureNotice, webhook_of
from flows.runtime.prefect_settings import configure_prefect, configured_server
from flows.runtime.server import HOST, free_port, local_server
from portfolio.errors import InputError, PortfolioError

if TYPE_CHECKING:
    from prefect.runner import Runner

log = logging.getLogger(__name__)

_FIRINGS_SHOWN = 3  # enough to see whether the days are those that were meant
_WATCH_SECONDS = 1


@dataclass(frozen=True)
class _Served:
    file: Path
    name: str
    cron: str
    zone: ZoneInfo
    webhook: SecretStr | None


def serve_schedules(files: Sequence[Path], db: Path, port: int | None = None) -> None:
    """Serve until interrupted. Prefect must not have been imported yet."""
    served = _checked(files, db)
    configure_prefect()
    folder = Path(os.environ["PREFECT_HOME"], "portfolio-schedule")
    folder.mkdir(exist_ok=True)
    with suppress(KeyboardInterrupt), _interruptible(), ExitStack() as stack:
        if configured_server() is None:
            port = free_port(port)
            stack.enter_context(_pointing_at(port))
        elif port is not None:
            raise InputError("--port is for our own server, and a Prefect server is configured.")
        timetable = [_timetable(one) for one in served]  # imports Prefect, and checks each cron
        notices = _notices(served)
        stack.enter_context(_announcing_end(notices))
        require_alive = None
        if port is not None:
            log.info("Starting a Prefect server.")
            require_alive = stack.enter_context(local_server(port, folder))
            log.info("Prefect UI: http://%s:%d", HOST, port)
        _serve(served, timetable, db.resolve(), folder, notices, require_alive)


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
        read_statement(strategy.live)
        served[name] = _Served(
            file.resolve(), name, strategy.live.cron, cron_zone(strategy), webhook_of(strategy.live)
        )
    return list(served.values())


def _timetable(served: _Served) -> str:
    first, *later = next_firings(served.cron, dt.datetime.now(served.zone), _FIRINGS_SHOWN)
    return (
        f"{served.name}: {served.cron!r} in {served.zone}, next at {first:%Y-%m-%d %H:%M (%a)}, "
        f"then {' and '.join(f'{firing:%Y-%m-%d %H:%M (%a)}' for firing in later)}."
    )


def _notices(served: list[_Served]) -> list[FailureNotice]:
    """One for each webhook, however many strategies share it."""
    return [
        FailureNotice(webhook, ", ".join(one.name for one in served if one.webhook == webhook))
        for webhook in dict.fromkeys(one.webhook for one in served)
        if webhook is not None
    ]


@contextmanager
def _announcing_end(notices: list[FailureNotice]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        for notice in notices:
            notice.send("the schedule has stopped, and no rebalance will run", error)
        raise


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
def _pointing_at(port: int) -> Iterator[None]:
    """Prefect reads its server's address once, when it is imported."""
    unproxied = [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), HOST]
    ours = dict.fromkeys(("NO_PROXY", "no_proxy"), ",".join(filter(None, unproxied)))
    ours["PREFECT_API_URL"] = f"http://{HOST}:{port}/api"
    before = {name: os.environ[name] for name in ours if name in os.environ}
    os.environ.update(ours)
    try:
        yield
    finally:
        for name in ours:
            os.environ.pop(name, None)
        os.environ.update(before)


def _serve(
    served: list[_Served],
    timetable: list[str],
    db: Path,
    folder: Path,
    notices: list[FailureNotice],
    require_alive: Callable[[], None] | None,
) -> None:
    from flows.runtime.orchestration import require_server, without_password  # isort: skip
    import httpx
    from prefect.exceptions import TerminationSignal
    from prefect.runner import Runner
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
    for line in timetable:
        log.info("%s", line)
    log.info("Serving through %s. Stop with Ctrl-C.", without_password(str(configured_server())))
    # Prefect imports from the working folder first, where a user's storage.py would replace ours.
    with chdir(folder), _without_tracebacks(), suppress(TerminationSignal):
        try:
            runner = Runner(limit=1)
            for deployment in deployments:
                runner.add_deployment(deployment)  # type: ignore[arg-type]
            for notice in notices:
                notice.reset()
            asyncio.run(_run(runner, require_alive))
        except* (httpx.HTTPError, RuntimeError) as group:
            problem = type(group.exceptions[0]).__name__
            raise PortfolioError(f"Lost the Prefect server ({problem}). Start again.") from None


async def _run(runner: "Runner", require_alive: Callable[[], None] | None) -> None:
    """Prefect takes minutes to give a server up. Of our own we know at once."""
    if require_alive is None:
        return await runner.start()
    serving = asyncio.current_task()
    assert serving is not None

    async def watch() -> None:
        with suppress(PortfolioError):
            while True:
                require_alive()
                await asyncio.sleep(_WATCH_SECONDS)
        runner.pause_on_shutdown = False  # there is nobody left to tell
        serving.cancel()

    watching = asyncio.create_task(watch())
    try:
        await runner.start()
    finally:
        watching.cancel()
        require_alive()


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """The runner prints, and logs, a traceback for each way in which it misses its server."""

    def shorten(record: logging.LogRecord) -> bool:
        if record.exc_info and record.exc_info[0]:
            record.msg = f"{record.getMessage()} ({record.exc_info[0].__name__})"
            record.args = record.exc_info = record.exc_text = None
        return True

    loggers = logging.getLogger(), logging.getLogger("prefect._internal")
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(stack.enter_context(Path(os.devnull).open("w"))))
        for handler in (handler for logger in loggers for handler in logger.handlers):
            handler.addFilter(shorten)
            stack.callback(handler.removeFilter, shorten)
        yield
