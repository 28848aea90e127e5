import datetime as dt

import numpy as np
import pandas as pd
import pytest
import requests
import yfinance

from flows.pipelines.ingest import ingest_yahoo
from portfolio.errors import InputError, TemporaryError
from storage.sources import yahoo as source
from tests.storage.fake_yahoo import yahoo  # noqa: F401
from tests.storage.helpers import query, series, walk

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
