"""Real processes: a pool, a Dask cluster that loses a worker, and a backtest that is killed."""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
from distributed import Client

from storage.sources.simulated import simulated_market
from tests.markets import ingest

PORTFOLIO = (sys.executable, "-m", "flows.cli")
SLOW = ("backtest", "--benchmark", "INDEX", "--solver", "ga", "--set", "hold=20", "--json")


@pytest.fixture(autouse=True)
def stored_market(cli):
    ingest(cli, *simulated_market(30, 700, seed=5))


def results(cli, run_id):
    return [
        cli(
            "sql",
            f"SELECT * EXCLUDE ({skip}) FROM {table} WHERE run_id = {run_id} ORDER BY ALL",
            "--json",
        ).json
        for table, skip in (
            ("weights", "run_id"),
            ("daily_returns", "run_id"),
            ("periods", "run_id, solve_seconds, figures"),
        )
    ]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.2)
    return found


def start(stack, *command, **options):
    process = stack.enter_context(subprocess.Popen(command, **options))
    stack.callback(process.kill)
    return process


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("parallel", [("--workers", "3"), ("--dask", "local", "--workers", "2")])
def test_a_sweep_with_chained_and_random_members_is_the_same_on_workers(cli, parallel):
    Path("random.toml").write_text(
        'benchmark="INDEX"\ngenerations=20\n[sweep]\nsolver=["exact","ga"]\nseed=[1,2]'
    )
    Path("chained.toml").write_text('benchmark="INDEX"\n[sweep]\nmax_turnover=[0.2,0.5]')
    for strategy in ("random.toml", "chained.toml"):
        alone = cli("sweep", strategy, "--workers", "1", "--json").json["run_ids"]
        spread = cli("sweep", strategy, *parallel, "--json").json["run_ids"]
        assert [results(cli, run) for run in alone] == [results(cli, run) for run in spread]
        assert results(cli, alone[-1]) != results(cli, alone[-2])


def test_a_killed_backtest_resumes_and_leaves_no_worker(cli):
    def solved():
        return cli("sql", "SELECT period FROM checkpoints", "--json").json

    with ExitStack() as stack:
        running = start(stack, *PORTFOLIO, *SLOW, "--workers", "2")
        wait_until(solved)
        workers = psutil.Process(running.pid).children()
        running.kill()
    assert len(workers) >= 2
    wait_until(lambda: all(map(is_gone, workers)), 20)
    assert [run["state"] for run in cli("runs", "--json").json] == ["interrupted"]
    saved = len(solved())

    resumed = cli(*SLOW)
    assert f"{saved} periods were already solved" in resumed.err
    fresh = cli(*SLOW)
    assert "Resuming" not in fresh.err and not solved()
    assert results(cli, resumed.json["run_id"]) == results(cli, fresh.json["run_id"])


def test_a_dask_worker_killed_on_the_way_changes_nothing(cli):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    dask = (sys.executable, "-m", "dask")
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        start(stack, *dask, "scheduler", "--port", str(port), *loopback)
        worker = (*dask, "worker", address, "--nthreads", "1", "--no-nanny", *loopback)
        doomed = start(stack, *worker, "--name", "doomed")
        start(stack, *worker)
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        known = client.scheduler_info()["workers"]
        (place,) = [where for where in known if known[where]["name"] == "doomed"]

        running = start(stack, *PORTFOLIO, *SLOW, "--dask", address, stdout=subprocess.DEVNULL)
        wait_until(lambda: client.processing()[place])
        doomed.kill()
        assert running.wait(180) == 0
    assert results(cli, 1) == results(cli, cli(*SLOW).json["run_id"])
