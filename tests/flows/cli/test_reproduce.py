import json
from pathlib import Path

import pandas as pd
import pytest

from portfolio.papers.four_assets import four_assets
from portfolio.papers.solver_comparison import _summary
from storage.sources.simulated import simulated_market


def write_prices(days):
    prices, benchmark = simulated_market(assets=10, days=days, seed=4)
    prices.assign(INDEX=benchmark).rename_axis("date").to_csv("prices.csv")


def test_the_four_asset_experiments_need_no_data(cli):
    results = cli("reproduce", "--json").json
    published, _, corrected = results["mean-variance"]["portfolios"][:3]
    assert corrected["volatility"] == pytest.approx(published["volatility"], abs=5e-5)
    assert {row["ours"] for row in results["deposit-loan"]["findings"]} == {"agrees"}
    for row in results["deposit-loan"]["shortfall"]:
        assert row["jade_alpha"] == pytest.approx(row["exact_alpha"], abs=1e-3)
    assert [row["status"] for row in results["scenarios"]["solvers"]] == ["optimal"] * 2
    assert "Hibiki" in cli("reproduce", "mean-variance").out


def test_the_built_in_assets_are_the_papers(shared_data):
    stated = json.loads((shared_data / "four-assets.json").read_text())
    assert four_assets().model_dump(exclude_none=True) == stated


def test_sector_loan_on_the_tokyo_sectors(cli, shared_data):
    path = shared_data / "tse" / "sector-monthly-returns.csv"
    done = cli("reproduce", "sector-loan", "--returns", path, "--benchmark", "TOPIX", "--json")
    tables = done.json["sector-loan"]
    assert [row["assets"] for row in tables["screen"]] == [33, 33]
    ceilings = {row["alpha"]: row["exact"] for row in tables["ceilings"]}
    for row in tables["ceilings"]:
        assert row["interior_point"] == pytest.approx(row["exact"], abs=1e-8)
    for row in tables["by_rate"] + tables["by_limit"]:
        assert row["bank"] == -row["max_loan"] * (row["loan_rate"] < ceilings[row["alpha"]])


def test_sector_loan_on_stored_prices_is_monthly(cli):
    write_prices(days=600)
    cli("ingest", "prices.csv")
    done = cli("reproduce", "sector-loan", "--benchmark", "INDEX", "--set", "window=24", "--json")
    assert done.json["sector-loan"]["screen"][1]["observations"] == 24
    assert "monthly prices" in cli("reproduce", "sector-loan", "--benchmark", "INDEX").err


def test_the_solver_comparison_agrees_with_a_backtest(cli):
    write_prices(days=201)
    keys = ("--set", "assets=6", "--set", "runs=2", "--benchmark", "INDEX", "--json")
    tables = cli(
        "reproduce", "solvers", "--prices", "prices.csv", *keys, "--set", "periods=1"
    ).json["solvers"]
    assert not Path("portfolio.duckdb").exists()
    (period,) = tables["periods_6"]
    summary = {row["solver"]: row for row in tables["summary_6"]}
    assert max(period[name] for name in summary) <= period["exact"] + 1e-9
    assert period["hessian-ga 1"] >= period["hessian"] - 1e-12
    assert summary["hessian"]["overlap"] == 1

    cli("ingest", "prices.csv")
    same = ("covariance=sample", "lag=0", "cost_bps=0", "max_universe=6")
    cli("backtest", "--benchmark", "INDEX", *(word for key in same for word in ("--set", key)))
    stored = cli("sql", "SELECT * FROM periods WHERE period = 1", "--json").json[0]
    for figure in ("in_sample_ir", "out_of_sample_ir"):
        assert summary["exact"][figure] == pytest.approx(stored[figure])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solver"], "Did you mean 'solvers'"),
        (["solvers"], "--benchmark"),
        (["sector-loan"], "--returns"),
        (["--benchmark", "TOPIX"], "It is for sector-loan and solvers"),
        (["solvers", "--benchmark", "X", "--set", "assets=0"], "assets"),
    ],
)
def test_bad_requests(cli, arguments, message):
    done = cli("reproduce", *arguments)
    assert done.code == 2
    assert message in done.err


def test_an_unbounded_period_leaves_the_exact_mean_missing():
    results = pd.DataFrame({"solver": "exact", "period": [1, 2], "in_sample_ir": [0.5, None]})
    others = dict.fromkeys(("out_of_sample_ir", "assets", "seconds", "overlap"), 1.0)
    (row,) = _summary(results.assign(**others), size=2, runs=1).rows
    assert pd.isna(row["in_sample_ir"])
