from storage.database.connection import writing
from storage.records.queries import RUN_TABLES
from tests.flows.cli.report.pages import MARKUP


def names(cli):
    return {run["run_id"]: run["name"] for run in cli("runs", "--json").json}


def test_the_list_fits_80_columns_and_tells_how_runs_ended(cli, store):
    out = cli("runs").out
    assert max(map(len, out.splitlines())) <= 80
    for words in ("Run 4 was ruined", "Run 5 stopped", "fell back in 6 of 6", "INDEX, monthly"):
        assert words in out
    assert "Sweep 1 (runs 9 to 12)" in out


def test_naming(cli, store):
    assert names(cli)[1] == MARKUP
    name = "[b]it's'; --"
    assert cli("runs", "name", "cvar", name).code == 0
    assert name in cli("runs").out
    assert cli("report", name, "--json").json["run_id"] == 2
    cli("runs", "name", 2, "")
    assert names(cli)[2] is None


def test_deleting_is_whole_or_not_at_all(cli, store):
    assert cli("runs", "delete", 1, 99).code == 2
    assert cli("runs", "delete").code == 2
    assert cli("runs", "--db", "other.duckdb", "delete", 1).code == 2
    assert len(names(cli)) == 12
    assert cli("runs", "delete", "cvar", "--sweep", 1).out == "Deleted runs 2, 9, 10, 11, 12.\n"
    rows = " UNION ".join(f"SELECT run_id FROM {table}" for table in RUN_TABLES)
    assert {row["run_id"] for row in cli("sql", rows, "--json").json} == {1, 3, 4, 5, 6, 7, 8}


def test_an_interrupted_backtest_is_listed_until_discarded(cli):
    with writing("portfolio.duckdb") as con:
        con.execute(
            """INSERT INTO checkpoints BY NAME SELECT 'job' AS job, 'var on X' AS label,
            range AS period, 26 AS n_periods, '{}' AS proposal FROM range(1, 4)"""
        )
    assert "Interrupted: var on X, 3 of 26 periods solved" in cli("runs").out
    assert [run["state"] for run in cli("runs", "--json").json] == ["interrupted"]
    assert cli("runs", "discard").out == "Discarded 1 interrupted backtest.\n"
    assert cli("runs", "--json").json == []


def test_a_missing_store_is_not_created(cli, tmp_path):
    for arguments in (["discard"], ["delete", 1], ["name", 1, "x"], []):
        assert cli("runs", *arguments).code == 2
    assert list(tmp_path.iterdir()) == []
