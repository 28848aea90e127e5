"""The prices and lots at which orders are sized."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from duckdb import DuckDBPyConnection

from flows.live.rebalance import Rebalance
from flows.live.snapshot import Snapshot
from flows.live.venues import currency_of, lot_of
from portfolio.errors import InputError, PortfolioError, unknown_name
from portfolio.prices.currencies import is_minor_unit
from portfolio.trading.money import PLACES, exact, to_decimal
from portfolio.trading.orders import Quote
from portfolio.words import some_of
from storage.prices.loading import stored_symbols
from storage.records.decisions import closing_prices


def load_quotes(
    con: DuckDBPyConnection, request: Rebalance, snapshot: Snapshot, symbols: Sequence[str]
) -> tuple[dict[str, Quote], list[str]]:
    """A quote on the as-of date for each symbol, and warnings about them."""
    live, units = request.strategy.live, snapshot.currencies
    stored = stored_symbols(con)
    for symbol in sorted(live.lot_sizes.keys() - {*stored}):
        raise unknown_name("symbol in lot_sizes", symbol, stored)
    closes = closing_prices(con, symbols, snapshot.as_of)
    _require_priced([symbol for symbol in symbols if symbol not in closes], snapshot.as_of)
    if compounded := [symbol for symbol in symbols if closes[symbol].from_returns]:
        raise InputError(
            f"Orders need prices, and {some_of(compounded)} came from returns. Ingest their "
            "prices, or give no holdings and cash to get the weights alone."
        )
    warnings = _unit_warnings(symbols, snapshot)
    if adjusted := [symbol for symbol in symbols if closes[symbol].quoted is None]:
        warnings.append(
            f"Only adjusted prices are stored for {some_of(adjusted)}, so these stand in for "
            "quotes. They are wrong if a dividend or split came after the as-of date."
        )
    quotes = {
        symbol: Quote(
            _as_written(closes[symbol].quoted or closes[symbol].adjusted, request),
            lot_of(symbol, live, units),
            units.get(symbol),
        )
        for symbol in symbols
    }
    return quotes, warnings


def _require_priced(missing: list[str], day: dt.date) -> None:
    if missing:
        raise PortfolioError(
            f"No price on {day} for the held {some_of(missing)}, so the account cannot be valued. "
            "Ingest the prices, or take the symbol out of the holdings file."
        )


def _unit_warnings(symbols: Sequence[str], snapshot: Snapshot) -> list[str]:
    units = snapshot.currencies
    unknown = [symbol for symbol in symbols if symbol not in units]
    in_hundredths = [symbol for symbol in symbols if is_minor_unit(units.get(symbol))]
    if unknown and in_hundredths:
        raise InputError(
            f"{in_hundredths[0]} is quoted in {units[in_hundredths[0]]}, and the unit of "
            f"{some_of(unknown)} is unknown. Ingest those prices with their currency."
        )
    implied = {symbol: currency_of(symbol, units) for symbol in symbols}
    if london := [symbol for symbol in unknown if implied[symbol] == "GBP"]:
        return [
            f"The prices of {some_of(london)} may be pence or pounds. They are taken to be in the "
            "unit of the cash: check that, or ingest them with their currency."
        ]
    if any(implied.values()) and (others := [s for s in symbols if implied[s] is None]):
        return [f"The currency of {some_of(others)} is unknown, and taken to be that of the rest."]
    return []


def _as_written(price: float, request: Rebalance) -> Decimal:
    """Yahoo sends single-precision prices, in which 189.95 reads 189.9499969482422."""
    single = np.float32(price)
    noisy = request.strategy.source.yahoo and float(single) == price and len(repr(price)) > 12
    # Two places are spared for turning pence into pounds.
    return to_decimal(Decimal(str(single)) if noisy else exact(price), PLACES - 2)
