import shutil
import sqlite3
import struct
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pandas as pd
import pytest

from portfolio.errors import InputError, PortfolioError
from storage.database import schema
from storage.database.connection import empty_store, reading, writing
from tests.storage.helpers import batch, query, store_batch, walk


@pytest.fixture
def db(tmp_path):
    path = tmp_path / "it's a store.duckdb"
    with writing(path) as con:
        store_batch(con, batch(walk(5)))
    return path


@pytest.fixture
def migrations(tmp_path, monkeypatch):
    folder = shutil.copytree(schema.MIGRATIONS, tmp_path / "migrations")
    monkeypatch.setattr(schema, "MIGRATIONS", folder)
    return folder


def assert_refused_untouched(path, words):
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    for connect in (reading, writing):
        with pytest.raises(InputError, match=words), connect(path):
            pass
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_every_table_view_and_column_has_a_comment():
    with empty_store() as con:
        described = con.execute("""
            SELECT table_name, comment FROM duckdb_tables() WHERE NOT internal
            UNION ALL SELECT view_name, comment FROM duckdb_views() WHERE NOT internal
            UNION ALL SELECT table_name || '.' || column_name, comment FROM duckdb_columns()
            WHERE NOT internal
        """).fetchall()
    assert {"prices.close", "price_coverage.n_prices"} <= dict(described).keys()
    assert [name for name, comment in described if not comment] == []


def test_migration_numbers_are_distinct():
    assert len(schema.known_migrations()) == len(list(schema.MIGRATIONS.glob("*.sql")))


def test_the_file_has_the_format_of_duckdb_1_0(db):
    assert struct.unpack_from("<4sQ", db.read_bytes(), 8) == (b"DUCK", 64)
    assert [file.name for file in db.parent.iterdir()] == [db.name]


def test_reading_a_missing_store_creates_nothing(tmp_path):
    with pytest.raises(InputError, match="portfolio ingest"), reading(tmp_path / "a/b.duckdb"):
        pass
    assert not list(tmp_path.iterdir())


def test_a_failed_block_stores_nothing(db):
    with pytest.raises(KeyboardInterrupt), writing(db) as con:
        con.execute("DELETE FROM prices")
        raise KeyboardInterrupt
    assert query(db, "SELECT count(*) FROM prices") == [(5,)]


OTHER_FILES = {
    "prices.csv": lambda path: path.write_text("date,A\n2024-01-04,1\n"),
    "prices.parquet": lambda path: pd.DataFrame({"number": [1]}).to_parquet(path),
    "app.db": lambda path: sqlite3.connect(path).execute("CREATE TABLE t (a)").connection.close(),
    "theirs.duckdb": lambda path: duckdb.connect(path).execute("CREATE TABLE t (a INT)").close(),
    "empty.duckdb": lambda path: path.touch(),
}


@pytest.mark.parametrize("name", OTHER_FILES)
def test_a_file_that_is_not_ours_is_refused_untouched(tmp_path, name):
    OTHER_FILES[name](tmp_path / name)
    assert_refused_untouched(tmp_path / name, "not a portfolio-flows store")


def test_a_store_from_a_newer_version_is_refused_untouched(db):
    with writing(db) as con:
        con.execute("INSERT INTO portfolio_migrations VALUES (9999, 'future')")
    assert_refused_untouched(db, "newer version")


def test_a_newer_duckdb_format_is_refused_untouched(db):
    content = bytearray(db.read_bytes())
    checksum, old_word = struct.unpack_from("<QQ", content)
    struct.pack_into("<Q", content, 12, 500)
    [new_word] = struct.unpack_from("<Q", content, 8)
    for word in (old_word, new_word):  # the header's checksum is an XOR over hashed words
        checksum ^= word * 0xBF58476D1CE4E5B9 % 2**64
    struct.pack_into("<Q", content, 0, checksum)
    db.write_bytes(content)
    assert_refused_untouched(db, "newer version")


def test_a_damaged_store_is_explained(db):
    with writing(db) as con:
        con.execute("INSERT INTO prices SELECT 'B', '2024-01-01', 1, random() FROM range(200000)")
    content = bytearray(db.read_bytes())
    with reading(db) as con:
        [(block,)] = con.execute(
            "SELECT max(block_id) FROM pragma_storage_info('prices') WHERE column_id = 3"
        ).fetchall()
    content[3 * 4096 + block * 2**18 + 100] ^= 1
    db.write_bytes(content)
    with pytest.raises(PortfolioError, match="file damaged"):
        query(db, "SELECT sum(adj_close) FROM prices")


def test_the_log_of_a_deleted_store_is_not_replayed(tmp_path):
    (tmp_path / "a.duckdb.wal").write_bytes(b"changes")
    with pytest.raises(InputError, match="that is gone"), writing(tmp_path / "a.duckdb"):
        pass


def test_missing_migrations_are_applied_even_out_of_order(db, migrations):
    for number in (9002, 9001):
        (migrations / f"{number}_more.sql").write_text(f"CREATE TABLE t{number} AS FROM prices")
        assert query(db, f"SELECT count(*) FROM t{number}") == [(5,)]


def test_a_failed_migration_leaves_no_trace(db, migrations):
    (migrations / "9001_bad.sql").write_text("DELETE FROM prices; FROM nowhere")
    with pytest.raises(duckdb.CatalogException), writing(db):
        pass
    with reading(db, upgrade=False) as con:
        assert con.execute("SELECT count(*) FROM prices").fetchall() == [(5,)]


def test_threads_take_turns(tmp_path):
    def write_then_count(_):
        with writing(tmp_path / "new.duckdb") as con:
            store_batch(con, batch(walk(5)))
        return query(tmp_path / "new.duckdb", "SELECT count(*) FROM prices")

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(write_then_count, range(4))) == [[(5,)]] * 4


def test_a_bad_timeout_is_named(db, monkeypatch):
    monkeypatch.setenv("PORTFOLIO_LOCK_TIMEOUT", "soon")
    with pytest.raises(InputError, match="PORTFOLIO_LOCK_TIMEOUT"), reading(db):
        pass
