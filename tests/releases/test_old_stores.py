"""A store written by a release opens, whole, in every later one."""

import lzma
import shutil
from collections import Counter
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

from tests.releases.replay import RELEASES, programs_of

STORE = "portfolio.duckdb"


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request, cli, tmp_path):
    """Puts the release's store and input files where `cli` runs."""
    shutil.copytree(request.param / "inputs", tmp_path, dirs_exist_ok=True)
    (tmp_path / STORE).write_bytes(lzma.decompress((request.param / "store.xz").read_bytes()))
    return request.param


def query(sql, store=STORE):
    with duckdb.connect(store, read_only=True) as con:
        return con.execute(sql).fetchall()


def columns_by_table():
    return dict(
        query("""SELECT table_name, list(column_name ORDER BY column_index)
                 FROM duckdb_columns() WHERE NOT internal GROUP BY ALL""")
    )


def contents(columns):
    """Each table's and view's rows, in no order."""
    views = {name for (name,) in query("SELECT view_name FROM duckdb_views()")}
    with duckdb.connect(STORE, read_only=True) as con:
        return {
            table: Counter(
                tuple(comparable(value, computed=table in views) for value in row)
                for row in con.table(table).select(*names).fetchall()
            )
            for table, names in columns.items()
        }


def comparable(value, *, computed):
    """By value, as a column's type may widen. A view may add up in another order."""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return f"{float(value):.9g}" if computed else repr(float(value))
    return repr(value)


def lost(before, after):
    return {table: gone for table, rows in before.items() if (gone := rows - after[table])}


def test_every_row_survives_the_upgrade(release, cli):
    columns = columns_by_table()
    before = contents(columns)
    assert [table for table, rows in before.items() if not rows] == []

    assert cli("runs").code == 0
    assert cli("ingest", "market.csv", "--db", "new.duckdb").code == 0
    migrations = "SELECT count(*) FROM portfolio_migrations"
    assert query(migrations) == query(migrations, "new.duckdb")

    after = contents(columns)
    assert lost(before, after) == {}
    assert set(lost(after, before)) <= {"portfolio_migrations"}


def test_runs_lists_the_finished_and_the_interrupted(release, cli):
    finished = query("SELECT run_id, state FROM runs")
    listed = [(run["run_id"], run["state"]) for run in cli("runs", "--json").json]
    assert Counter(listed) == Counter([*finished, (None, "interrupted")])


def test_old_runs_are_reported_and_compared(release, cli):
    ratios = dict(query("SELECT run_id, out_of_sample_ir_annualised FROM run_summary"))
    members = [run for (run,) in query("SELECT run_id FROM runs WHERE sweep_id = 1")]

    report = cli("report", 1, "--json").json
    assert report["run_id"] == 1 and "</html>" in Path(report["path"]).read_text("utf-8")
    compared = cli("compare", "--sweep", 1, "--json").json["runs"]
    assert {run["run_id"]: run["out_of_sample_ir_annualised"] for run in compared} == pytest.approx(
        {member: ratios[member] for member in members}
    )
    assert {run["run_id"] for run in cli("compare", 1, 2, "--json").json["runs"]} == {1, 2}


def test_the_old_live_record_is_reported(release, cli):
    ordered = query("""SELECT symbol FROM decision_orders
                       WHERE decision_id = (SELECT max(decision_id) FROM decisions)""")
    assert cli("report", "--strategy", "live", "--output", "live.html").code == 0
    page = Path("live.html").read_text("utf-8")
    assert ordered and all(symbol in page for (symbol,) in ordered)


def test_new_runs_get_the_next_ids_and_leave_the_old_ones(release, cli):
    [(last_run, last_sweep)] = query("SELECT max(run_id), max(sweep_id) FROM runs")
    columns = columns_by_table()
    before = contents(columns)

    assert cli("backtest", "backtest.toml", "--json").json["run_id"] == last_run + 1
    assert cli("sweep", "sweep.toml", "--workers", 1).code == 0

    assert query("SELECT max(sweep_id) FROM runs") == [(last_sweep + 1,)]
    assert lost(before, contents(columns)) == {}


def test_the_live_strategy_takes_its_next_decision(release, cli):
    [(last_id,)] = query("SELECT max(decision_id) FROM decisions")
    next_day = programs_of(release)["NEXT_DECISION"]
    new = cli("rebalance", "live.toml", "--as-of", next_day, "--json").json
    assert (new["outcome"], new["decision_id"]) == ("decided", last_id + 1)
    assert new["orders"] and new["record"]["n_observations"] > 0
