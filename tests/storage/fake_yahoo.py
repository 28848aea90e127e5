"""A Yahoo that lives in memory, under the real yfinance. No socket is opened.

from tests.storage.fake_yahoo import yahoo  # noqa: F401  (a fixture)

def test_something(yahoo):
    yahoo.serve("7203.T", pd.Series([100.0, 101.0], pd.bdate_range("2024-01-04", periods=2)))
    yahoo.fail("7203.T", 429, times=4)
    yahoo.replay("NVDA", recorded / "NVDA-2021-split.json", on="2021-06-30", later_split=10)
"""

import copy
import json
import math
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

import curl_cffi.requests
import numpy as np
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
    events: dict
    meta: dict


class FakeYahoo(BaseAdapter):
    def __init__(self):
        super().__init__()
        self.listings = {}
        self.recorded = {}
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
        dividends=(),
        gains=(),
        splits=(),
        **meta,
    ):
        """`close` and the events are by date. The last session ends at `closes_at`, or 15:30."""

        def listed(values, describe):
            opens = {day: pd.Timestamp(day) + pd.Timedelta(hours=9) for day in dict(values)}
            stamps = {day: int(at.tz_localize(zone).timestamp()) for day, at in opens.items()}
            return {
                str(at): {"date": at, **describe(float(values[day]))} for day, at in stamps.items()
            }

        events = {
            "dividends": listed(dividends, lambda amount: {"amount": amount}),
            "capitalGains": listed(gains, lambda amount: {"amount": amount}),
            "splits": listed(splits, lambda ratio: {"numerator": ratio, "denominator": 1}),
        }
        adjusted = close if adjusted is None else adjusted
        self.recorded.pop(symbol, None)
        self.listings[symbol] = Listing(
            close, adjusted, currency, zone, closes_at, last_quote, events, meta
        )

    def replay(self, symbol, reply, on=None, null=(), later_split=1):
        """Serve a recorded reply (a path, or its JSON): as it is, or as after the close of `on`.

        The bars of the dates in `null` have no prices. `later_split` is the product of the splits
        that the recorded prices reflect, but that came after the recorded range.
        """
        reply = copy.deepcopy(reply) if isinstance(reply, dict) else read_reply(reply)
        [result] = reply["chart"]["result"]
        if on is not None:
            _turn_back(result, pd.Timestamp(on), later_split)
        for row, day in enumerate(_dates(result, result.get("timestamp", []))):
            if day in pd.DatetimeIndex(list(null)):
                for column in _columns(result).values():
                    column[row] = None
        self.recorded[symbol] = result

    def fail(self, symbol, fault, times=math.inf, body="<html>Sorry</html>"):
        """Answer with an HTTP status or raise an exception. yfinance repeats a bad status once."""
        self.faults[symbol] = [fault, times, body]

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
            return fault[0], fault[2]
        if symbol in self.recorded:
            result = copy.deepcopy(self.recorded[symbol])
            since = int(query["period1"][0])
            self.asked.append((symbol, _dates(result, [since])[0].date()))
            _keep(result, since, math.inf)
            return 200, json.dumps({"chart": {"result": [result], "error": None}})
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
        result["events"] = _between(listing.events, int(query.get("period1", [0])[0]), math.inf)
        return 200, json.dumps({"chart": {"result": [result], "error": None}})


def read_reply(path):
    return json.loads(Path(path).read_text())


def _dates(result, stamps):
    moments = pd.to_datetime(stamps, unit="s", utc=True)
    return moments.tz_convert(result["meta"]["exchangeTimezoneName"]).tz_localize(None).normalize()


def _columns(result):
    return {
        name: values for [group] in result["indicators"].values() for name, values in group.items()
    }


def _between(events, first, end):
    return {
        kind: {key: event for key, event in listed.items() if first <= event["date"] < end}
        for kind, listed in events.items()
    }


def _keep(result, first, end):
    stamps = result.get("timestamp", [])
    wanted = [first <= stamp < end for stamp in stamps]
    for column in (stamps, *_columns(result).values()):
        column[:] = [value for value, keep in zip(column, wanted, strict=True) if keep]
    result["events"] = _between(result.get("events", {}), first, end)


def _turn_back(result, day, later_split):
    """Undo the splits and dividends that came after `day`, and end with its session."""
    meta = result["meta"]
    end = (day + pd.Timedelta(days=1)).tz_localize(meta["exchangeTimezoneName"]).timestamp()
    for split in _between(result.get("events", {}), end, math.inf).get("splits", {}).values():
        later_split *= split["numerator"] / split["denominator"]
    _keep(result, -math.inf, end)
    columns = _columns(result)
    last = max(row for row, close in enumerate(columns["close"]) if close is not None)
    factors = dict.fromkeys(("open", "high", "low", "close"), later_split)
    factors["adjclose"] = later_split * columns["close"][last] / columns["adjclose"][last]
    for name, factor in factors.items():
        columns[name][:] = [price and float(np.float32(price * factor)) for price in columns[name]]
    for kind in ("dividends", "capitalGains"):
        for event in result["events"].get(kind, {}).values():
            event["amount"] *= later_split
    session = meta["currentTradingPeriod"]["regular"]
    opens = result["timestamp"][-1]
    session["start"], session["end"] = opens, opens + session["end"] - session["start"]
    meta.update(regularMarketTime=session["end"], regularMarketPrice=columns["close"][last])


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
        **listing.meta,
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
