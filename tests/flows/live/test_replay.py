"""Rebalancing over past dates gives the backtest's weights and returns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.markets import ingest, ragged_market


def replay(desk, dates=None):
    """Backtest, then rebalance on `dates` (default: each train_end) and on the last day."""
    assert desk.cli("backtest", "s.toml").code == 0
    periods = desk.sql("FROM periods ORDER BY period")
    for day in periods["train_end"] if dates is None else dates:
        assert desk.run(day).code == 0
    assert desk.run(periods["test_end"].iloc[-1]).code == 0

    expected = desk.sql(
        "SELECT train_end AS day, status, fallback, bank, in_sample_ir, symbol, weight "
        "FROM periods LEFT JOIN weights USING (run_id, period) ORDER BY day, symbol"
    )
    made = desk.sql(
        "SELECT as_of AS day, status, fallback, bank, in_sample_ir, symbol, weight "
        "FROM decisions LEFT JOIN decision_weights USING (decision_id) "
        "WHERE day <= (SELECT max(train_end) FROM periods) ORDER BY day, symbol"
    )
    pd.testing.assert_frame_equal(made, expected, check_exact=True)
    return periods


def assert_same_record(desk):
    columns = "date, portfolio, benchmark, equal_weight"
    pd.testing.assert_frame_equal(
        desk.sql(f"SELECT {columns} FROM decision_returns ORDER BY date"),
        desk.sql(f"SELECT {columns} FROM daily_returns ORDER BY date"),
        rtol=0,
        atol=1e-14,
    )
    columns = "trade_date, test_end, realised_return, out_of_sample_ir_annualised, turnover, cost"
    pd.testing.assert_frame_equal(
        desk.sql(f"SELECT {columns} FROM decision_outcomes ORDER BY 1"),
        desk.sql(f"SELECT {columns} FROM periods ORDER BY 1"),
        rtol=1e-10,
    )


@pytest.mark.parametrize(
    ("keys", "fallback"),
    [
        ({}, None),
        ({"max_turnover": 0.3}, None),
        ({"solver": "ga", "seed": 7, "generations": 20}, None),
        ({"model": "mean-variance", "target": 0.9, "max_turnover": 1.5}, "hold"),
        ({"model": "mean-variance", "target": 0.9, "fallback": "cash", "lag": 3}, "cash"),
        ({"model": "max-target", "alpha": 0.49, "loan_rate": 0.01, "max_loan": 1}, None),
    ],
)
def test_daily(desk, keys, fallback):
    prices, benchmark = ragged_market(seed=3, days=190)
    ingest(desk.cli, prices, benchmark)
    desk.strategy(benchmark=benchmark.name, window=30, hold=25 if fallback else 60, **keys)
    periods = replay(desk)
    assert_same_record(desk)
    assert periods["fallback"].isna().any()
    assert fallback is None or fallback in set(periods["fallback"])
    assert "max_loan" not in keys or periods["bank"].min() < 0


def test_running_every_day_decides_on_the_backtests_days(desk):
    prices = desk.ingest(desk.market(dates=pd.bdate_range("2023-01-02", periods=23)))
    desk.strategy(window=10, hold=4)
    assert len(replay(desk, prices.index[10:])) == 3


def test_weekly_returns_from_daily_prices(desk):
    good_friday = pd.Timestamp("2023-04-07")
    desk.ingest(desk.market(dates=pd.bdate_range("2023-01-02", "2023-05-12").drop(good_friday)))
    desk.strategy(frequency="weekly", window=11, hold=2, max_turnover=0.4)
    days = ["03-24", "03-31", "04-05", "04-06", "04-10", "04-20", "04-21", "05-05"]
    periods = replay(desk, [f"2023-{day}" for day in days])
    assert pd.Timestamp("2023-04-06") in set(periods["train_end"])
    outcomes = desk.sql("FROM decision_outcomes ORDER BY trade_date")
    np.testing.assert_allclose(outcomes["realised_return"], periods["realised_return"], atol=1e-14)
    assert set(outcomes["periods_per_year"]) == {252}


def test_weekly_prices(desk):
    desk.ingest(desk.market(dates=pd.date_range("2022-01-07", periods=50, freq="W-FRI")))
    desk.strategy(max_turnover=0.4)
    replay(desk)
    assert_same_record(desk)


def test_real_prices_where_held_stocks_vanish(desk, shared_data):
    assert desk.cli("ingest", shared_data / "sp500-members").code == 0
    desk.strategy(benchmark="SP500", window=100, hold=300)
    replay(desk)
    assert_same_record(desk)


MIX = {"model": "fixed", "weights": {"A": 0.5, "B": 0.4}}


@pytest.mark.parametrize(
    ("keys", "trades"),
    [
        (MIX | {"rebalance": "weekly"}, 3),
        (MIX | {"rebalance": "monthly"}, 2),
        (MIX | {"rebalance": "yearly"}, 2),
        (MIX | {"rebalance": "never"}, 1),
        (MIX | {"band": 0.03}, 3),
        (MIX | {"band": 0.03, "rebalance": "weekly"}, 2),
        ({"model": "fixed", "weights": "targets.csv"}, 2),
        ({"window": 3, "hold": 2, "select": {"model": ["equal-weight", "mean-variance"]}}, 3),
    ],
)
def test_each_rhythm_decides_on_the_backtests_days(desk, keys, trades):
    dates = pd.bdate_range("2022-12-22", periods=10)
    a = [100, 101, 99, 100, 118, 120, 119, 100, 101, 102]
    b = [50, 51, 50.5, 50, 51, 52, 51.5, 52, 51, 53]
    prices = pd.DataFrame({"A": a, "B": b}, dates, dtype=float)
    ingest(desk.cli, prices, prices.mean(axis=1).rename("INDEX"))
    Path("targets.csv").write_text("date,A,B\n2022-12-22,1,0\n2022-12-25,0.3,0.7\n")
    desk.strategy(benchmark="INDEX", exchange="none", **keys)
    if "hold" not in keys:
        Path("s.toml").write_text(Path("s.toml").read_text().replace("hold = 10\n", ""))
    assert len(replay(desk, dates[keys.get("window", 0) : -2])) == trades
