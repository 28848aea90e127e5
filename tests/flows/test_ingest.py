"""`portfolio ingest` and `portfolio check`, and the ingest flow."""

import json
import lzma
from pathlib import Path

import pytest

from tests.releases.replay import FIRST_RELEASE
from tests.storage.fake_yahoo import yahoo  # noqa: F401
from tests.storage.helpers import query, walk, write_csv

# ruff: noqa: F811
DB = Path("portfolio.duckdb")


@pytest.fixture
def prices(cli):
    split = walk(seed=1)
    split.iloc[30:] /= 2
    split.iloc[5] = 0
    return write_csv(Path("prices.csv"), A=walk(), B=split)


def test_ingest_says_what_it_understood_and_found(cli, prices):
    finished = cli("ingest", prices)
    assert "prices.csv: 2 symbols (A, B), 120 rows, 2024-01-01 to 2024-03-22" in finished.out
    assert "Stored 119 new prices of 2 symbols" in finished.out
    assert "Set aside 1 zero" in finished.err
    assert "1 jump, 1 non_positive" in finished.err
    assert cli("ingest", prices, "--json").json["stored"]["added"] == 0


def test_a_dry_run_creates_nothing(cli, prices):
    assert "would store 119" in cli("ingest", prices, "--dry-run").out
    assert not DB.exists()


def test_a_dry_run_leaves_a_released_store_as_it_was(cli, prices):
    released = lzma.decompress((FIRST_RELEASE / "store.xz").read_bytes())
    DB.write_bytes(released)
    assert "would store 119" in cli("ingest", prices, "--dry-run").out
    assert DB.read_bytes() == released


def test_rates_come_from_a_file_or_from_yahoo(cli, yahoo):
    bills = write_csv(Path("bills.csv"), DTB3=walk(2) * 0 + [5.25, -0.5])
    yahoo.serve("^TNX", walk(1) * 0 + 4)
    assert "Stored 2 new rates of 1 symbol" in cli("ingest", "--rates", "--percent", bills).out
    cli("ingest", "--rates", "--yahoo", "^TNX")
    stored = query(DB, "SELECT rate FROM rates ORDER BY symbol, date")
    assert [rate for (rate,) in stored] == pytest.approx([0.0525, -0.005, 0.04])
    assert query(DB, "FROM prices") == []


def test_daily_files_carry_a_split_back(cli):
    for day, close, factor in (("04", 200, 1), ("05", 204, 1), ("08", 103, 0.5)):
        Path("day.csv").write_text(
            f"Date,Code,Close,AdjustmentFactor\n2024-01-{day},72030,{close},{factor}\n"
        )
        finished = cli("ingest", "day.csv")
    assert "Stored 1 split" in finished.out
    assert query(DB, "SELECT adj_close FROM prices ORDER BY date") == [(100,), (102,), (103,)]


def test_a_restatement_is_told(cli, prices):
    cli("ingest", prices)
    newer = write_csv(Path("newer.csv"), A=walk(70)[50:] / 2, C=walk(70)[50:])
    warnings = cli("ingest", newer).err
    assert "A: restated; 60 stored prices" in warnings
    assert "split of 2 new shares per old, between 2024-03-23 and 2024-04-05" in warnings


def test_a_break_between_files_fails_that_symbol_until_it_is_replaced(cli, prices):
    cli("ingest", prices)
    newer = write_csv(Path("newer.csv"), A=walk(70)[60:] / 2, C=walk(70)[60:])
    finished = cli("ingest", newer)
    assert (finished.code, "--replace" in finished.err) == (2, True)
    counts = "SELECT n_prices FROM price_coverage ORDER BY symbol"
    assert query(DB, counts) == [(60,), (59,), (10,)]
    assert cli("ingest", newer, "--replace").code == 0
    assert query(DB, counts) == [(10,), (59,), (10,)]


def test_one_unreadable_file_does_not_lose_the_rest(cli, prices):
    Path("bad.parquet").write_text("PAR1 and then nothing")
    finished = cli("ingest", "bad.parquet", prices, "--json")
    assert finished.code == 2
    [failure] = json.loads(finished.out)["failures"]
    assert (failure["name"], failure["cause"]) == ("bad.parquet", "unreadable")
    assert query(DB, "SELECT count(*) FROM prices") == [(119,)]


def test_a_table_of_something_else_is_skipped_only_in_a_folder(cli):
    Path("data").mkdir()
    write_csv("data/prices.csv", A=walk(), B=walk())
    Path("data/sectors.csv").write_text("symbol,sector\nA,Banks\nB,Foods\n")
    assert cli("ingest", "data/sectors.csv").code == 2
    assert not DB.exists()
    [skipped] = cli("ingest", "data", "--json").json["skipped"]
    assert "sectors.csv" in skipped


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("prices.csv --start 2024-01-01", "--start goes with --yahoo"),
        ("--yahoo A --decimal ,", "--decimal is for files"),
        ("--yahoo A --start 2999-01-01", "in the future"),
        ("--yahoo ,", "Name either"),
        ("missing.csv", "no such file"),
    ],
)
def test_wrong_arguments_are_refused(cli, prices, yahoo, arguments, words):
    finished = cli("ingest", *arguments.split())
    assert finished.code == 2
    assert words in finished.err


def test_yahoo_symbols_may_be_listed_with_commas(cli, yahoo):
    for name in ("7203.T", "^N225"):
        yahoo.serve(name, walk())
    finished = cli("ingest", "--yahoo", "7203.T,^N225", "TYPO", "--start", "2024-03-18")
    assert (finished.code, "TYPO" in finished.err) == (2, True)
    assert query(DB, "SELECT count(*) FROM prices") == [(10,)]


def test_check_lists_and_filters_findings(cli, prices):
    cli("ingest", prices)
    assert "2-for-1 split" in cli("check").out
    assert cli("check", "A").out == "No findings.\n"
    [found] = cli("check", "--kind", "non_positive", "--json").json
    assert (found["symbol"], found["first_date"]) == ("B", "2024-01-08")
    assert "Did you mean 'spike'" in cli("check", "--kind", "spikes").err
    assert cli("check", "Z").code == 2


def test_the_tokyo_folder_ingests_as_it_is(cli, shared_data):
    report = cli("ingest", shared_data / "tse", "--json").json
    assert len(report["stored"]["symbols"]) == 1818
    found = cli("check", "--kind", "non_positive", "--json").json
    assert len({finding["symbol"] for finding in found}) == 7


@pytest.mark.usefixtures("prefect_harness")
class TestFlow:
    @pytest.fixture(autouse=True)
    def quick_retries(self, monkeypatch):
        monkeypatch.setattr("flows.runtime.orchestration.RETRY_DELAYS", [0, 0])

    def test_the_command_runs_the_flow_and_publishes_a_summary(self, cli, prices):
        from prefect.artifacts import Artifact

        assert cli("ingest", prices, "--prefect", "--json").json["stored"]["added"] == 119
        [summary] = json.loads(Artifact.get("ingest-summary").data)
        assert (summary["prices added"], summary["rows set aside"]) == (119, 1)

    def test_only_the_failed_download_is_retried(self, cli, yahoo):
        from flows.ingest import ingest_flow

        for name in "AB":
            yahoo.serve(name, walk())
        yahoo.fail("B", 429, times=10)  # one task's back-off makes eight requests
        assert ingest_flow(DB, yahoo=["A", "B"]).stored.symbols == ("A", "B")
        assert [symbol for symbol, _ in yahoo.asked] == ["A", "B"]

    def test_a_lasting_failure_fails_the_run_and_keeps_the_rest(self, cli, yahoo):
        from flows.ingest import ingest_flow

        yahoo.serve("A", walk())
        yahoo.fail("B", 429)
        assert ingest_flow(DB, yahoo=["B", "A"], return_state=True).is_failed()
        assert query(DB, "SELECT DISTINCT symbol FROM prices") == [("A",)]

    def test_a_locked_store_is_retried(self, cli, prices, monkeypatch):
        from flows.ingest import ingest_flow
        from flows.pipelines import ingest
        from portfolio.errors import TemporaryError

        def locked_once(db):
            monkeypatch.setattr(ingest, "writing", writing)
            raise TemporaryError("locked")

        writing = ingest.writing
        monkeypatch.setattr(ingest, "writing", locked_once)
        assert ingest_flow(DB, paths=[prices]).stored.added == 119
