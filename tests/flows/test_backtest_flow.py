from pathlib import Path

import pytest
from prefect import get_client

from flows.backtest import backtest_flow
from flows.pipelines import backtest as pipeline
from flows.runtime import orchestration
from portfolio.errors import InputError, TemporaryError
from storage.sources.simulated import simulated_market
from tests.markets import ingest

pytestmark = pytest.mark.usefixtures("prefect_harness")
DB = Path("portfolio.duckdb")


def test_the_flow_retries_a_busy_store_and_publishes_a_summary(cli, monkeypatch):
    ingest(cli, *simulated_market(5, 250))
    direct = cli("backtest", "--benchmark", "INDEX", "--json").json
    attempts, writing = [], pipeline.writing

    def busy_at_first(db):
        attempts.append(db)
        if len(attempts) == 1:
            raise TemporaryError("The store is busy.")
        return writing(db)

    monkeypatch.setattr(pipeline, "writing", busy_at_first)
    monkeypatch.setattr(orchestration, "RETRY_DELAYS", [0])
    flowed = cli("backtest", "--benchmark", "INDEX", "--prefect", "--json").json
    assert (len(attempts), flowed["run_id"]) == (2, 2)
    assert flowed["out_of_sample_ir_annualised"] == direct["out_of_sample_ir_annualised"]
    with get_client(sync_client=True) as client:
        (summary,) = [each for each in client.read_artifacts() if each.key == "backtest-summary"]
    assert '"run_id": 2' in summary.data


def test_a_mistake_fails_the_flow(cli):
    ingest(cli, *simulated_market(5, 250))
    state = backtest_flow(DB, settings={"benchmark": "INDX"}, return_state=True)
    assert state.is_failed()
    with pytest.raises(InputError, match="Unknown benchmark"):
        state.result()


def test_the_demo_keeps_out_of_the_users_store(cli, monkeypatch):
    ingest(cli, *simulated_market(2, 50))
    monkeypatch.setenv("PORTFOLIO_DB", str(DB))
    before = DB.read_bytes()
    for _ in range(2):
        done = cli("demo")
        assert done.code == 0 and "real sample market" in done.out
    assert "cvar" in Path("portfolio-demo/report.html").read_text(encoding="utf-8")
    refused = cli("demo", "--db", DB)
    assert refused.code == 2 and "never mixes" in refused.err
    assert cli("demo", "--folder", ".").code == 2
    assert DB.read_bytes() == before


def test_without_the_extra_the_demo_simulates_and_says_so(cli, monkeypatch):
    monkeypatch.setattr("flows.pipelines.demo.sample_is_installed", lambda: False)
    done = cli("demo", "--json")
    assert "simulated market" in done.err
    assert [run["state"] for run in done.json["runs"]] == ["complete"] * 9
