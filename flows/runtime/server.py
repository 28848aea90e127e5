"""A Prefect server on loopback that lives no longer than the process that wants it.

Run as a module, this is the server's process. It stops when its standard input closes, which also
happens when its parent is killed outright.
"""

import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from portfolio.errors import InputError, PortfolioError

HOST = "127.0.0.1"

_START_SECONDS = 300
_STOP_SECONDS = 20


def free_port(wanted: int | None) -> int:
    with socket.socket() as probe:
        if os.name == "posix":  # a port that the last run has just left is free
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, wanted or 0))
        except OSError as error:
            raise InputError(f"Cannot use port {wanted}: {error.strerror}. Pick another.") from None
        return int(probe.getsockname()[1])


@contextmanager
def local_server(port: int, folder: Path) -> Iterator[Callable[[], None]]:
    """Once the server answers, yield a check that raises if it has died since.

    Its log and its copy of the UI are kept in `folder`.
    """
    log_file = folder / "server.log"
    command = [sys.executable, "-P", "-m", __name__, "--host", HOST, "--port", str(port)]
    # Prefect would copy the UI into its own installation, which may be read-only.
    environment = {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui")} | os.environ
    with log_file.open("w") as log:
        server = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=environment,
            start_new_session=True,  # Ctrl-C must leave it up until the schedules are paused
        )

    def require_alive() -> None:
        if (status := server.poll()) is not None:
            how = f"signal {-status}" if status < 0 else f"exit status {status}"
            raise PortfolioError(
                f"Lost the Prefect server ({how}). See {log_file}, and start again."
            )

    try:
        _wait_until_healthy(server, port, log_file)
        yield require_alive
    finally:
        try:
            server.communicate(timeout=_STOP_SECONDS)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            server.kill()
            server.wait()


def _wait_until_healthy(server: "subprocess.Popen[bytes]", port: int, log_file: Path) -> None:
    import httpx

    deadline = time.monotonic() + _START_SECONDS
    with httpx.Client(trust_env=False) as client:
        while server.poll() is None and time.monotonic() < deadline:
            try:
                if client.get(f"http://{HOST}:{port}/api/health").is_success:
                    return
            except httpx.TransportError:
                pass
            time.sleep(0.25)
    raise PortfolioError(f"The Prefect server did not start. See {log_file}.")


def _stop_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    signal.raise_signal(signal.SIGTERM)
    time.sleep(_STOP_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    sys.argv[1:1] = ["server", "start"]
    runpy.run_module("prefect", run_name="__main__")
