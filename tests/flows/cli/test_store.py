"""`portfolio sql` and `portfolio export`."""

import csv
import io
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from storage.database.connection import reading, writing
from storage.prices.ingestion import store_batches
from tests.storage.helpers import batch, contents, query, walk

SYMBOLS = ["0005", "=1+1", "[red]\x1b[2J"]


@pytest.fixture
def db(tmp_path, template):
    return Path(shutil.copy(template, tmp_path))


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "portfolio.duckdb"
    with writing(path) as con:
        store_batches(con, [batch(walk(3), symbol=name) for name in SYMBOLS])
    return path


def test_json_is_strict_and_keeps_columns_of_one_name(cli, db):
    sql = "SELECT 1 a, 2 a, 3 a_1, 'nan'::DOUBLE n, [1.5, 'inf'::DOUBLE] l, DATE '2024-01-04' d"
    assert cli("sql", sql, "--json").json == [
        {"a": 1, "a_2": 2, "a_1": 3, "n": None, "l": [1.5, None], "d": "2024-01-04"}
    ]
    assert cli("sql", "FROM prices WHERE false", "--json").json == []


def test_every_type_prints_in_every_form(cli, db):
    sql = "FROM test_all_types()"
    rows = cli("sql", sql, "--json").json
    assert (rows[1]["hugeint"], rows[1]["struct"]["a"]) == (2**127 - 1, 42)
    assert rows[1]["blob"] == r"\x00\x00\x00a"
    assert set(rows[2].values()) == {None}
    assert len(list(csv.reader(io.StringIO(cli("sql", sql, "--csv").out)))) == 4
    assert cli("sql", sql).code == 0


def test_text_stays_text(cli, db):
    sql = "SELECT symbol FROM symbols ORDER BY 1"
    assert cli("sql", sql, "--csv").out.splitlines()[:3] == ["symbol", "0005", "'=1+1"]
    assert r"[red]\x1b[2J" in cli("sql", sql).out


@pytest.mark.parametrize(
    "sql",
    [
        "SHOW TABLES",
        "DESCRIBE prices",
        "EXPLAIN FROM prices",
        "PIVOT prices ON date USING sum(close)",
    ],
)
def test_other_forms_of_query_work(cli, db, sql):
    assert cli("sql", sql, "--json").json


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM prices",
        "SELECT 1; DROP TABLE prices",
        "EXPLAIN ANALYZE DELETE FROM prices",
        "COPY prices TO 'out.csv'",
        "EXPLAIN ANALYZE COPY prices TO '{db}' (FORMAT csv, USE_TMP_FILE false)",
        "COPY (PIVOT prices ON date USING sum(close)) TO '{db}.wal' (FORMAT csv)",
        "EXPORT DATABASE 'out'",
        "ATTACH 'other.duckdb' (READ_WRITE)",
        "SET enable_external_access = true",
        "CALL enable_logging(storage = 'file', storage_path = 'log.csv')",
        "PRAGMA profiling_output = 'profile.json'",
        "SELECT nextval('run_ids')",
        "",
        "SELECT 1; SELECT 2",
        "SELEC 1",
        "FROM price",
        "SELECT 'x'::INT",
    ],
)
def test_anything_else_is_one_line_of_error_and_changes_no_file(cli, db, sql):
    before = db.read_bytes()
    finished = cli("sql", sql.format(db=db))
    assert (finished.code, finished.out, finished.err.count("\n")) == (2, "", 1)
    assert list(db.parent.iterdir()) == [db]
    assert db.read_bytes() == before


def test_a_long_table_says_that_it_is_cut(cli, db):
    assert "first 1,000 of 1,001 rows" in cli("sql", "FROM range(1001)").out


def test_sql_imports_no_heavy_library(db):
    command = [sys.executable, "-X", "importtime", "-m", "flows.cli", "sql", "FROM prices"]
    finished = subprocess.run(command, cwd=db.parent, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "duckdb" in imported
    assert not imported & {"pandas", "numpy", "pyarrow", "prefect"}


def test_a_snapshot_is_a_whole_store_in_the_old_format(cli, db):
    with writing(db) as con:
        [(used,)] = con.execute("SELECT nextval('run_ids')").fetchall()
    assert cli("export", "it's/copy.duckdb", "--json").json == {"files": ["it's/copy.duckdb"]}
    snapshot = Path("it's/copy.duckdb")
    assert struct.unpack_from("<Q", snapshot.read_bytes(), 12) == (64,)
    comments = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
    assert set(query(snapshot, comments)) == set(query(db, comments))
    with reading(db) as original, writing(snapshot) as copy:
        assert contents(copy) == contents(original)
        assert copy.execute("SELECT nextval('run_ids')").fetchall()[0][0] > used


def test_a_folder_gets_every_table_and_view(cli, db):
    assert cli("export", "out").code == 0
    assert {file.stem for file in Path("out").iterdir()} == {n for (n,) in query(db, "SHOW TABLES")}
    exported = duckdb.sql("FROM 'out/prices.parquet' ORDER BY ALL").fetchall()
    assert exported == query(db, "FROM prices ORDER BY ALL")


def test_csv_is_exact_and_safe_in_a_spreadsheet(cli, db):
    assert cli("export", "p.csv", "--table", "prices").code == 0
    exported = pd.read_csv("p.csv", dtype={"symbol": str})
    assert set(exported["symbol"]) == {"0005", "'=1+1", SYMBOLS[2]}
    assert set(exported["adj_close"]) == set(walk(3))


def test_a_file_is_replaced_only_by_force(cli, db):
    Path("copy.duckdb").write_text("mine")
    assert "--force" in cli("export", "copy.duckdb").err
    assert Path("copy.duckdb").read_text() == "mine"
    assert cli("export", "copy.duckdb", "--force").code == 0
    assert query("copy.duckdb", "SELECT count(*) FROM prices") == [(9,)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("portfolio.duckdb --force", "the store itself"),
        ("portfolio.duckdb.wal --format duckdb", "the store itself"),
        ("p.csv", "--table"),
        ("p.csv --format parquet", "--format"),
        ("copy.duckdb --table prices", "every table"),
        ("out --table price", "Did you mean 'prices'"),
    ],
)
def test_a_wrong_export_is_refused(cli, db, arguments, words):
    finished = cli("export", *arguments.split())
    assert finished.code == 2
    assert words in finished.err
    assert list(db.parent.iterdir()) == [db]
