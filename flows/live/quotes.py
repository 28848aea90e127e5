"""The prices and lots at which orders are sized."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from flows.live.rebalance import Rebalance
from flows.live.sessions import closed_everywhere, last_close
from flows.live.snapshot import Snapshot
from flows.live.venues import currency_of, lot_of
from portfolio.errors import InputError, PortfolioError, TemporaryError
from portfolio.prices.currencies import has_minor_unit, is_minor_unit
from portfolio.prices.venues import is_coin
from portfolio.trading.money import PLACES, Quantity, as_quantity, exact, to_decimal
from portfolio.trading.terms import Quote
from portfolio.words import some_of
from storage.prices.actions import Split, load_splits
from storage.prices.loading import stored_symbols
from storage.records.decisions import Close, closing_prices

_COIN_LOT = Decimal("1e-8")
_WHILE_ORDERS_ARE_PLACED = dt.timedelta(days=7)


def load_quotes(
    con: DuckDBPyConnection, request: Rebalance, snapshot: Snapshot, symbols: Sequence[str]
) -> tuple[dict[str, Quote], list[str]]:
    """A quote at the as-of close for each symbol, and warnings about them."""
    day, units = snapshot.as_of, snapshot.currencies
    closes = closing_prices(con, symbols, day)
    if unknown := [symbol for symbol in symbols if symbol not in closes]:
        raise PortfolioError(
            f"No price on {day} for the held {some_of(unknown)}, so the account cannot be valued. "
            "Ingest the prices, or list the symbol in leave_alone or in broker_codes"
            f"{_likely_codes(unknown, stored_symbols(con))}."
        )
    if compounded := [symbol for symbol in symbols if closes[symbol].from_returns]:
        raise InputError(
            f"Orders need prices, and {some_of(compounded)} came from returns. Ingest their "
            "prices, or give no holdings and cash to get the weights alone."
        )
    carried = {symbol: closes[symbol] for symbol in symbols if closes[symbol].date < day}
    warnings = [*_carried_warnings(request, snapshot, carried), *_unit_warnings(symbols, snapshot)]
    if adjusted := [symbol for symbol in symbols if closes[symbol].quoted is None]:
        warnings.append(
            f"Only adjusted prices are stored for {some_of(adjusted)}, so these stand in for "
            "quotes. They are wrong if a dividend or split came after the as-of date."
        )
    warnings.extend(_later_splits(load_splits(con, symbols), day))
    converts = request.strategy.rules.currency is not None
    quotes = {
        symbol: Quote(
            _as_written(closes[symbol].price, request),
            _lot(symbol, request, units),
            units.get(symbol, currency_of(symbol, units) if converts else None),
            exchange_rate(snapshot, currency_of(symbol, units)),
        )
        for symbol in symbols
    }
    return quotes, warnings


def exchange_rate(snapshot: Snapshot, currency: str | None) -> Decimal:
    """Into the account's currency. 1 if the strategy converts nothing."""
    if currency is None or snapshot.panel.conversion is None:
        return Decimal(1)
    return to_decimal(exact(snapshot.exchange_rate(currency)))


def _later_splits(splits: Sequence[Split], day: dt.date) -> Iterator[str]:
    if restated := sorted({split.symbol for split in splits if split.restates(day)}):
        yield (
            f"The prices and quantities of {some_of(restated)} are in the shares after a later "
            f"split, and not as quoted on {day}."
        )
    for split in splits:
        if day < split.first_date <= day + _WHILE_ORDERS_ARE_PLACED and not split.restates(day):
            yield (
                f"{split.symbol} splits on {split.first_date}. For an order placed from then on, "
                f"multiply its quantity by {split.ratio:.6g}."
            )


def _lot(symbol: str, request: Rebalance, units: Mapping[str, str]) -> Quantity:
    live = request.strategy.live
    if is_coin(symbol) and symbol not in live.lot_sizes and live.lot_size is None:
        return _COIN_LOT
    return as_quantity(lot_of(symbol, live, units))


def _likely_codes(unknown: Sequence[str], stored: Sequence[str]) -> str:
    """Such as BRK/B for BRK-B, or 7203 for 7203.T. They are only ever suggested."""

    def bare(code: str) -> str:
        return re.sub(r"\W", "", code).upper()

    spellings = {bare(form): s for s in stored for form in (s, s.rpartition(".")[0] or s)}
    likely = [
        f'"{code}" = "{spellings[bare(code)]}"'
        for code in unknown
        if spellings.get(bare(code), code) != code
    ]
    return f" (perhaps {some_of(likely)})" if likely else ""


def _carried_warnings(
    request: Rebalance, snapshot: Snapshot, carried: Mapping[str, Close]
) -> Iterator[str]:
    """Raises if a holding lacks the price of a session, unless max_price_age allows it."""
    day, allowed = snapshot.as_of, request.strategy.live.max_price_age or 0
    closed = [
        s for s, close in carried.items() if close.date >= _last_session(s, request, snapshot)
    ]
    missing = [symbol for symbol in carried if symbol not in closed]
    if stale := [
        s for s in missing if s in request.holdings and (day - carried[s].date).days > allowed
    ]:
        raise TemporaryError(
            f"No price on {day} for the held {some_of(stale)}, so the account cannot be valued. "
            "Ingest the prices, accept older ones with max_price_age, or list the symbol in "
            "leave_alone."
        )
    open_still = [
        s for s in closed if closed_everywhere([s], snapshot.currencies, day, request.moment) < day
    ]
    for symbols, cause in (
        ([symbol for symbol in closed if symbol not in open_still], "The exchange was closed"),
        (open_still, "The market has yet to close"),
        (missing, "There is no price"),
    ):
        if symbols:
            listed = some_of([f"{symbol} ({carried[symbol].date})" for symbol in symbols])
            yield f"{cause} on {day}, so the last close is carried for {listed}."


def _last_session(symbol: str, request: Rebalance, snapshot: Snapshot) -> dt.date:
    """Of the symbol's own exchange. With none known, every weekday is one."""
    known = last_close(symbol, snapshot.currencies, snapshot.as_of, request.moment)
    return (known or pd.offsets.BDay().rollback(pd.Timestamp(snapshot.as_of))).date()


def _unit_warnings(symbols: Sequence[str], snapshot: Snapshot) -> list[str]:
    units = snapshot.currencies
    unknown = [symbol for symbol in symbols if symbol not in units]
    in_hundredths = [symbol for symbol in symbols if is_minor_unit(units.get(symbol))]
    implied = {symbol: currency_of(symbol, units) for symbol in symbols}
    london = [symbol for symbol in unknown if has_minor_unit(implied[symbol])]
    others = [symbol for symbol in unknown if implied[symbol] is None]
    if (london or others) and in_hundredths:
        raise InputError(
            f"{in_hundredths[0]} is quoted in {units[in_hundredths[0]]}, and the unit of "
            f"{some_of(london + others)} is unknown. Ingest those prices with their currency."
        )
    if london:
        either = "pence or pounds" if implied[london[0]] == "GBP" else "hundredths or whole units"
        return [
            f"The prices of {some_of(london)} may be {either}. They are taken to be in the "
            "unit of the cash: check that, or ingest them with their currency."
        ]
    if any(implied.values()) and others:
        return [f"The currency of {some_of(others)} is unknown, and taken to be the account's."]
    return []


def _as_written(price: float, request: Rebalance) -> Decimal:
    """Yahoo sends single-precision prices, in which 189.95 reads 189.9499969482422."""
    single = np.float32(price)
    noisy = request.strategy.source.yahoo and float(single) == price and len(repr(price)) > 12
    # Two places are spared for turning pence into pounds.
    return to_decimal(Decimal(str(single)) if noisy else exact(price), PLACES - 2)
