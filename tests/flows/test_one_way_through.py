"""The same prices give the same weights and warnings by every way in."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import portfolio
from storage.sources.simulated import simulated_market
from tests.markets import ingest

KEYS = {"model": "min-tracking-error", "window": 60, "hold": 60}


def about_the_window(messages):
    return [text for text in messages if text.startswith("The weights were estimated on")]


def test_a_file_a_frame_solve_backtest_and_rebalance_agree(cli):
    prices, benchmark = simulated_market(6, 70, seed=8, churn=0)
    prices = prices.round(4).copy()
    prices.iloc[30:, 0] /= 2
    prices.iloc[45, 1] *= 3
    prices.iloc[60, 2] = np.nan
    ingest(cli, prices, benchmark)
    prices = pd.read_csv("prices.csv", index_col=0, float_precision="round_trip")
    lines = [
        f"{key} = {json.dumps(value)}" for key, value in (KEYS | {"benchmark": "INDEX"}).items()
    ]
    Path("s.toml").write_text("\n".join(lines))
    day = prices.index[60]

    frame = portfolio.run_backtest(prices, "INDEX", **KEYS)
    returns = portfolio.solve(prices.ffill().pct_change()[:61], "INDEX", model=KEYS["model"])
    stored = cli("backtest", "s.toml", "--json").json
    solved = cli("solve", "s.toml", "--as-of", day, "--json").json
    live = cli("rebalance", "s.toml", "--as-of", day, "--json").json

    expected = dict(frame.weights[["symbol", "weight"]].to_numpy())
    in_store = cli("sql", "SELECT symbol, weight FROM weights", "--json").json
    for weights in (
        dict(returns.weights),
        solved["weights"],
        live["weights"],
        dict(row.values() for row in in_store),
    ):
        assert {s: w for s, w in weights.items() if w} == pytest.approx(expected, abs=1e-9)
    (warning,) = about_the_window(caveat.message for caveat in frame.warnings)
    assert "S00000 jump" in warning and "S00001 spike" in warning
    for messages in (
        [caveat.message for caveat in returns.warnings],
        *([each["message"] for each in done["warnings"]] for done in (stored, solved)),
        live["warnings"],
    ):
        assert about_the_window(messages) == [warning]
    forecasts = frame.periods["forecast_tracking_error"][0], solved["forecast_tracking_error"]
    assert forecasts == pytest.approx((live["forecast_tracking_error"],) * 2)


def test_stored_rates_and_currencies_give_what_frames_give(cli):
    prices, benchmark = simulated_market(3, 200, seed=8, churn=0)
    prices = prices.set_axis(["SPY", "7203.T", "USDJPY"], axis=1)
    ingest(cli, prices, benchmark)
    Path("bills.csv").write_text("date,BILLS\n2004-12-31,2.5%\n2005-03-01,3%\n2005-06-01,3.25%\n")
    assert cli("ingest", "bills.csv", "--rates").code == 0
    keys = {"model": "fixed", "currency": "JPY", "currencies": "USD", "rebalance": "monthly"}
    flags = [part for key, value in keys.items() for part in ("--set", f"{key}={value}")]
    done = cli(
        "backtest",
        *flags,
        "--set",
        'weights={SPY=0.4,"7203.T"=0.4}',
        "--set",
        "deposit_rate=BILLS",
        "--json",
    )
    bills = pd.Series([0.025, 0.03, 0.0325], ["2004-12-31", "2005-03-01", "2005-06-01"])
    result = portfolio.run_backtest(
        prices, weights={"SPY": 0.4, "7203.T": 0.4}, deposit_rate=bills, **keys
    )
    assert done.json["total_return"] == pytest.approx((1 + result.returns["portfolio"]).prod() - 1)


def test_a_live_run_goes_on_while_most_of_the_universe_is_on_holiday(cli):
    prices, benchmark = simulated_market(3, 40, seed=8, churn=0)
    prices = prices.set_axis(["SPY", "7203.T", "6758.T"], axis=1).assign(USDJPY=100.0)
    prices.loc[["2005-02-11", "2005-02-15"], ["7203.T", "6758.T"]] = (
        np.nan
    )  # the first is a holiday
    ingest(cli, prices, benchmark)
    Path("s.toml").write_text(
        'benchmark = "INDEX"\nmodel = "equal-weight"\nwindow = 20\n'
        'currency = "JPY"\ncurrencies = "USD"'
    )
    assert (
        cli("rebalance", "s.toml", "--as-of", "2005-02-11", "--json").json["as_of"] == "2005-02-10"
    )
    assert "Stale prices" in cli("rebalance", "s.toml", "--as-of", "2005-02-15").err
