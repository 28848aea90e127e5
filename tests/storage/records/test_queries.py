import lzma
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import quantstats

from portfolio.errors import InputError
from portfolio.evaluation.intervals import alpha_interval, sharpe_interval
from portfolio.evaluation.metrics import performance
from storage.database.connection import empty_store, reading, writing
from storage.database.rows import records
from storage.records.queries import RUN_TABLES, find_run, load_returns, name_run, summaries
from storage.results import daily_returns, load_run
from tests.releases.replay import FIRST_RELEASE
from tests.storage.made_up_runs import noise, store_run


@pytest.fixture
def con():
    with empty_store() as store:
        yield store


@pytest.mark.parametrize(
    ("frequency", "per_year"), [("daily", 252), ("weekly", 52), ("monthly", 12)]
)
@pytest.mark.parametrize(
    "own", [noise(1, 120), [-0.1, 0.02, 0.03], [0.2, -1.3], [0.01], []], ids=len
)
def test_the_summary_agrees_with_the_metrics(con, frequency, per_year, own):
    store_run(con, noise(5))  # must not leak into the next
    own, index, equal = np.array(own), noise(2, len(own)), noise(3, len(own))
    cash = noise(4, len(own), 0.001, 0.0001)
    (row,) = summaries(
        con, [store_run(con, own, index, equal, frequency=frequency, risk_free=cash)]
    )
    expected, baseline = (
        asdict(performance(own, index, per_year, cash)),
        performance(equal, index, per_year, cash),
    )
    expected["out_of_sample_ir_annualised"] = expected.pop("ir")
    expected["equal_weight_ir_annualised"] = baseline.ir
    expected["equal_weight_sharpe_ratio"] = baseline.sharpe_ratio
    returns = load_returns(con, row["run_id"])
    expected["sharpe_low"], expected["sharpe_high"] = sharpe_interval(returns, per_year)
    expected["alpha_low"], expected["alpha_high"] = alpha_interval(returns, per_year)
    expected["equal_weight_annual_return"] = baseline.annual_return
    expected["benchmark_annual_return"] = performance(index, index, per_year).annual_return
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert row["n_observations"] == len(own)


def test_the_summary_of_periods(con):
    monthly = store_run(con, noise(1, 120), frequency="monthly")
    stopped = store_run(con, [], state="stopped")
    second, first = summaries(con, [stopped, monthly])
    assert first["in_sample_ir_annualised"] == pytest.approx((2 + 4 + 6) / 3)
    assert first["annual_turnover"] == pytest.approx(3 * 0.5 / 10)
    assert first["ongoing_turnover"] == pytest.approx(2 * 0.5 / 10)
    assert first["annual_cost"] == pytest.approx(3 * 0.0005 / 10)
    assert first["ir_low"] < first["out_of_sample_ir_annualised"] < first["ir_high"]
    assert (second["n_periods"], second["n_fallbacks"], second["annual_turnover"]) == (1, 1, None)


def test_a_run_that_is_its_benchmark_has_no_ir(con):
    (row,) = summaries(con, [store_run(con, noise(1) + 1e-17, noise(1))])
    assert (row["out_of_sample_ir_annualised"], row["ir_low"]) == (None, None)


def test_cash_has_no_ratios_and_is_no_benchmark(con):
    cash = np.full(300, 0.0001)
    (row,) = summaries(con, [store_run(con, cash + 0.00003, cash, risk_free=cash)])
    ratios = ("sharpe_ratio", "sharpe_low", "sortino_ratio", "calmar_ratio", "beta", "alpha")
    assert [row[name] for name in ratios] == [None] * 6


def test_promises_count_days_for_cvar_and_whole_periods_for_the_rest(con):
    returns = noise(1, 120)
    daily, whole, ruined = (store_run(con, returns) for _ in range(3))
    con.execute(
        f"""UPDATE periods SET promised_target = -0.01, promised_probability = 0.05,
        promised_horizon = if(run_id = {daily}, 1, 50),
        realised_return = [0.1, -0.2, if(run_id = {ruined}, -1.5, -0.2)][period]"""
    )
    totals = (
        "SELECT run_id, sum(n_outcomes), sum(n_breaches) FROM run_promises GROUP BY 1 ORDER BY 1"
    )
    assert con.execute(totals).fetchall() == [
        (daily, 120, (returns < -0.01).sum()),
        (whole, 2, 1),
        (ruined, 3, 2),
    ]


def test_runs_are_found_by_id_or_name(con):
    with pytest.raises(InputError, match="no runs"):
        find_run(con, None)
    for name in ("core", "core", "1"):
        store_run(con, noise(1, 5), name=name)
    assert [find_run(con, run) for run in (None, 2, "1", "core")] == [3, 2, 1, 2]
    with pytest.raises(InputError, match="Runs 1, 2 are all named 'core'"):
        find_run(con, "core", unique=True)
    with pytest.raises(InputError, match="Did you mean 'core'"):
        find_run(con, "cor")
    with pytest.raises(InputError, match="no run '99999999999999999999'"):
        find_run(con, "9" * 20)
    with pytest.raises(InputError, match="already named"):
        name_run(con, 3, "core")
    with pytest.raises(InputError, match="read as a run id"):
        name_run(con, 3, "17")


def test_deleting_knows_every_table_of_runs(con):
    query = """SELECT table_name FROM duckdb_columns() JOIN duckdb_tables() USING (table_name)
        WHERE column_name = 'run_id'"""
    assert {row["table_name"] for row in records(con, query)} == set(RUN_TABLES)


def test_quantstats_takes_the_daily_returns(tmp_path, monkeypatch):
    db = tmp_path / "store.duckdb"
    with writing(db) as con:
        store_run(con, noise(1), name="first")
        (row,) = summaries(con, [store_run(con, noise(2))])
    monkeypatch.setenv("PORTFOLIO_DB", str(db))
    returns, index = daily_returns(), daily_returns(column="benchmark")
    assert isinstance(returns.index, pd.DatetimeIndex)
    assert quantstats.stats.max_drawdown(returns) == pytest.approx(-row["max_drawdown"])
    table = quantstats.reports.metrics(returns, benchmark=index, display=False)
    assert float(table.loc["Cumulative Return"].iloc[-1]) == pytest.approx(
        row["total_return"], abs=0.01
    )
    assert daily_returns("first", db).to_numpy() == pytest.approx(noise(1))


def test_runs_of_a_released_store_get_the_ratios_and_load(tmp_path):
    db = tmp_path / "old.duckdb"
    db.write_bytes(lzma.decompress((FIRST_RELEASE / "store.xz").read_bytes()))
    with reading(db) as con:
        row, *others = summaries(con)
    expected = quantstats.stats.sharpe(daily_returns(row["run_id"], db))
    assert row["sharpe_low"] < row["sharpe_ratio"] == pytest.approx(expected)
    summary = load_run(row["run_id"], db).summary().drop("cvar").to_dict()
    assert summary == pytest.approx({name: row[name] for name in summary})
    member = next(each for each in others if each["sweep_id"])
    assert "trials" in repr(load_run(member["run_id"], db).verdict)
