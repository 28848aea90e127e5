"""Real processes: killed, racing, holding the file, and out of disk."""

import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from flows.pipelines.ingest import ingest_files
from storage.database.connection import log_file, reading
from tests.storage.helpers import contents, query, walk, write_csv

SYMBOLS, DAYS = 100, 2000


def start(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, text=True, **pipes, **options)


def portfolio(*arguments, **options):
    return start("-m", "flows.cli", *arguments, **options)


def everything(db):
    with reading(db) as con:
        return contents(con)


def write_panel(path, factor=1.0):
    steps = np.random.default_rng(0).normal(0, 0.01, (DAYS, SYMBOLS))
    frame = pd.DataFrame(factor * 100 * np.exp(steps.cumsum(axis=0)), walk(DAYS).index)
    frame.add_prefix("S").rename_axis("date").reset_index().to_parquet(path)
    return path


@pytest.fixture
def db(tmp_path):
    path = tmp_path / "store.duckdb"
    ingest_files([write_csv(tmp_path / "first.csv", A=walk(), B=walk(seed=1))], path)
    return path


@contextmanager
def client(db, read_only):
    code = f"import duckdb, sys; c = duckdb.connect(sys.argv[1], {read_only}); print(); input()"
    with start("-u", "-c", code, db) as process:
        process.stdout.readline()
        try:
            yield process
        finally:
            process.kill()


def test_a_kill_between_the_writes_of_an_ingest_stores_nothing(db, tmp_path):
    before = everything(db)
    code = """
import os, signal, sys
from flows.pipelines.ingest import ingest_files
from storage.prices import ingestion
ingestion.replace_findings = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
ingest_files([sys.argv[1]], sys.argv[2])
"""
    restated = write_csv(tmp_path / "new.csv", A=walk(70) / 2, C=walk(70))
    with start("-c", code, restated, db) as process:
        assert process.wait() == -signal.SIGKILL
    assert everything(db) == before
    assert ingest_files([restated], db).stored.restated == ("A",)


@pytest.mark.parametrize("delay", [0, 0.02, 0.1])
def test_a_kill_while_the_file_is_written_leaves_all_or_nothing(db, tmp_path, delay):
    ingest_files([write_panel(tmp_path / "old.parquet")], db)
    state = """SELECT round(sum(adj_close) / 1e3), count(*), (SELECT count(*) FROM set_aside_prices)
               FROM prices"""
    before, size = query(db, state), db.stat().st_size
    restated = write_panel(tmp_path / "new.parquet", factor=0.5)
    with portfolio("ingest", restated, "--db", db) as process:
        while process.poll() is None and db.stat().st_size == size and not log_file(db).exists():
            time.sleep(0.001)
        time.sleep(delay)
        process.kill()
    after_kill = query(db, state)
    ingest_files([restated], db)
    finished = query(db, state)
    assert finished[0][1:] == (SYMBOLS * DAYS + 120, SYMBOLS * DAYS)
    assert after_kill in (before, finished)


def test_commands_racing_to_create_the_store_all_get_in(tmp_path):
    db = tmp_path / "new.duckdb"
    files = [write_csv(tmp_path / f"{name}.csv", **{name: walk(), "ALL": walk()}) for name in "XYZ"]
    processes = [portfolio("ingest", file, "--db", db) for file in files]
    errors = [process.communicate()[1] for process in processes]
    assert [process.returncode for process in processes] == [0, 0, 0], errors
    counts = query(db, "SELECT symbol, count(*) FROM prices GROUP BY ALL ORDER BY ALL")
    assert counts == [(name, 60) for name in ("ALL", "X", "Y", "Z")]


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_client_is_named_after_the_wait(db, cli, monkeypatch, read_only):
    monkeypatch.setenv("PORTFOLIO_LOCK_TIMEOUT", "0.3")
    with client(db, read_only) as holder:
        finished = cli("ingest", "first.csv", "--db", db)
        assert cli("sql", "SELECT 1", "--db", db).code == (0 if read_only else 1)
    assert finished.code == 1
    assert f"(PID {holder.pid})" in finished.err
    assert finished.err.count("\n") == 1


def test_a_write_waits_for_the_client_to_close(db, tmp_path):
    with client(db, read_only=True):
        process = portfolio("ingest", write_csv(tmp_path / "c.csv", C=walk(), D=walk()), "--db", db)
        assert "Waiting for" in process.stderr.readline()
    process.communicate()
    assert process.returncode == 0
    assert query(db, "SELECT count(*) FROM prices") == [(240,)]


def on_a_full_disk(room, *arguments):
    """Files may grow to `room` bytes."""
    process = portfolio(
        *arguments,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    error = process.communicate()[1]
    assert (process.returncode, error.count("\n")) == (1, 1), error
    return error


def test_a_full_disk_loses_nothing(db, tmp_path):
    before, panel = everything(db), write_panel(tmp_path / "big.parquet")
    assert "disk full" in on_a_full_disk(db.stat().st_size, "ingest", panel, "--db", db)
    assert everything(db) == before
    assert ingest_files([panel], db).stored.added == SYMBOLS * DAYS


def test_a_full_disk_leaves_no_half_made_store_or_export(db, tmp_path):
    before = set(tmp_path.iterdir())
    on_a_full_disk(20_000, "ingest", tmp_path / "first.csv", "--db", tmp_path / "new.duckdb")
    on_a_full_disk(20_000, "export", tmp_path / "copy.duckdb", "--db", db)
    assert set(tmp_path.iterdir()) == before
