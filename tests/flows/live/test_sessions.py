"""Which close a run is about, and when a rebalance is due."""

import datetime as dt
from pathlib import Path

import pandas as pd
import pytest

from flows.live.rebalance import Rebalance, load_live_strategy
from flows.pipelines.rebalance import rebalance
from portfolio.errors import PortfolioError

HOLIDAYS = ["2023-02-23", "2023-03-21", "2023-05-03", "2023-05-04", "2023-05-05"]
TOKYO_DAYS = pd.bdate_range("2023-01-10", "2023-07-07").drop(HOLIDAYS)


def tokyo(desk, until=None, **keys):
    desk.ingest(desk.market(["1111.T", "2222.T"], TOKYO_DAYS).loc[:until])
    desk.strategy(**keys)


def as_of_at(moment):
    strategy = load_live_strategy(Path("s.toml"))
    moment = dt.datetime.fromisoformat(moment)
    return str(
        rebalance(Rebalance(strategy, Path("portfolio.duckdb"), None, moment, dry_run=True)).as_of
    )


def test_the_as_of_date_is_the_last_session_that_had_closed(desk):
    tokyo(desk)
    assert as_of_at("2023-03-02T14:59:59+09:00") == "2023-03-01"
    assert as_of_at("2023-03-02T15:00:00+09:00") == "2023-03-02"
    assert as_of_at("2023-03-01T23:30:00-08:00") == "2023-03-02"
    assert as_of_at("2023-05-08T08:00:00+09:00") == "2023-05-02"


def test_a_holiday_is_not_staleness_and_one_missing_session_is(desk):
    tokyo(desk, until="2023-05-02")
    assert as_of_at("2023-05-07T20:00:00+09:00") == "2023-05-02"
    with pytest.raises(PortfolioError, match=r"Stale prices.*for 2023-05-08"):
        as_of_at("2023-05-08T16:00:00+09:00")
    desk.strategy(max_price_age=6)
    assert as_of_at("2023-05-08T16:00:00+09:00") == "2023-05-02"


def test_without_an_exchange_the_day_is_taken_in_the_strategys_zone(ready):
    ready.strategy(timezone="Asia/Tokyo")
    assert as_of_at("2023-03-01T16:00:00+00:00") == "2023-03-02"


def test_without_an_exchange_two_weekdays_may_be_missing(ready):
    assert (
        "Warning: The newest prices are of 2023-07-31" in ready.run("2023-08-02", "--dry-run").err
    )
    ready.assert_stopped(ready.run("2023-08-03"), 1, "Stale prices")


def test_without_an_exchange_the_stored_dates_tell_a_holiday_from_a_hole(desk):
    desk.ingest(desk.market(dates=TOKYO_DAYS.difference(pd.date_range("2023-06-01", "2023-06-20"))))
    desk.strategy()
    assert desk.run("2023-05-05", "--dry-run").json["as_of"] == "2023-05-02"
    desk.assert_stopped(desk.run("2023-06-15"), 1, "Stale prices")


def test_a_session_that_has_not_closed(desk):
    tokyo(desk)
    desk.assert_stopped(desk.run(dt.date.today() + dt.timedelta(days=20)), 2, "has not closed")


def test_dates_before_the_calendar_begins(desk):
    desk.ingest(desk.market(["1111.T"], pd.bdate_range("1990-01-01", periods=40)))
    desk.strategy()
    done = desk.run("1990-02-20")
    assert done.json["as_of"] == "1990-02-20" and "stored dates of IDX" in done.err


@pytest.mark.parametrize(
    ("rhythm", "runs", "decided"),
    [
        ("weekly", "04-26 04-27 04-28 05-01 05-02 05-08", "04-26 04-28 05-02"),
        ("monthly", "03-15 03-30 03-31 04-03 04-27 04-28", "03-15 03-31 04-28"),
        ("quarterly", "02-15 02-28 03-31 05-31 06-29 06-30", "02-15 03-31 06-30"),
        ("monthly", "03-15 04-05 04-06 04-28", "03-15 04-05 04-28"),
        ("hold", "03-14 03-28 03-29 04-20 04-21", "03-14 03-29 04-20"),
    ],
)
def test_rhythms_and_missed_days(desk, rhythm, runs, decided):
    tokyo(desk, rebalance=rhythm)
    made = [day for day in runs.split() if desk.run(f"2023-{day}").json["outcome"] == "decided"]
    assert made == decided.split()


def test_the_calendar_knows_that_a_week_ends_early(desk):
    tokyo(desk, until="2023-05-02", rebalance="weekly")
    desk.run("2023-04-28")
    assert desk.run("2023-05-02", "--set", "exchange=none").json["outcome"] == "not_due"
    assert desk.run("2023-05-02").json["outcome"] == "decided"


def test_force(ready):
    ready.run("2023-03-01")
    waiting = ready.run("2023-03-03", "--cash", "50").json
    assert (waiting["weights"], waiting["orders"], waiting["cash_after"]) == (None, [], 50)
    assert "2 of the 10 daily" in waiting["message"]
    ready.run("2023-03-03", "--force")
    assert ready.sql("FROM decisions ORDER BY as_of")["forced"].tolist() == [False, True]


def test_a_run_on_several_markets_waits_for_the_last_of_them(desk):
    prices = desk.market(["1111.T", "2222.T", "SPY"]).assign(USDJPY=130.0)
    prices.loc["2023-03-02", ["SPY", "IDX"]] = None
    desk.ingest(prices.loc[:"2023-03-02"].drop(columns="IDX"))
    desk.hold({"SPY": 10})
    keys = 'model="equal-weight"\nwindow=20\nholdings="h.csv"\ncurrency="JPY"\ncurrencies="USD"\n'
    Path("s.toml").write_text(keys)
    assert as_of_at("2023-03-02T19:00:00+09:00") == "2023-03-01"
    Path("s.toml").write_text(keys + 'exchange="XTKS"')
    assert as_of_at("2023-03-02T19:00:00+09:00") == "2023-03-02"
    with pytest.raises(PortfolioError, match="No price on 2023-03-02 for the held SPY"):
        as_of_at("2023-03-03T08:00:00+09:00")


def test_a_coins_day_ends_at_midnight_in_greenwich(desk):
    desk.ingest(desk.market(["BTC-USD", "ETH-USD"], pd.date_range("2023-01-01", "2023-03-01")))
    desk.strategy()
    assert as_of_at("2023-03-01T23:00:00+00:00") == "2023-02-28"
    assert as_of_at("2023-03-02T00:30:00+00:00") == "2023-03-01"
    with pytest.raises(PortfolioError, match="Stale prices"):
        as_of_at("2023-03-05T12:00:00+00:00")


def test_a_foreign_benchmarks_holiday_is_no_staleness(desk):
    prices = desk.market(["1111.T", "2222.T"], TOKYO_DAYS).assign(USDJPY=130.0)
    prices.loc["2023-07-04", "IDX"] = None
    desk.ingest(prices.loc[:"2023-07-04"])
    desk.strategy(currency="JPY", currencies="USD")
    assert desk.run("2023-07-04").json["as_of"] == "2023-07-03"


def test_friday_is_no_session_where_the_week_begins_on_sunday(desk):
    days = pd.bdate_range("2023-01-01", "2023-03-02", freq="C", weekmask="Sun Mon Tue Wed Thu")
    desk.ingest(desk.market(dates=days))
    desk.strategy()
    assert "The newest prices" not in desk.run("2023-03-03", "--dry-run").err
    assert "not 2023-03-05" in desk.run("2023-03-05", "--dry-run").err


def test_a_share_outside_a_universe_of_coins_does_not_close_its_weekend(desk):
    prices = desk.market(["BTC-USD", "SPY"], pd.date_range("2023-01-01", "2023-03-05"))
    desk.ingest(prices.assign(SPY=prices["SPY"].where(prices.index.day_of_week < 5)))
    Path("s.toml").write_text('symbols=["BTC-USD"]\nmodel="equal-weight"\nwindow=20')
    assert desk.run("2023-03-05", *desk.hold({"SPY": 10})).json["as_of"] == "2023-03-05"
