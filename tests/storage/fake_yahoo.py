"""A Yahoo that lives in memory, under the real yfinance. No socket is opened.

from tests.storage.fake_yahoo import yahoo  # noqa: F401  (a fixture)

def test_something(yahoo):
    yahoo.serve("7203.T", pd.Series([100.0, 101.0], pd.bdate_range("2024-01-04", periods=2)))
    yahoo.fail("7203.T", 429, times=4)
"""

import json
import math
from dataclasses import dataclass
from urllib.parse import parse_qs, unquote, urlsplit

import curl_cffi.requests
import pandas as pd
import pytest
import requests
import yfinance
from requests.adapters import BaseAdapter
from yfinance.data import YfData

import storage.sources.yahoo

NOT_FOUND = {"code": "Not Found", "description": "No data found, symbol may be delisted"}


@dataclass
class Listing:
    close: pd.Series
    adjusted: pd.Series
    currency: str
    zone: str
    closes_at: pd.Timestamp | None
    last_quote: pd.Timestamp | None


class FakeYahoo(BaseAdapter):
    def __init__(self):
        super().__init__()
        self.listings = {}
        self.faults = {}
        self.asked = []
        """(symbol, first date) of each request for prices that was answered."""
        self.requests = 0

    def serve(
        self,
        symbol,
        close,
        adjusted=None,
        currency="JPY",
        zone="Asia/Tokyo",
        closes_at=None,
        last_quote=None,
    ):
        """`close` is by date. The last date's session ends at `closes_at`, by default 15:30."""
        adjusted = close if adjusted is None else adjusted
        self.listings[symbol] = Listing(close, adjusted, currency, zone, closes_at, last_quote)

    def fail(self, symbol, fault, times=math.inf):
        """Answer with an HTTP status or raise an exception. yfinance repeats a bad status once."""
        self.faults[symbol] = [fault, times]

    def send(self, request, **_):
        url = urlsplit(request.url)
        status, body = 200, "<html></html>"
        if url.path.endswith("getcrumb"):
            body = "crumb"
        elif "/chart/" in url.path:
            status, body = self._chart(unquote(url.path.rpartition("/")[2]), parse_qs(url.query))
        elif url.path.endswith("/quote"):
            body = json.dumps({"quoteResponse": {"result": [], "error": None}})
        response = requests.Response()
        response.status_code, response._content = status, body.encode()
        response.url, response.request = request.url, request
        return response

    def close(self):
        pass

    def _chart(self, symbol, query):
        self.requests += 1
        fault = self.faults.get(symbol)
        if fault and fault[1] > 0:
            fault[1] -= 1
            if isinstance(fault[0], Exception):
                raise fault[0]
            return fault[0], "<html>Sorry</html>"
        if symbol not in self.listings:
            return 404, json.dumps({"chart": {"result": None, "error": NOT_FOUND}})
        listing = self.listings[symbol]
        opens = (listing.close.index + pd.Timedelta(hours=9)).tz_localize(listing.zone)
        wanted = opens == opens[-1]
        if "period1" in query:
            first = pd.Timestamp(int(query["period1"][0]), unit="s", tz=listing.zone)
            wanted = opens >= first
            self.asked.append((symbol, first.date()))
        result = {"meta": _meta(listing, opens[-1]), **_bars(listing, opens, wanted)}
        return 200, json.dumps({"chart": {"result": [result], "error": None}})


def _meta(listing, opened):
    closed = listing.closes_at or opened + pd.Timedelta(hours=6.5)
    session = {"start": int(opened.timestamp()), "end": int(closed.timestamp()), "gmtoffset": 0}
    last_quote = listing.last_quote or min(closed, pd.Timestamp.now("UTC"))
    return {
        "currency": listing.currency,
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": listing.zone,
        "regularMarketTime": int(last_quote.timestamp()),
        "priceHint": 2,
        "validRanges": ["1d", "max"],
        "currentTradingPeriod": {
            part: {**session, "timezone": "X"} for part in ("pre", "regular", "post")
        },
    }


def _bars(listing, opens, wanted):
    if not wanted.any():
        return {"indicators": {"quote": [{}], "adjclose": [{}]}}
    close, adjusted = (
        [None if pd.isna(price) else float(price) for price in prices[wanted]]
        for prices in (listing.close, listing.adjusted)
    )
    quote = dict.fromkeys(("open", "high", "low", "close"), close) | {"volume": [1] * len(close)}
    return {
        "timestamp": [int(moment.timestamp()) for moment in opens[wanted]],
        "indicators": {"quote": [quote], "adjclose": [{"adjclose": adjusted}]},
    }


@pytest.fixture
def yahoo(monkeypatch, tmp_path_factory):
    """Puts a `FakeYahoo` under yfinance, and makes our back-off instant."""
    fake = FakeYahoo()
    session = requests.Session()
    session.trust_env = False
    for scheme in ("http://", "https://"):
        session.mount(scheme, fake)
    monkeypatch.setattr(YfData(), "_session", session)
    monkeypatch.setattr(
        curl_cffi.requests.Session, "request", lambda *_, **__: pytest.fail("a real request")
    )
    instant = {cause: (0,) * len(waits) for cause, waits in storage.sources.yahoo.BACK_OFF.items()}
    monkeypatch.setattr(storage.sources.yahoo, "BACK_OFF", instant)
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
    return fake
