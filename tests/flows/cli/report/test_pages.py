"""Runs the examples in docs/sql.md and docs/reports.md."""

import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[4] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


@pytest.mark.parametrize("query", examples("sql.md", "sql"), ids=lambda query: query[7:40])
def test_each_query_answers(cli, store, query):
    rows = cli("sql", query, "--json").json
    assert rows
    assert [name for name in rows[0] if all(row[name] is None for row in rows)] == []


def test_the_page_names_every_public_table(cli, store):
    page = (DOCS / "sql.md").read_text("utf-8")
    query = """SELECT table_name, comment FROM duckdb_tables()
        UNION SELECT view_name, comment FROM duckdb_views() WHERE NOT internal"""
    tables = cli("sql", query, "--json").json
    public = [row["table_name"] for row in tables if not row["comment"].startswith("Internal")]
    assert [name for name in public if f"`{name}`" not in page] == []
    assert len(examples("sql.md", "sql")) >= 12


def test_the_report_examples_work_as_typed(cli, store, capsys):
    for line in "".join(examples("reports.md", "sh")).splitlines():
        result = cli(*shlex.split(line, comments=True)[1:])
        assert result.code == 0, result.err
    (code,) = examples("reports.md", "python")
    exec(code, {})
    assert abs(float(capsys.readouterr().out)) > 0
