import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from portfolio import __version__, run_backtest
from storage.sources.simulated import simulated_market
from tests.markets import ingest
from tests.storage.fake_yahoo import yahoo  # noqa: F401

BACKTEST = ("backtest", "--benchmark", "INDEX", "--set", "window=40", "--set", "hold=30")
EVEN = (*BACKTEST, "--model", "equal-weight", "--json")


@pytest.fixture
def market():
    return simulated_market(6, 200, seed=2, churn=0.2)


@pytest.fixture
def spiked(cli):
    """One bad tick while the first portfolio is held, and in the next two windows."""
    prices, benchmark = simulated_market(6, 200, seed=2, churn=0)
    prices = prices.copy()
    prices.iloc[65, 0] *= 10
    ingest(cli, prices, benchmark)


def query(cli, sql):
    return pd.DataFrame(cli("sql", sql, "--json").json)


def test_the_stored_run_is_the_one_python_gives(cli, market):
    ingest(cli, *market)
    printed = cli(*BACKTEST, "--set", "seed=7", "--json").json
    expected = run_backtest(*market, window=40, hold=30)
    assert printed["out_of_sample_ir_annualised"] == pytest.approx(expected.information_ratio)
    weights = query(cli, "FROM weights ORDER BY period, symbol")
    assert weights["symbol"].tolist() == expected.weights["symbol"].tolist()
    assert weights["weight"].tolist() == pytest.approx(expected.weights["weight"].tolist())
    assert len(query(cli, "FROM estimates")) == 6 * len(expected.periods)
    run = query(cli, "SELECT * REPLACE (config::VARCHAR || '' AS config) FROM runs").iloc[0]
    assert (run["run_id"], run["state"], run["seed"]) == (printed["run_id"], "complete", 7)
    assert run["version"] == __version__
    config = json.loads(run["config"])
    assert (config["cost_bps"], config["lag"], config["symbols"]) == (10, 1, list(market[0]))


def test_the_fingerprint_follows_the_prices(cli, market):
    prices, benchmark = market
    ingest(cli, prices, benchmark)
    cli(*BACKTEST)
    cli(*EVEN)
    ingest(cli, prices.assign(S00000=prices["S00000"] + 1e-2), benchmark, "--replace")
    cli(*BACKTEST)
    first, same, other = query(cli, "FROM runs ORDER BY run_id")["data_fingerprint"]
    assert first == same != other


def test_a_failure_while_storing_leaves_nothing(cli, market, monkeypatch):
    def fail(*_):
        raise OSError("no space")

    ingest(cli, *market)
    monkeypatch.setattr("storage.records.runs.store_trials", fail)
    assert cli(*BACKTEST).code == 1
    for table in ("runs", "periods", "weights", "estimates", "daily_returns"):
        assert query(cli, f"FROM {table}").empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("backtest", "--benchmark", "INDX"), "Unknown benchmark 'INDX'. Did you mean 'INDEX'?"),
        (("backtest",), "benchmark is required"),
        (("backtest", "none.toml"), "no strategy file"),
        ((*BACKTEST, "--symbols", "S00000,S9"), "Unknown symbol 'S9'"),
        ((*BACKTEST, "--end", "2005-02-01"), "Too little history"),
        ((*BACKTEST, "--start", "2030-01-01"), "Too little history"),
        ((*BACKTEST, "--set", "window"), "KEY=VALUE"),
        ((*BACKTEST, "--set", "max_weight=0.1"), "below 1"),
        ((*BACKTEST, "--workers", "0"), "at least 1"),
    ],
)
def test_mistakes_exit_2_with_one_line(cli, market, arguments, message):
    ingest(cli, *market)
    done = cli(*arguments, "--json")
    assert (done.code, done.out) == (2, "")
    assert message in done.err and done.err.count("\n") == 1


def test_a_symbol_with_only_unusable_prices_is_excluded_and_not_unknown(cli, market):
    ingest(cli, market[0].assign(BAD=0.0), market[1])
    assert cli(*EVEN, "--symbols", "BAD,S00000,S00001").code == 0
    reasons = query(cli, "FROM estimates WHERE symbol = 'BAD'")["excluded"]
    assert set(reasons) == {"no_start_price"}


def test_stop_keeps_the_period_and_fails(cli, market):
    ingest(cli, *market)
    done = cli(*BACKTEST, "--model", "cvar", "--set", "target=99", "--set", "fallback=stop")
    assert done.code == 1 and "stopped at period 1" in done.err
    stored = query(cli, "SELECT state, status, fallback FROM runs JOIN periods USING (run_id)")
    assert stored.to_numpy().tolist() == [["stopped", "infeasible", "stop"]]


@pytest.mark.usefixtures("spiked")
class TestSuspectPrices:
    def test_by_default_a_false_tick_is_named_and_valued_both_ways(self, cli):
        assert "S00000 spike on 2005-04-04" in cli(*EVEN).err
        assert query(cli, "FROM daily_returns")["portfolio"].max() < 0.1
        assert query(cli, "FROM raw_returns")["portfolio"].max() > 1

    def test_warn_uses_and_names_them(self, cli):
        done = cli(*EVEN, "--set", "suspect_prices=warn")
        assert "held assets through 1 suspect price (S00000 spike on 2005-04-04" in done.err
        assert query(cli, "FROM daily_returns")["portfolio"].max() > 1

    def test_exclude_acts_only_once_the_fault_is_known(self, cli):
        cli(*EVEN, "--set", "suspect_prices=exclude")
        excluded = query(cli, "FROM estimates WHERE excluded = 'suspect_price' ORDER BY period")
        assert excluded[["period", "symbol"]].to_numpy().tolist() == [[2, "S00000"], [3, "S00000"]]

    def test_drop_makes_a_gap(self, cli):
        done = cli(*EVEN, "--set", "suspect_prices.spike=drop")
        assert "hindsight" in done.err and "suspect price" not in done.err
        assert query(cli, "FROM daily_returns")["portfolio"].max() < 0.1

    def test_stop_stores_nothing(self, cli):
        done = cli(*EVEN, "--set", "suspect_prices.spike=stop")
        assert done.code == 2 and "S00000 spike" in done.err
        assert query(cli, "FROM runs").empty


def test_a_dropped_jump_is_a_return_of_zero(cli):
    prices, benchmark = simulated_market(6, 200, seed=2, churn=0)
    prices = prices.copy()
    prices.iloc[65:, 0] *= prices.iloc[64, 0] / prices.iloc[65, 0]
    expected = run_backtest(prices, benchmark, model="equal-weight", window=40, hold=30)
    prices.iloc[65:, 0] /= 5
    prices.iloc[120, 1] *= 10  # listed as a jump too, but only the spike rule may touch it
    ingest(cli, prices, benchmark)
    cli(*EVEN, "--set", "suspect_prices.jump=drop")
    stored = query(cli, "FROM daily_returns ORDER BY date")["portfolio"]
    same = abs(stored.to_numpy() - expected.returns["portfolio"].to_numpy()) < 1e-12
    assert expected.returns.index[~same].tolist() == prices.index[120:122].tolist()


def test_mixed_currencies_warn_or_stop(cli, market):
    prices, benchmark = market
    ingest(cli, prices.iloc[:, :3], benchmark, "--currency", "USD")
    ingest(cli, prices.iloc[:, 3:5], prices.iloc[:, 5], "--currency", "JPY")
    assert "several currencies (JPY, USD)" in cli(*EVEN).err
    assert cli(*EVEN, "--set", "suspect_prices.currency=stop").code == 2


def test_a_strategy_ingests_its_own_files(cli, market):
    pd.concat(market, axis=1).to_csv("market.csv")
    Path("members.csv").write_text("symbol,start,end\nS00000,,\nS00001,,\n")
    Path("own.toml").write_text('benchmark="INDEX"\nfiles="market.csv"\nmembership="members.csv"')
    assert cli("backtest", "own.toml", "--json").json["name"] == "own"
    assert len(query(cli, "FROM estimates WHERE excluded = 'not_member'")) == 4


def test_the_yahoo_example_runs_in_one_command(cli, yahoo):  # noqa: F811
    example = Path(__file__).parents[3] / "examples" / "yahoo-us.toml"
    symbols = [*tomllib.loads(example.read_text())["symbols"], "SPY"]
    prices = pd.concat(simulated_market(len(symbols) - 1, 1600, churn=0), axis=1)
    for symbol, column in zip(symbols, prices, strict=True):
        yahoo.serve(symbol, prices[column], currency="USD", zone="America/New_York")
    assert cli("backtest", example, "--json").json["state"] == "complete"
    assert query(cli, "FROM weights")["weight"].max() <= 0.2 + 1e-9


def test_each_member_of_a_sweep_equals_its_own_backtest(cli, market):
    ingest(cli, *market)
    Path("grid.toml").write_text(
        'benchmark="INDEX"\nwindow=20\n[sweep]\nmodel=["max-ir","mean-variance"]\nhold=[5,9]\n'
        'covariance=["sample","ledoit-wolf"]\nfrequency=["daily","weekly"]'
    )
    swept = cli("sweep", "grid.toml", "--workers", "1", "--json").json
    assert len(swept["run_ids"]) == 16
    for member in swept["runs"]:
        model, *rest = member["name"].removeprefix("grid: ").split()
        alone = run_backtest(*market, window=20, model=model, **dict(p.split("=") for p in rest))
        assert member["out_of_sample_ir_annualised"] == pytest.approx(alone.information_ratio)


def test_a_sweep_gives_each_kind_of_warning_once(cli, market):
    ingest(cli, *market)
    grid = ("--set", "benchmark=INDEX", "--set", "model=cvar", "--set", "sweep.target=[-9,98,99]")
    told = cli("sweep", *grid, "--workers", "1").err
    assert told.count("leaves out dividends") == 1
    assert told.count("did not use the model's weights") == 1
    assert "Run 2 (and 1 more like it): 1 of 1 periods" in told


@pytest.mark.parametrize(
    ("folder", "index", "benchmark"),
    [("tse", "topix.csv", "TOPIX"), ("sp500-members", "sp500.csv", "SP500")],
)
def test_real_markets_account_for_every_period(cli, shared_data, folder, index, benchmark):
    source = shared_data / folder
    assert cli("ingest", source / "prices.parquet", source / index).code == 0
    done = cli("backtest", "--benchmark", benchmark, "--json")
    assert done.json["state"] == "complete"
    assert ("stopped having prices" in done.err) == (folder == "sp500-members")
    periods = query(cli, "FROM periods ORDER BY period")
    returns = query(cli, "FROM daily_returns ORDER BY date")
    assert periods["trade_date"].tolist()[1:] == periods["test_end"].tolist()[:-1]
    assert periods["n_observations"].sum() == returns["date"].nunique() == len(returns)
    assert set(periods["status"]) == {"optimal"}
    levels = pd.read_csv(source / index, index_col="Date")[benchmark]
    growth = levels[periods["test_end"].iloc[-1]] / levels[periods["trade_date"].iloc[0]]
    assert (1 + returns["benchmark"]).prod() == pytest.approx(growth)
    totals = query(cli, "SELECT sum(weight) AS total FROM weights GROUP BY period")["total"]
    assert totals.tolist() == pytest.approx([1] * len(periods))
