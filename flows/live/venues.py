"""What the symbols and their currencies say about where they trade."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flows.strategy.live import NO_EXCHANGE, LiveSettings
from portfolio.prices.currencies import major_currency


class Venue(NamedTuple):
    exchange: str
    currency: str


TOKYO = Venue("XTKS", "JPY")
_NEW_YORK = Venue("XNYS", "USD")
_TOKYO_LOT = 100
_US_TICKER = re.compile(r"[A-Z]{1,5}(-[A-Z])?")  # and not a pair such as BTC-USD

# Yahoo's suffixes.
_BY_SUFFIX = {
    "T": TOKYO,
    "L": Venue("XLON", "GBP"),
    "DE": Venue("XETR", "EUR"),
    "PA": Venue("XPAR", "EUR"),
    "AS": Venue("XAMS", "EUR"),
    "MI": Venue("XMIL", "EUR"),
    "MC": Venue("XMAD", "EUR"),
    "SW": Venue("XSWX", "CHF"),
    "ST": Venue("XSTO", "SEK"),
    "TO": Venue("XTSE", "CAD"),
    "AX": Venue("XASX", "AUD"),
    "HK": Venue("XHKG", "HKD"),
}


def venue_of(symbol: str, currencies: Mapping[str, str]) -> Venue | None:
    stem, _, suffix = symbol.rpartition(".")
    if stem and suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if currencies.get(symbol) == TOKYO.currency and not re.search("[-=]", symbol):
        return TOKYO
    if currencies.get(symbol) == _NEW_YORK.currency and _US_TICKER.fullmatch(symbol):
        return _NEW_YORK
    return None


def exchange_of(
    live: LiveSettings, symbols: Sequence[str], currencies: Mapping[str, str]
) -> str | None:
    """The exchange that is set, or else the one that every symbol points to."""
    if live.exchange is not None:
        return None if live.exchange == NO_EXCHANGE else live.exchange
    venues = {venue_of(symbol, currencies) for symbol in symbols}
    venue = venues.pop() if len(venues) == 1 else None
    return venue.exchange if venue else None


def currency_of(symbol: str, currencies: Mapping[str, str]) -> str | None:
    """The stored currency in its major unit, or else that of the symbol's exchange."""
    if symbol in currencies:
        return major_currency(currencies[symbol])
    venue = venue_of(symbol, currencies)
    return venue.currency if venue else None


def lot_of(symbol: str, live: LiveSettings, currencies: Mapping[str, str]) -> int:
    in_tokyo = live.exchange == TOKYO.exchange or venue_of(symbol, currencies) == TOKYO
    return live.lot_sizes.get(symbol) or live.lot_size or (_TOKYO_LOT if in_tokyo else 1)
