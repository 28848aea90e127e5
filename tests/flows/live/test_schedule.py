"""`portfolio schedule` with a real Prefect server, from an installed wheel."""

import os
import re
import subprocess
import sys
import sysconfig
import time
import venv
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import httpx
import pandas as pd
import psutil
import pytest

import flows.runtime.orchestration  # noqa: F401 (so that Prefect never takes a test's address)

ROOT = Path(__file__).parents[3]


def install_wheel(folder):
    """A new environment with our wheel, which borrows only the libraries from this one."""
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    venv.create(folder / "venv", symlinks=True)
    python = folder / "venv" / "bin" / "python"
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
    ]
    subprocess.run([*install, *folder.glob("*.whl")], check=True, capture_output=True)
    (packages,) = folder.glob("venv/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = subprocess.check_output([python, "-I", "-c", "import storage; print(storage.__file__)"])
    assert Path(where.decode().strip()).is_relative_to(packages)
    return python.with_name("portfolio")


def wait_for(condition, seconds=400):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, Path("log.txt").read_text()
        time.sleep(0.25)
    return found


class Service:
    def __init__(self, process):
        self.process, self.started = process, set()

    def says(self, pattern):
        def found():
            log = Path("log.txt").read_text()
            assert self.process.poll() is None, log
            self.started.update(self.process.children(recursive=True))
            return re.search(pattern, log)

        return wait_for(found)

    def survivors(self):
        alive = []
        for process in self.started:
            with suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive


@contextmanager
def serving(command, home):
    environment = os.environ | {"PREFECT_HOME": str(home), "PORTFOLIO_LOCK_TIMEOUT": "1"}
    for name in ("PYTHONPATH", "PREFECT_API_URL"):
        environment.pop(name, None)
    with Path("log.txt").open("w") as log:
        process = psutil.Popen(
            [command, "schedule", "s.toml"], stdout=log, stderr=log, env=environment
        )
    service = Service(process)
    try:
        yield service
    finally:
        service.started.add(process)
        for survivor in service.survivors():
            survivor.kill()


def ask(ui, collection):
    return httpx.post(f"{ui}/api/{collection}/filter", trust_env=False, timeout=60).json()


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and paths")
def test_the_schedule_fires_waits_for_an_sql_client_and_leaves_no_process(
    desk, hook, tmp_path_factory
):
    command = install_wheel(tmp_path_factory.mktemp("wheel"))
    home = tmp_path_factory.mktemp("prefect")
    prices = desk.ingest(desk.market(dates=pd.bdate_range(end="today", periods=40)[:-1]))
    desk.strategy(cron="* * * * *", timezone="Asia/Tokyo", cash=10_000, max_price_age=9)
    for name in ("storage", "flows", "portfolio"):
        Path(f"{name}.py").write_text("raise SystemExit('imported from the working folder')")

    with serving(command, home) as service:
        with duckdb.connect("portfolio.duckdb", read_only=True):
            ui = service.says(r"Prefect UI: (http://127\.0\.0\.1:\d+)")[1]
            assert "<html" in httpx.get(ui, trust_env=False, follow_redirects=True, timeout=60).text
            service.says(rf"still locked by .*PID {os.getpid()}.* Trying again")
            assert not Path("orders").exists()
        service.says("Stored as decision 1")
        wait_for(lambda: "COMPLETED" in {run["state_type"] for run in ask(ui, "flow_runs")})
        service.process.terminate()
        assert service.process.wait(120) == 0
        assert len(service.started) >= 2 and not service.survivors()
    assert "Traceback" not in Path("log.txt").read_text()
    assert desk.sql("FROM decisions")["as_of"].tolist() == [prices.index[-1]]
    written = pd.read_csv(f"orders/s-{prices.index[-1].date()}.csv")["quantity"].tolist()
    assert written == desk.sql("FROM decision_orders ORDER BY sequence")["quantity"].tolist() != []

    # A restart resumes the paused schedule with its new times, and its server dies with it.
    desk.strategy(cron="0 9 1 1 *", timezone="Asia/Tokyo")
    with serving(command, home) as service:
        ui = service.says(r"Prefect UI: (\S+)")[1]

        def resumed():
            (deployment,) = ask(ui, "deployments")
            active = [one["schedule"] for one in deployment["schedules"] if one["active"]]
            times = [(one["cron"], one["timezone"]) for one in active]
            return not deployment["paused"] and times == [("0 9 1 1 *", "Asia/Tokyo")]

        wait_for(resumed, 120)
        service.process.kill()
        assert service.started
        wait_for(lambda: not service.survivors(), 60)

    # The death of the server ends the command, and is announced.
    desk.strategy(cron="0 9 1 1 *", timezone="Asia/Tokyo", webhook=hook.url)
    with serving(command, home) as service:
        service.says("Serving through")
        (server,) = service.process.children()
        server.kill()
        assert service.process.wait(200) == 1
    log = Path("log.txt").read_text()
    assert "Traceback" not in log and "Error: Lost the Prefect server" in log.splitlines()[-1]
    (message,) = hook.messages
    assert message["event"] == "failure" and "Lost the Prefect server" in message["text"]


@pytest.mark.parametrize(
    ("keys", "files", "words"),
    [
        ({}, 1, "has no schedule"),
        ({"cron": "61 * * * *"}, 1, "bad minute"),
        ({"cron": "* * * * * *"}, 1, "wrong number of fields"),
        ({"cron": "0 0 30 2 *"}, 1, "for cron: it never fires"),
        ({"cron": "0 18 LW * *"}, 1, "bad day 'LW'"),
        ({"cron": "0 18 * * 5L"}, 1, "last Friday L5"),
        ({"cron": "H 18 * * *"}, 1, "bad minute"),
        ({"cron": "* * * * *", "timezone": "Tokyo"}, 1, "Asia/Tokyo"),
        ({"cron": "* * * * *", "exchange": "Tokyo", "timezone": "UTC"}, 1, "Unknown exchange"),
        ({"cron": "* * * * *", "holdings": "none.csv"}, 1, "no holdings file"),
        ({"cron": "* * * * *"}, 2, "Two strategies"),
    ],
)
def test_mistakes_are_found_before_a_server_starts(desk, keys, files, words):
    desk.strategy(files="prices.csv", **keys)
    done = desk.cli("schedule", *["s.toml"] * files)
    assert done.code == 2 and words in done.err and len(done.err.splitlines()) == 1
