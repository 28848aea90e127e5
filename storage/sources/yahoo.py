"""Daily prices and yields from Yahoo, one symbol at a time.

yfinance makes the request, with the cookie and crumb that Yahoo wants. We read the reply, since
its tables hide the HTTP status, null bars and the time of the latest quote.
"""

import datetime as dt
import logging
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd
import yfinance
from tenacity import RetryCallState, Retrying
from yfinance.data import YfData
from yfinance.exceptions import YFRateLimitError

from portfolio.errors import PortfolioError
from storage.prices.batch import PriceBatch
from storage.prices.history import History, as_date
from storage.sources.yahoo_adjustments import check_adjustments
from storage.sources.yahoo_chart import Chart, read_chart

log = logging.getLogger(__name__)


class Cause(StrEnum):
    UNKNOWN_SYMBOL = "unknown_symbol"
    NO_PRICES = "no_prices"
    RATE_LIMIT = "rate_limit"
    NETWORK = "network"
    BAD_REPLY = "bad_reply"
    UNAUTHORISED = "unauthorised"
    NULL_BAR = "null_bar"
    NOT_A_YIELD = "not_a_yield"


BACK_OFF: Mapping[Cause, tuple[float, ...]] = {
    Cause.RATE_LIMIT: (2, 8, 20),
    Cause.NETWORK: (1, 2),
    Cause.BAD_REPLY: (1, 2),
    Cause.UNAUTHORISED: (1, 2),
    Cause.NULL_BAR: (1, 2),
}
"""Seconds before each further try, for the causes that may pass."""

_ADVICE = {
    Cause.UNKNOWN_SYMBOL: (
        "Yahoo does not know it, or has dropped it as delisted; check the spelling and suffix, "
        "as in 7203.T"
    ),
    Cause.NO_PRICES: "Yahoo has no finished day's price in that range; try an earlier --start",
    Cause.RATE_LIMIT: "Yahoo's rate limit was reached; try again later",
    Cause.NETWORK: "Yahoo could not be reached; check the network or proxy",
    Cause.BAD_REPLY: "Yahoo's server sent an error or a reply we cannot read; try again later",
    Cause.UNAUTHORISED: "Yahoo refused our cookie or crumb; try again later, or upgrade yfinance",
    Cause.NOT_A_YIELD: "Yahoo quotes it as a price and not as a yield; leave out --rates",
}
_BY_STATUS = {
    401: Cause.UNAUTHORISED,
    403: Cause.UNAUTHORISED,
    404: Cause.UNKNOWN_SYMBOL,
    429: Cause.RATE_LIMIT,
}
_CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"
_TIMEOUT = 10
_LONGEST_HISTORY = dt.timedelta(days=99 * 365)
_EARLIEST_OPEN = dt.timedelta(hours=9)  # no exchange's day opens longer before midnight in UTC
_YIELDS = {"^IRX", "^FVX", "^TNX", "^TYX", "2YY=F", "5YY=F", "10Y=F", "30Y=F"}
_YIELD_NAME = re.compile(r"treasury yield|interest rate \d|week treasury bill", re.IGNORECASE)
_HIGHEST_YIELD = 60  # percent, in the median
_SYMBOL = re.compile(r"[\w^][\w^.=&-]*", re.ASCII)  # it becomes part of a URL


class YahooError(PortfolioError):
    def __init__(self, cause: Cause, status: int | None = None) -> None:
        super().__init__(cause, status)
        self.cause, self.status = cause, status

    def __str__(self) -> str:
        return _ADVICE[self.cause] + (f" (HTTP {self.status})" if self.status else "")

    @property
    def may_pass(self) -> bool:
        return self.cause in BACK_OFF


@dataclass(frozen=True)
class Download:
    batch: PriceBatch
    null_bar: dt.date | None = None
    """The latest finished session, if Yahoo has no price for it yet."""


def download(symbol: str, start: dt.date | None = None) -> PriceBatch:
    """Every finished day from `start`, or from the beginning."""
    return fetch(symbol, start).batch


def fetch(
    symbol: str,
    start: dt.date | None,
    *,
    rates: bool = False,
    patient: bool = True,
    await_bar: bool = True,
) -> Download:
    """If patient, back off and retry. A yield comes as rates, whether or not they are asked for."""

    def waits(state: RetryCallState) -> tuple[float, ...]:
        assert state.outcome is not None
        error = state.outcome.exception()
        every: tuple[float, ...] = ()
        if isinstance(error, YahooError):
            every = BACK_OFF.get(error.cause, ())
        elif error is None and await_bar and state.outcome.result().null_bar:
            every = BACK_OFF[Cause.NULL_BAR]
        return every[state.attempt_number - 1 :] if patient else ()

    retrying = Retrying(
        retry=lambda state: bool(waits(state)),
        wait=lambda state: sum(waits(state)[:1]),
        before_sleep=lambda state: log.info("%s: trying again in %g s.", symbol, waits(state)[0]),
    )
    return retrying(_fetch_once, symbol, start, rates)


def _fetch_once(symbol: str, start: dt.date | None, rates: bool) -> Download:
    if not _SYMBOL.fullmatch(symbol):
        raise YahooError(Cause.UNKNOWN_SYMBOL)
    chart = _chart_of(_request(symbol, start))
    is_yield = rates or _is_yield(symbol, chart.meta)
    batch = _as_rates(symbol, chart) if is_yield else _as_prices(symbol, chart)
    if start:
        rows = batch.rows[batch.rows["date"] >= pd.Timestamp(start)]
        batch = replace(batch, rows=rows.reset_index(drop=True))
    if batch.rows.empty:
        raise YahooError(Cause.NO_PRICES)
    return Download(batch, as_date(chart.null_days[-1]) if len(chart.null_days) else None)


def _request(symbol: str, start: dt.date | None) -> Any:
    day = start or dt.date.today() - _LONGEST_HISTORY
    first = int((dt.datetime.combine(day, dt.time(), dt.UTC) - _EARLIEST_OPEN).timestamp())
    query = {
        "period1": first,
        "period2": max(int(time.time()), first + 1),
        "interval": "1d",
        "includePrePost": False,
        "events": "div,splits,capitalGains",
    }
    try:
        with _raising_errors():
            return YfData().get(_CHART + symbol.upper(), query, _TIMEOUT)
    except Exception as error:  # yfinance passes on whatever its transport raised
        raise YahooError(_cause_of(error)) from error


@contextmanager
def _raising_errors() -> Iterator[None]:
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
    # The transports' JSON and status errors are OSErrors too.
    if isinstance(error, OSError) and not isinstance(error, ValueError) and status < 400:
        return Cause.NETWORK
    return Cause.BAD_REPLY


def _chart_of(response: Any) -> Chart:
    status = response.status_code
    if status == 400 and "Data doesn't exist" in response.text:
        raise YahooError(Cause.NO_PRICES)
    if status >= 400:
        raise YahooError(_BY_STATUS.get(status, Cause.BAD_REPLY), status)
    try:
        reply = response.json()["chart"]
        if (reply.get("error") or {}).get("code") == "Not Found":
            raise YahooError(Cause.UNKNOWN_SYMBOL)
        return read_chart(reply["result"][0])
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise YahooError(Cause.BAD_REPLY) from error


def _is_yield(symbol: str, meta: Mapping[str, Any]) -> bool:
    is_named_so = _YIELD_NAME.search(f"{meta.get('shortName')} {meta.get('longName')}")
    return symbol.upper() in _YIELDS or bool(is_named_so and meta.get("instrumentType") == "INDEX")


def _as_rates(symbol: str, chart: Chart) -> PriceBatch:
    bars = chart.bars[chart.is_final]
    may_be_yield = symbol.startswith("^") or chart.meta.get("instrumentType") == "INDEX"
    is_too_high = len(bars) and np.median(bars.close) > _HIGHEST_YIELD
    if not _is_yield(symbol, chart.meta) and (is_too_high or not may_be_yield):
        raise YahooError(Cause.NOT_A_YIELD)
    rates = bars.close / 100
    note = "a yield in percent a year, stored as rates and not as prices"
    rows = _rows(symbol, History(bars.days, rates, rates))
    return PriceBatch("Yahoo", rows, "Close", notes=(note,), is_rates=True)


def _as_prices(symbol: str, chart: Chart) -> PriceBatch:
    # The bar in progress is checked too: it may show that today's split is not applied yet.
    checked = check_adjustments(chart)
    unfinished = chart.bars.days[~chart.is_final]
    actions = pd.DataFrame(
        [
            (symbol, pd.Timestamp(as_date(day)), kind, value)
            for kind, events in (("split", chart.splits), ("dividend", checked.dividends))
            for day, value in events.items()
        ],
        columns=["symbol", "date", "kind", "value"],
    )
    currency = chart.meta.get("currency")
    return PriceBatch(
        source="Yahoo",
        rows=_rows(symbol, checked.bars[chart.is_final]),
        price_column="Adj Close",
        currencies={symbol: currency} if currency else {},
        actions=actions,
        faults={symbol: [f for f in checked.faults if f.repaired or f.day not in unfinished]},
    )


def _rows(symbol: str, bars: History) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "symbol": pd.Categorical([symbol] * len(bars)),
            "date": bars.days.astype("datetime64[D]"),
            "close": bars.close,
            "adj_close": bars.adjusted,
        }
    )
