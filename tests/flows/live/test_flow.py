"""The rebalance flow, on Prefect's test server."""

import datetime as dt
from pathlib import Path

import pytest
from prefect import get_client
from prefect.client.schemas.sorting import FlowRunSort
from prefect.flow_engine import run_flow
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Scheduled

from flows.rebalance import _newest_missed, rebalance_flow
from flows.runtime.server import free_port
from flows.strategy.file import parse_strategy

pytestmark = pytest.mark.usefixtures("prefect_harness")


def latest_run():
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(sort=FlowRunSort.START_TIME_DESC)
        return max(runs, key=lambda run: run.created)


def test_the_flow_gives_the_same_orders_and_keeps_the_webhook_to_itself(ready, hook):
    ready.strategy(webhook=hook.url)
    direct = ready.run("2023-03-01", "--cash", "9000", "--dry-run").json
    result = ready.run("2023-03-01", "--cash", "9000", "--prefect").json
    assert result["orders"] == direct["orders"] == hook.messages[0]["orders"] != []
    run = latest_run()
    assert run.state.is_completed() and hook.secret not in run.model_dump_json()
    with get_client(sync_client=True) as client:
        assert '"outcome": "decided"' in client.read_artifacts()[0].data


def test_stale_prices_fail_the_run_with_no_traceback(ready, caplog):
    done = ready.run(None, "--cash", "9000", "--prefect")
    ready.assert_stopped(done, 1, "Stale prices")
    assert len(done.err.splitlines()) == 1
    assert not [record for record in caplog.records if record.exc_info]
    state = latest_run().state
    assert state.is_failed() and "Stale prices" in state.message


def test_the_as_of_date_comes_from_the_scheduled_time(ready):
    ready.strategy(exchange="XTKS")
    parameters = {"strategy_file": str(Path("s.toml")), "db": "portfolio.duckdb"}
    before_the_close = dt.datetime.fromisoformat("2023-03-02T14:00:00+09:00")
    with get_client(sync_client=True) as client:
        state = Scheduled(scheduled_time=before_the_close)
        run = client.create_flow_run(rebalance_flow, parameters=parameters, state=state)
    assert run_flow(rebalance_flow, flow_run=run, parameters=parameters).as_of == dt.date(
        2023, 3, 1
    )


def test_a_run_from_a_backlog_stands_in_for_the_newest():
    strategy = parse_strategy({"benchmark": "IDX", "cron": "0 0 1 1 *"})
    new_year = dt.datetime(dt.datetime.now(dt.UTC).year, 1, 1, tzinfo=dt.UTC)
    assert _newest_missed(strategy, new_year.replace(year=2020)) == new_year
    early = new_year.replace(year=new_year.year + 1)
    assert _newest_missed(strategy, early) == early


def test_a_server_that_is_down_is_one_line_and_is_announced(ready, hook):
    ready.strategy(webhook=hook.url)
    with temporary_settings({PREFECT_API_URL: f"http://me:pw@127.0.0.1:{free_port(None)}/api"}):
        done = ready.run("2023-03-01", "--prefect")
    ready.assert_stopped(done, 1, "The Prefect server at http://127.0.0.1:")
    assert len(done.err.splitlines()) == 1
    assert "cannot be reached" in hook.messages[0]["error"]
