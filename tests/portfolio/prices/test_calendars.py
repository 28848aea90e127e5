import numpy as np
import pandas as pd
import pytest

from portfolio import run_backtest
from storage.sources.simulated import simulated_market
from tests.ledger import warned

EQUAL = {"model": "equal-weight", "cost_bps": 0}


@pytest.fixture
def market():
    prices, benchmark = simulated_market(4, 2600, seed=1, churn=0)
    return prices.set_axis(list("ABCD"), axis=1).copy(), benchmark


def test_a_holiday_at_either_edge_of_a_window_removes_nothing(market):
    prices, benchmark = market
    prices.iloc[[99, 100, 200, 300], 0] = np.nan
    result = run_backtest(prices, benchmark, **EQUAL)
    assert result.estimates["excluded"].isna().all()
    carried = prices["A"].ffill().pct_change()[101:201]
    assert result.estimates.query("period == 2")["mean"].iloc[0] == pytest.approx(carried.mean())


def test_another_countrys_long_holiday_is_carried_and_a_gap_at_home_is_not(market):
    prices, benchmark = market
    prices.iloc[50:56, :2] = np.nan
    result = run_backtest(
        prices.rename(columns={"A": "7203.T"}), benchmark, currencies="USD", **EQUAL
    )
    assert result.estimates["excluded"][:2].tolist() == [None, "gap"]
    assert "7203.T closes hours before INDEX" in warned(result, "closing_times")


def test_a_price_quoted_while_the_benchmark_was_closed_is_the_one_carried(market):
    prices, benchmark = market
    prices.iloc[151, 0] = np.nan
    result = run_backtest(
        prices,
        benchmark.drop(prices.index[150]),
        model="fixed",
        weights={"A": 1},
        symbols=["A", "B"],
    )
    assert result.returns.loc[prices.index[151], "portfolio"] == pytest.approx(
        prices["A"].pct_change().iloc[150]
    )


def test_closes_hours_apart_are_seen_in_the_returns(market):
    prices, benchmark = market
    assert not warned(run_backtest(prices, benchmark, **EQUAL), "closing_times")
    prices["A"] = benchmark.shift(1) * prices["A"] ** 0.3
    assert "A closes hours before INDEX" in warned(
        run_backtest(prices, benchmark, **EQUAL), "closing_times"
    )


def closes(frame, code):
    return frame.groupby(frame.index.to_period(code)).last()


@pytest.mark.parametrize("coarse", ["assets", "benchmark", "both"])
@pytest.mark.parametrize(
    ("code", "days", "per_year"),
    [
        ("W", -1, 52),
        ("W", 0, 52),
        ("W", 2, 52),
        ("W", 4, 52),
        ("W", 6, 52),
        ("M", 0, 12),
        ("M", 14, 12),
        ("Q", 0, 4),
        ("Y", 0, 1),
    ],
)
def test_coarse_prices_are_matched_by_period_whichever_day_labels_them(
    market, coarse, code, days, per_year
):
    prices, benchmark = (part[:"2014-12-12"] for part in market)
    assets, index = closes(prices, code), closes(benchmark, code)
    labels = assets.index.start_time + pd.Timedelta(days=days)
    given = {
        "assets": (assets.set_axis(labels), benchmark),
        "benchmark": (prices, index.set_axis(labels)),
        "both": (
            assets.set_axis(labels),
            index.set_axis(
                index.index.start_time + pd.offsets.Day(4) if code == "W" else index.index
            ),
        ),
    }[coarse]
    result = run_backtest(*given, window=3, hold=1, forecast=False, **EQUAL)
    expected = np.column_stack([assets.pct_change().mean(axis=1), index.pct_change()])[4:]
    assert len(expected) - len(result.returns) <= 1  # the last period may be unfinished
    assert result.returns[["portfolio", "benchmark"]].to_numpy() == pytest.approx(
        expected[: len(result.returns)]
    )
    assert result.config["periods_per_year"] == per_year


@pytest.mark.parametrize("weekday", [0, 2])
def test_prices_sampled_on_a_weekday_keep_their_dates(market, weekday):
    prices, benchmark = market
    sampled = prices[prices.index.day_of_week == weekday]
    result = run_backtest(sampled, benchmark, **EQUAL)
    expected = benchmark[sampled.index].pct_change()[101:]
    assert result.returns["benchmark"].to_dict() == pytest.approx(expected.to_dict())


def test_a_week_dated_monday_is_not_known_before_its_friday(market):
    prices, benchmark = market
    weekly = closes(prices, "W").to_timestamp()
    result = run_backtest(weekly, benchmark, end="2010-06-10", **EQUAL)  # a Thursday
    assert result.returns.index[-1] == pd.Timestamp("2010-06-04")


def test_a_monthly_series_among_daily_ones_is_named_and_can_be_used(market):
    prices, benchmark = market
    mixed = prices.drop(columns="A").join(closes(prices["A"], "M").to_timestamp(), how="outer")
    assert "A. Set frequency=monthly" in warned(run_backtest(mixed, benchmark, **EQUAL), "calendar")
    ours, whole = (
        run_backtest(p, benchmark, frequency="monthly", **EQUAL).returns for p in (mixed, prices)
    )
    assert ours.to_numpy() == pytest.approx(whole.to_numpy()[: len(ours)])


@pytest.mark.parametrize(
    ("days", "per_year"), [("1111111", 365), ("1111001", 252), ("1111100", 252)]
)
def test_only_a_seven_day_market_has_365_days(market, days, per_year):
    dates = pd.bdate_range("2020-01-01", periods=300, freq="C", weekmask=days)
    prices, benchmark = (part[:300].set_axis(dates) for part in market)
    assert run_backtest(prices, benchmark, **EQUAL).config["periods_per_year"] == per_year


def test_coins_beside_shares_do_not_open_the_weekend(market):
    prices = market[0][:400].set_axis(pd.date_range("2023-01-02", periods=400))
    weekdays = prices.index.day_of_week < 5
    mixed = prices.assign(A=prices["A"].where(weekdays))
    keys = {"model": "min-variance", "rebalance": "monthly"}
    result = run_backtest(mixed, **keys)
    assert result.returns.equals(run_backtest(prices[weekdays], **keys).returns)
    assert result.config["periods_per_year"] == 252
    assert run_backtest(prices, **keys).config["periods_per_year"] == 365


def test_a_week_from_sunday_to_thursday_is_dated_by_its_sunday(market):
    days = pd.bdate_range("2020-01-05", periods=500, freq="C", weekmask="Sun Mon Tue Wed Thu")
    prices, benchmark = (each[:500].set_axis(days) for each in market)
    thursdays, keys = prices[4::5], EQUAL | {"window": 20, "hold": 10}
    expected = run_backtest(thursdays, benchmark[4::5], **keys).returns
    assert run_backtest(thursdays.set_axis(days[::5]), benchmark, **keys).returns.equals(expected)
