"""Yahoo's chart reply: its bars on the exchange's dates, its events, and which bars are final."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Days, Mask
from storage.prices.history import History

_QUOTE_DELAY = pd.Timedelta(minutes=30)  # Yahoo shows many exchanges 15 or 20 minutes late
_OLD_REPLY = pd.Timedelta(days=4)  # Yahoo moves on to the next session sooner than this
_LONGEST_SPACING = 6  # days between daily bars, in the median
_FIVE_DAY_MARKETS = ("CURRENCY", "FUTURE")

Events = Mapping[int, float]
"""By day number."""


@dataclass(frozen=True)
class Chart:
    bars: History
    """Those with a price, that of a session in progress included."""
    is_final: Mask
    null_days: Days
    """The latest finished sessions, if Yahoo has seen trades since but still has no bar."""
    splits: Events
    dividends: Events
    capital_gains: Events
    dividend_currencies: Mapping[int, str]
    meta: Mapping[str, Any]


def read_chart(result: Mapping[str, Any]) -> Chart:
    """Raises KeyError, TypeError or ValueError for what is not a chart of daily bars."""
    meta, events = result["meta"], result.get("events") or {}
    zone = meta["exchangeTimezoneName"]
    seconds = np.array(result.get("timestamp") or [], dtype=np.int64)
    is_live = seconds == meta.get("regularMarketTime")  # the latest quote, sent as a bar
    days = _local_days(seconds, zone, is_live)
    is_coarse = len(days) > 2 and np.median(np.diff(days)) > _LONGEST_SPACING
    if is_coarse and meta.get("dataGranularity", "1d") != "1d":
        raise ValueError("the bars are not daily")
    close = np.array(_values(result, "quote", "close") or [None] * len(days), dtype=float)
    adjusted = np.array(_values(result, "adjclose", "adjclose") or close, dtype=float)
    rows = History(days, close, adjusted)[_is_session(days, is_live, meta)]
    priced = rows[~np.isnan(rows.close)]
    # The day's bar may come twice, and then the later row is the newer.
    bars = priced[len(priced) - 1 - np.unique(priced.days[::-1], return_index=True)[1]]
    unfinished = _first_unfinished_day(meta)
    is_final = bars.days < unfinished
    null_days = _null_days(rows.days[rows.days < unfinished], bars.days[is_final], meta)

    def by_day(kind: str) -> list[tuple[int, Mapping[str, Any]]]:
        listed = list((events.get(kind) or {}).values())
        dates = _local_days(np.array([each["date"] for each in listed], np.int64), zone, False)
        return list(zip(dates.tolist(), listed, strict=True))

    def amounts(kind: str) -> Events:
        found: dict[int, float] = {}
        for day, each in by_day(kind):
            found[day] = found.get(day, 0) + (each.get("amount") or 0)
        return {day: amount for day, amount in found.items() if amount > 0}

    return Chart(
        bars,
        is_final,
        null_days,
        splits={
            day: each["numerator"] / each["denominator"]
            for day, each in by_day("splits")
            if each.get("numerator") and each.get("denominator")
        },
        dividends=amounts("dividends"),
        capital_gains=amounts("capitalGains"),
        dividend_currencies={
            day: each["currency"] for day, each in by_day("dividends") if each.get("currency")
        },
        meta=meta,
    )


def _values(result: Mapping[str, Any], group: str, name: str) -> list[float | None] | None:
    values: list[float | None] | None = (result["indicators"].get(group) or [{}])[0].get(name)
    if values and len(values) != len(result["timestamp"]):
        raise ValueError("the prices do not match the dates")
    return values


def _local_days(seconds: Any, zone: str, is_live: Mask | bool) -> Days:
    """The exchange's dates: midnight in Tokyo is the day before in UTC."""
    clock = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    # Around a change of the clocks, Yahoo may stamp a day's midnight an hour or two early.
    is_early = (clock.hour >= 22) & (clock.minute == 0) & np.logical_not(is_live)
    days: Days = (clock.to_numpy().astype("datetime64[D]").astype(int) + is_early).astype(np.int32)
    return days


def _moment(seconds: int, meta: Mapping[str, Any]) -> pd.Timestamp:
    return pd.Timestamp(seconds, unit="s", tz=meta["exchangeTimezoneName"])


def _day_of(moment: pd.Timestamp) -> int:
    return int(np.datetime64(moment.date(), "D").astype(int))


def _session(meta: Mapping[str, Any]) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    session = (meta.get("currentTradingPeriod") or {}).get("regular")
    return (_moment(session["start"], meta), _moment(session["end"], meta)) if session else None


def _last_quote(meta: Mapping[str, Any]) -> pd.Timestamp | None:
    seconds = meta.get("regularMarketTime")
    return _moment(seconds, meta) if seconds else None


def _is_session(days: Days, is_live: Mask, meta: Mapping[str, Any]) -> Mask:
    """False for a quote that is dated by when it was sent, and not by when it was traded."""
    weekdays, kind = (days + 3) % 7, meta.get("instrumentType")
    is_weekend = weekdays > 4
    is_stray = is_weekend & (kind in _FIVE_DAY_MARKETS)
    session, quoted = _session(meta), _last_quote(meta)
    if session and quoted and kind != "CRYPTOCURRENCY":
        opens = session[0]
        # Some exchanges do open on Saturday or Sunday, and then other bars or the session show it.
        trades_then = np.isin(weekdays, [*weekdays[~is_live], opens.day_of_week])
        is_stray |= is_live & is_weekend & ~trades_then
        # A fund's value of yesterday may be stamped this morning, before the session.
        is_stray |= (days == _day_of(quoted)) & (quoted.time() < opens.time())
    return ~is_stray


def _first_unfinished_day(meta: Mapping[str, Any]) -> int:
    """Yahoo sends the bar of a session in progress like any other."""
    now = pd.Timestamp.now(meta["exchangeTimezoneName"])
    session, quoted = _session(meta), _last_quote(meta)
    if not session:
        return _day_of(now)
    opens, closes = session
    if quoted is None:
        is_over = now >= closes + _QUOTE_DELAY
    elif quoted >= closes:
        is_over = now >= quoted
    else:
        # Our clock cannot vouch for a reply that some cache has kept for days.
        is_fresh = now < closes + _OLD_REPLY or quoted >= closes - _QUOTE_DELAY
        is_over = now >= closes + _QUOTE_DELAY and quoted >= opens and is_fresh
    if not is_over:
        return _day_of(opens)
    return max(_day_of(closes - pd.Timedelta(seconds=1)) + 1, _day_of(now))


def _null_days(finished: Days, priced: Days, meta: Mapping[str, Any]) -> Days:
    """A halted share has null bars too, but no quote since."""
    quoted = _last_quote(meta)
    if quoted is None or not len(priced):
        return finished[:0]
    return np.unique(finished[(finished > priced[-1]) & (finished <= _day_of(quoted))])
