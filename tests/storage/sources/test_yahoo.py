import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
import requests
import yfinance

from flows.pipelines.ingest import ingest_yahoo
from portfolio.errors import InputError, TemporaryError
from storage.database.connection import reading, writing
from storage.prices.actions import load_splits
from storage.sources import yahoo as source
from tests.storage.fake_yahoo import NOT_FOUND, read_reply, yahoo  # noqa: F401
from tests.storage.helpers import batch, query, series, store_batch, walk

# ruff: noqa: F811
PRICES = walk(40)


@pytest.fixture
def db(tmp_path):
    return tmp_path / "store.duckdb"


def adjusted(db):
    return [price for (price,) in query(db, "SELECT adj_close FROM prices ORDER BY date")]


def causes(report):
    return {failure.name: failure.cause for failure in report.failures}


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Pacific/Auckland", "America/New_York"])
def test_both_prices_and_the_currency_are_kept_on_the_exchanges_dates(yahoo, db, zone):
    close = series([100, np.nan, 102], "2024-03-11")
    yahoo.serve("VOD.L", close, close / 2, currency="GBp", zone=zone)
    ingest_yahoo(["VOD.L"], db)
    assert query(db, "FROM prices ORDER BY date") == [
        ("VOD.L", dt.date(2024, 3, 11), 100, 50),
        ("VOD.L", dt.date(2024, 3, 13), 102, 51),
    ]
    assert query(db, "SELECT currency FROM symbols") == [("GBp",)]
    assert yfinance.config.debug.hide_exceptions


@pytest.mark.parametrize(
    ("closes_in", "quoted_ago", "bars"), [(60, 1, 39), (-5, 20, 39), (-5, 5, 40), (-45, 50, 40)]
)
def test_a_bar_is_kept_only_once_its_session_is_over(yahoo, closes_in, quoted_ago, bars):
    now, minute = pd.Timestamp.now("UTC").floor("s"), pd.Timedelta(minutes=1)
    yahoo.serve(
        "A", PRICES, closes_at=now + closes_in * minute, last_quote=now - quoted_ago * minute
    )
    assert len(source.download("A").rows) == bars


def test_an_update_asks_only_for_an_overlap(yahoo, db):
    yahoo.serve("A", PRICES[:30])
    ingest_yahoo(["A"], db)
    yahoo.serve("A", PRICES)
    assert ingest_yahoo(["A"], db).stored.added == 10
    assert yahoo.asked[1:] == [("A", PRICES.index[20].date())]
    assert adjusted(db) == PRICES.tolist()


def test_a_dividend_reloads_the_history_and_shows_no_loss(yahoo, db):
    yahoo.serve("A", series([100] * 15))
    ingest_yahoo(["A"], db)
    yahoo.serve("A", series([100] * 15 + [98, 98]), series([98] * 17))
    assert ingest_yahoo(["A"], db).stored.restated == ("A",)
    assert yahoo.asked[-1] == ("A", dt.date(2024, 1, 1))
    assert adjusted(db) == [98] * 17
    assert query(db, "SELECT count(*) FROM set_aside_prices WHERE adj_close = 100") == [(15,)]


def test_an_earlier_start_extends_and_a_later_one_leaves_no_hole(yahoo, db):
    yahoo.serve("A", PRICES[:20])
    ingest_yahoo(["A"], db, PRICES.index[10].date())
    assert len(adjusted(db)) == 10
    ingest_yahoo(["A"], db, PRICES.index[0].date())
    yahoo.serve("A", PRICES)
    ingest_yahoo(["A"], db, PRICES.index[35].date())
    assert adjusted(db) == PRICES.tolist()


def test_each_failure_is_named_by_cause_and_the_rest_is_stored(yahoo, db):
    for name in ("GOOD", "LIMIT", "DOWN", "OFFLINE"):
        yahoo.serve(name, PRICES)
    yahoo.serve("OLD", series([1, 2], "2001-01-01"))
    yahoo.fail("LIMIT", 429)
    yahoo.fail("DOWN", 500)
    yahoo.fail("OFFLINE", requests.ConnectionError())
    names = ["LIMIT", "TYPO", "DOWN", "A/../B", "OFFLINE", "OLD", "GOOD"]
    report = ingest_yahoo(names, db, dt.date(2024, 1, 1))
    assert causes(report) == {
        "LIMIT": "rate_limit",
        "TYPO": "unknown_symbol",
        "A/../B": "unknown_symbol",
        "DOWN": "bad_reply",
        "OFFLINE": "network",
        "OLD": "no_prices",
    }
    assert adjusted(db) == PRICES.tolist()
    with pytest.raises(TemporaryError, match="The rest was stored"):
        report.raise_for_failures()


@pytest.mark.parametrize("fault", [429, 500, requests.Timeout()])
def test_a_passing_fault_is_retried_with_a_fresh_request(yahoo, db, fault):
    yahoo.serve("A", PRICES)
    yahoo.fail("A", fault, times=2)
    assert ingest_yahoo(["A"], db).failures == ()


def test_the_waits_grow(yahoo, monkeypatch):
    slept = []
    monkeypatch.setattr("time.sleep", slept.append)
    monkeypatch.setattr(source, "BACK_OFF", {source.Cause.RATE_LIMIT: (2, 8, 20)})
    yahoo.fail("A", 429)
    with pytest.raises(source.YahooError, match="rate limit"):
        source.download("A")
    assert slept == [2, 8, 20]


def test_a_lasting_rate_limit_stops_the_requests_and_creates_no_store(yahoo, db):
    names = [f"S{number}" for number in range(50)]
    for name in names:
        yahoo.fail(name, 429)
    assert causes(ingest_yahoo(names, db)) == dict.fromkeys(names, "rate_limit")
    assert yahoo.requests < 20
    assert not db.exists()


def test_an_unknown_symbol_is_the_users_mistake(yahoo, db):
    with pytest.raises(InputError, match="TYPO: Yahoo does not know it"):
        ingest_yahoo(["TYPO"], db).raise_for_failures()


def error_body(code, description):
    return json.dumps({"chart": {"error": {"code": code, "description": description}}})


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize(
    ("status", "body", "cause", "tries"),
    [
        (404, error_body(**NOT_FOUND), "unknown_symbol", 1),
        (400, error_body("Bad Request", "Data doesn't exist for startDate = 1"), "no_prices", 1),
        (401, error_body("Unauthorized", "Invalid Crumb"), "unauthorised", 3),
        (500, error_body("Internal Server Error", "Sorry"), "bad_reply", 3),
    ],
)
def test_a_status_gives_its_real_cause_and_retry(yahoo, db, is_stored, status, body, cause, tries):
    yahoo.serve("A", PRICES)
    if is_stored:
        ingest_yahoo(["A"], db)
    yahoo.fail("A", status, body=body)
    [failure] = ingest_yahoo(["A"], db).failures
    assert (failure.cause, failure.may_pass) == (cause, tries > 1)
    assert yahoo.requests - is_stored == 2 * tries


def with_live_quote(yahoo, kind, bars, quoted, session, zone):
    """A reply whose last row is the latest quote, stamped with its time."""
    *stamps, start, end = (
        int(pd.Timestamp(f"2024-01-{at}", tz=zone).timestamp()) for at in (*bars, quoted, *session)
    )
    meta = {
        "currency": "JPY",
        "instrumentType": kind,
        "exchangeTimezoneName": zone,
        "regularMarketTime": stamps[-1],
        "currentTradingPeriod": {"regular": {"start": start, "end": end}},
    }
    quote = {"close": [100.0 + row for row in range(len(stamps))]}
    result = {"meta": meta, "timestamp": stamps, "indicators": {"quote": [quote]}}
    yahoo.replay("USDJPY=X", {"chart": {"result": [result]}})
    rows = source.download("USDJPY=X").rows
    return dict(zip(rows["date"].dt.day, rows["close"], strict=True))


@pytest.mark.parametrize(
    ("kind", "quoted", "session", "more"),
    [
        ("CURRENCY", "06 10:28", ("05 00:00", "05 23:59"), {}),
        ("CURRENCY", "07 22:30", ("07 00:00", "07 23:59"), {}),
        ("CURRENCY", "05 22:00", ("08 00:00", "08 23:59"), {5: 102}),
        ("EQUITY", "06 10:28", ("08 09:00", "08 16:00"), {}),
        ("EQUITY", "07 16:00", ("07 09:00", "07 16:00"), {7: 102}),
        ("EQUITY", "08 12:48", ("08 09:00", "08 16:00"), {}),
        ("EQUITY", "08 16:05", ("09 09:00", "09 16:00"), {8: 102}),
        ("MUTUALFUND", "08 08:10", ("08 09:30", "08 16:00"), {}),
        ("MUTUALFUND", "08 08:10", ("09 09:30", "09 16:00"), {}),
        ("CRYPTOCURRENCY", "06 23:59", ("07 00:00", "07 23:59"), {6: 102}),
    ],
)
def test_no_weekend_or_unfinished_quote_becomes_a_bar(yahoo, kind, quoted, session, more):
    bars = with_live_quote(yahoo, kind, ["04 09:30", "05 09:30"], quoted, session, "Europe/London")
    assert bars == {4: 100, 5: 101} | more


def test_a_null_latest_bar_is_retried_reported_and_filled_later(yahoo, db):
    for name in "AB":
        yahoo.serve(name, PRICES.mask(PRICES.index == PRICES.index[-1]))
    report = ingest_yahoo(["A", "B"], db)
    assert [symbol for symbol, _ in yahoo.asked] == ["A", "A", "A", "B"]
    assert report.null_bars == dict.fromkeys("AB", PRICES.index[-1].date())
    assert "still null" in report.warnings()[0]
    yahoo.serve("A", PRICES)
    report = ingest_yahoo(["A"], db)
    assert (report.stored.added, report.null_bars) == (1, {})


def test_a_halted_share_is_not_waited_for(yahoo):
    halted = PRICES.index[-3].tz_localize("Asia/Tokyo") + pd.Timedelta(hours=15)
    yahoo.serve("A", PRICES[:-2].reindex(PRICES.index), last_quote=halted)
    assert source.fetch("A", None).null_bar is None


@pytest.mark.parametrize("rates", [False, True])
def test_a_yield_is_stored_as_rates_and_kept_up_to_date(yahoo, db, rates):
    for percent in ([0.5, 0.0], [0.5, 0.0, -0.25]):
        yahoo.serve("^IRX", series(percent))
        ingest_yahoo(["^IRX"], db, rates=rates).raise_for_failures()
    assert query(db, "SELECT rate FROM rates ORDER BY date") == [(0.005,), (0,), (-0.0025,)]
    assert adjusted(db) == []


def test_a_price_is_not_stored_as_rates(yahoo, db):
    yahoo.serve("F", PRICES / 20)
    yahoo.serve("^N225", PRICES)
    assert set(causes(ingest_yahoo(["F", "^N225"], db, rates=True)).values()) == {"not_a_yield"}


def test_a_history_stored_without_events_is_fetched_whole_once(yahoo, db):
    with writing(db) as con:
        store_batch(con, batch(PRICES))
        con.execute("INSERT INTO unchecked_downloads VALUES ('A')")
    yahoo.serve("A", PRICES, splits={PRICES.index[5]: 2})
    assert ingest_yahoo(["A"], db).stored.actions == {"split": 1}
    ingest_yahoo(["A"], db)
    assert [first for _, first in yahoo.asked] == [PRICES.index[row].date() for row in (0, 30)]


@pytest.mark.parametrize(
    ("name", "last_bar"),
    [
        ("AAPL-after-close", "2025-10-29"),
        ("AAPL-in-session", "2025-10-27"),
        ("ADH-null-currency", "2020-01-02"),
        ("BTC-USD", "2020-01-03"),
        ("EURUSD-weekend", "2020-01-03"),
        ("GC=F", "2020-01-02"),
        ("GS2C.DE-null-bars", "2025-09-26"),
        ("GS2C.DE-overnight", "2025-10-29"),
        ("MSFT-2021", "2022-01-28"),
        ("TSLA-2010-2023", "2023-08-11"),
    ],
)
def test_recorded_replies_end_with_their_last_finished_bar(yahoo, shared_data, name, last_bar):
    reply = read_reply(shared_data / "yahoo" / f"{name}.json")
    yahoo.replay("A", reply)
    prices = source.download("A")
    assert (prices.rows["date"].max(), prices.faults) == (pd.Timestamp(last_bar), {"A": []})
    [given] = reply["chart"]["result"][0]["indicators"]["adjclose"]
    assert prices.rows["adj_close"].tolist() == given["adjclose"][: len(prices.rows)]


def test_a_recorded_split_counts_once_across_updates(yahoo, db, shared_data):
    path = shared_data / "yahoo" / "NVDA-2021-split.json"
    closes = []
    for day in ("2021-06-30", "2021-07-30", "2021-08-31"):
        yahoo.replay("NVDA", path, on=day, later_split=10)
        ingest_yahoo(["NVDA"], db).raise_for_failures()
        closes += query(db, "SELECT round(close, 1) FROM prices WHERE date = '2021-06-30'")[0]
    assert closes == [800.1, 200.0, 200.0]
    with reading(db) as con:
        [split] = load_splits(con, ["NVDA"])
    assert (split.ratio, split.last_date, split.inferred) == (4, dt.date(2021, 7, 20), False)
    assert split.restates(dt.date(2021, 6, 30))
