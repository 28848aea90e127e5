"""Daily prices from Yahoo through yfinance, one symbol at a time.

`yfinance.download` turns every failure into empty columns, so this asks for each symbol's
history with yfinance's exceptions switched on, and names each failure's cause.
"""

import datetime as dt
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from typing import Any

import pandas as pd
import yfinance
from tenacity import RetryCallState, Retrying, retry_if_exception
from yfinance.data import YfData
from yfinance.exceptions import YFPricesMissingError, YFRateLimitError, YFTzMissingError

from portfolio.errors import PortfolioError
from storage.prices.batch import PriceBatch

log = logging.getLogger(__name__)


class Cause(StrEnum):
    UNKNOWN_SYMBOL = "unknown_symbol"
    NO_PRICES = "no_prices"
    RATE_LIMIT = "rate_limit"
    NETWORK = "network"
    BAD_REPLY = "bad_reply"


BACK_OFF: Mapping[Cause, tuple[float, ...]] = {
    Cause.RATE_LIMIT: (2, 8, 20),
    Cause.NETWORK: (1, 2),
    Cause.BAD_REPLY: (1, 2),
}
"""Seconds before each further try, for the causes that may pass."""

_ADVICE = {
    Cause.UNKNOWN_SYMBOL: "Yahoo does not know it; check the spelling and suffix, as in 7203.T",
    Cause.NO_PRICES: "Yahoo has no finished day's price in that range; try an earlier --start",
    Cause.RATE_LIMIT: "Yahoo's rate limit was reached; try again later",
    Cause.NETWORK: "Yahoo could not be reached; check the network or proxy",
    Cause.BAD_REPLY: "Yahoo's server sent an error or a reply we cannot read; try again later",
}
_SYMBOL = re.compile(r"[\w^][\w^.=&-]*", re.ASCII)  # it becomes part of a URL
_QUOTE_DELAY = pd.Timedelta(minutes=30)  # Yahoo shows many exchanges 15 or 20 minutes late


class YahooError(PortfolioError):
    def __init__(self, cause: Cause) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return _ADVICE[self.cause]

    @property
    def may_pass(self) -> bool:
        return self.cause in BACK_OFF


def download(symbol: str, start: dt.date | None = None, *, patient: bool = True) -> PriceBatch:
    """Every finished day from `start`, or from the beginning. If patient, back off and retry."""

    def waits(state: RetryCallState) -> tuple[float, ...]:
        error = state.outcome.exception() if state.outcome else None
        every = BACK_OFF.get(error.cause, ()) if patient and isinstance(error, YahooError) else ()
        return every[state.attempt_number - 1 :]

    retrying = Retrying(
        retry=retry_if_exception(lambda error: isinstance(error, YahooError)),
        stop=lambda state: not waits(state),
        wait=lambda state: sum(waits(state)[:1]),
        before_sleep=lambda state: log.info("%s: trying again in %g s.", symbol, waits(state)[0]),
        reraise=True,
    )
    return retrying(_download_once, symbol, start)


def _download_once(symbol: str, start: dt.date | None) -> PriceBatch:
    if not _SYMBOL.fullmatch(symbol):
        raise YahooError(Cause.UNKNOWN_SYMBOL)
    span = {"start": start.isoformat()} if start else {"period": "max"}
    try:
        with _raising_errors():
            ticker = yfinance.Ticker(symbol)
            bars = ticker.history(**span, auto_adjust=False, actions=False)
            batch = _as_batch(symbol, bars, ticker.history_metadata)
    except Exception as error:  # yfinance passes on whatever its transport or parser raised
        raise YahooError(_cause_of(error)) from error
    if batch.rows.empty:
        raise YahooError(Cause.NO_PRICES)
    return batch


@contextmanager
def _raising_errors() -> Iterator[None]:
    # yfinance caches replies in the process, bad ones too, so a retry would send no request.
    YfData.cache_get.cache_clear()
    debug, its_log = yfinance.config.debug, logging.getLogger("yfinance")
    before = debug.hide_exceptions, its_log.disabled
    debug.hide_exceptions, its_log.disabled = False, True
    try:
        yield
    finally:
        debug.hide_exceptions, its_log.disabled = before


def _cause_of(error: Exception) -> Cause:
    status = getattr(getattr(error, "response", None), "status_code", None) or 0
    if isinstance(error, YFRateLimitError):
        return Cause.RATE_LIMIT
    if isinstance(error, YFTzMissingError) or status == 404:
        return Cause.UNKNOWN_SYMBOL
    if isinstance(error, YFPricesMissingError):
        failed = re.search(r"status_code|internal|unauthorized|crumb", error.rationale, re.I)
        return Cause.BAD_REPLY if failed else Cause.NO_PRICES
    # The transports' JSON and status errors are OSErrors too.
    if isinstance(error, OSError) and not isinstance(error, ValueError) and status < 400:
        return Cause.NETWORK
    return Cause.BAD_REPLY


def _as_batch(symbol: str, bars: pd.DataFrame, metadata: Mapping[str, Any]) -> PriceBatch:
    # Drop the zone and do not convert: midnight in Tokyo is the day before in UTC.
    dates = pd.DatetimeIndex(bars.index).tz_localize(None).normalize()
    keep = bars["Adj Close"].notna().to_numpy() & (dates < _first_unfinished_day(metadata))
    rows = pd.DataFrame(
        {
            "symbol": pd.Categorical([symbol] * len(bars)),
            "date": dates,
            "close": bars["Close"].to_numpy(float),
            "adj_close": bars["Adj Close"].to_numpy(float),
        }
    )
    currency = metadata.get("currency")
    return PriceBatch(
        source="Yahoo",
        rows=rows[keep].reset_index(drop=True),
        price_column="Adj Close",
        currencies={symbol: currency} if currency else {},
    )


def _first_unfinished_day(metadata: Mapping[str, Any]) -> pd.Timestamp:
    """Yahoo sends the bar of a session in progress like any other."""
    now = pd.Timestamp.now(metadata["exchangeTimezoneName"])
    session = (metadata.get("currentTradingPeriod") or {}).get("regular")
    if not session:
        return now.tz_localize(None).normalize()
    last_quote = metadata.get("regularMarketTime")
    has_closing_quote = last_quote is not None and now >= last_quote >= session["end"]
    if has_closing_quote or now >= session["end"] + _QUOTE_DELAY:
        return pd.Timestamp.max
    return pd.Timestamp(str(session["start"].date()))
