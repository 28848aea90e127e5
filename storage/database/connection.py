"""Connections to the store, which is one DuckDB file.

DuckDB lets in one writing process or many reading ones. So connections are short, wait for
their turn, and a write is one transaction. Nothing here opens the file by other means: closing
such a handle would silently drop this process's lock. This module imports no pandas.
"""

import logging
import math
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TypeVar

import duckdb
from duckdb import DuckDBPyConnection
from tenacity import (
    RetryCallState,
    Retrying,
    retry_if_exception_type,
    stop_after_delay,
    wait_random,
)

from portfolio.errors import InputError, PortfolioError, TemporaryError
from storage.database import schema

log = logging.getLogger(__name__)
T = TypeVar("T")

FILE_FORMAT = "v1.0.0"  # the newest that every DuckDB 1.x client opens
_DEFAULT_LOCK_TIMEOUT = 30.0
_QUIET_WAIT = 2.0  # seconds before we say that we are waiting
_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "storage_compatibility_version": FILE_FORMAT,
}
_DISK_ERRORS = (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException)
_HELD_ELSEWHERE = re.compile(r"Could not set lock on file|used by another process|already open in")
_HOLDER = re.compile(r"(?:held|open) in\s+(.+?\(PID \d+\))")

# The file lock does not keep one process's threads apart.
_one_writer = threading.Lock()


class _Busy(Exception):
    """The message names the holder."""


@contextmanager
def reading(path: str | Path, *, upgrade: bool = True) -> Iterator[DuckDBPyConnection]:
    """A read-only connection. A store from an older version is upgraded first, unless told not."""
    file = Path(path)
    if not file.exists():
        raise InputError(
            f"There is no store at {file}. Run `portfolio ingest` first, or name one with --db."
        )
    with _explained(file), ExitStack() as held:
        con = held.enter_context(closing(_patiently(file, lambda: _open(file, read_only=True))))
        if _applied(con, file) != set(schema.known_migrations()) and upgrade:
            con.close()
            with writing(file):
                pass
            con = held.enter_context(reading(file, upgrade=False))
        yield con


@contextmanager
def writing(path: str | Path) -> Iterator[DuckDBPyConnection]:
    """One transaction on the store, which is created or upgraded first if need be."""
    file = Path(path)
    with _explained(file):
        if not file.exists():
            _create(file)
        with _patiently(file, _take_turn), closing(_open_to_write(file)) as con:
            schema.migrate(con, _applied(con, file))
            con.execute("BEGIN")
            yield con  # closing without a commit rolls back
            con.execute("COMMIT")


@contextmanager
def empty_store() -> Iterator[DuckDBPyConnection]:
    """A store in memory, with every table and no rows."""
    with closing(duckdb.connect(config=_CONFIG)) as con:
        schema.create_schema(con)
        yield con


def log_file(database: Path) -> Path:
    """The write-ahead log, which after a crash may hold committed changes."""
    return Path(f"{database}.wal")


def is_file_fault(error: Exception) -> bool:
    """Whether the disk or the file failed, and not the statement."""
    return isinstance(error, _DISK_ERRORS) or str(error).startswith("Corrupt database")


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]


def _take_turn() -> ExitStack:
    if not _one_writer.acquire(blocking=False):
        raise _Busy("another connection of this process")
    turn = ExitStack()
    turn.callback(_one_writer.release)
    return turn


def _open_to_write(file: Path) -> DuckDBPyConnection:
    # Opening to write may already change a file, so look first.
    with reading(file, upgrade=False):
        pass
    return _patiently(file, lambda: _open(file, read_only=False))


def _open(file: Path, *, read_only: bool) -> DuckDBPyConnection:
    if not file.is_file():
        raise _not_ours(file)
    target = file.resolve()
    config = _CONFIG | {"temp_directory": f"{target}.tmp"}
    try:
        # Without the prefix, DuckDB would open a CSV or Parquet file as a database in memory.
        con = duckdb.connect(f"duckdb:{target}", read_only=read_only, config=config)
    except duckdb.ConnectionException as error:
        raise _Busy("another connection of this process") from error
    except duckdb.Error as error:
        raise _why_not_opened(file, error) from error
    con.execute("SET enable_progress_bar = false")  # it would draw on stdout
    return con


def _why_not_opened(file: Path, error: duckdb.Error) -> Exception:
    message = str(error)
    if _HELD_ELSEWHERE.search(message):
        holder = _HOLDER.search(message)
        return _Busy(holder[1] if holder else "another program")
    if "not a valid DuckDB database" in message:
        return _not_ours(file)
    if "version number" in message or "storage version" in message.lower():
        return _too_new(file)
    return PortfolioError(f"Cannot open the store {file}: {first_line(error)}")


def _applied(con: DuckDBPyConnection, file: Path) -> set[int]:
    applied = schema.applied_migrations(con)
    if applied is None:
        raise _not_ours(file)
    if applied - set(schema.known_migrations()):
        raise _too_new(file)
    return applied


def _not_ours(file: Path) -> InputError:
    return InputError(
        f"{file} is not a portfolio-flows store, and was left alone. Name another file with --db."
    )


def _too_new(file: Path) -> InputError:
    return InputError(
        f"{file} was written by a newer version, and was left alone. Upgrade portfolio-flows."
    )


def _create(file: Path) -> None:
    """Build the store beside its place and link it in, so that none is ever seen half made."""
    target = file.resolve()
    if log_file(target).exists() and not target.exists():
        # DuckDB would replay it into the new file.
        raise InputError(
            f"{log_file(target)} belongs to a database that is gone. Restore that, or delete it."
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=f".{target.name}.") as folder:
        draft = Path(folder, "draft.duckdb")
        with closing(duckdb.connect(draft, config=_CONFIG)) as con:
            schema.create_schema(con)
            con.execute("CHECKPOINT")
        try:
            os.link(draft, target)
        except OSError:
            # Another process was first, or this file system has no links.
            if not target.exists():
                draft.rename(target)


def _patiently(file: Path, attempt: Callable[[], T]) -> T:
    timeout = _lock_timeout()
    told = False

    def tell_once(state: RetryCallState) -> None:
        nonlocal told
        if not told and state.outcome and (state.seconds_since_start or 0) > _QUIET_WAIT:
            log.info("Waiting for %s, which is held by %s.", file, state.outcome.exception())
            told = True

    retrying = Retrying(
        retry=retry_if_exception_type(_Busy),
        stop=stop_after_delay(timeout),
        wait=wait_random(0.02, 0.2),
        before_sleep=tell_once,
        reraise=True,
    )
    try:
        return retrying(attempt)
    except _Busy as busy:
        raise TemporaryError(
            f"{file} is still locked by {busy} after {timeout:g} s. "
            "Close that connection, or raise PORTFOLIO_LOCK_TIMEOUT."
        ) from busy


def _lock_timeout() -> float:
    text = os.environ.get("PORTFOLIO_LOCK_TIMEOUT") or _DEFAULT_LOCK_TIMEOUT
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise InputError(f"PORTFOLIO_LOCK_TIMEOUT must be a number of seconds, not {text!r}.")
    return seconds


@contextmanager
def _explained(file: Path) -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        if not is_file_fault(error):
            raise
        raise PortfolioError(
            f"Cannot use the store {file}; is the disk full or the file damaged? "
            + first_line(error)
        ) from error
