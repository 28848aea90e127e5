"""What symbols and their currencies say about where they trade."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from portfolio.prices.currencies import CODES, major_currency


class Venue(NamedTuple):
    exchange: str
    currency: str
    sets_calendar: bool = True
    """Its holidays are known well enough to call a run's prices stale."""


TOKYO = Venue("XTKS", "JPY")
_NEW_YORK = Venue("XNYS", "USD")
_US_TICKER = re.compile(r"[A-Z]{1,5}(-[A-Z])?")  # and not a pair such as BTC-USD
_COIN = re.compile(r"[A-Z0-9]{2,}-(USD[TC]?|EUR|GBP|JPY|CHF|CAD|AUD|KRW|INR|CNY|BTC|ETH)")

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
_FURTHER = """BR XBRU EUR, LS XLIS EUR, IR XDUB EUR, VI XWBO EUR, HE XHEL EUR, CO XCSE DKK,
    OL XOSL NOK, WA XWAR PLN, IS XIST TRY, TA XTAE ILS, SR XSAU SAR, JO XJSE ZAR, NS XBOM INR,
    BO XBOM INR, SS XSHG CNY, SZ XSHG CNY, KS XKRX KRW, KQ XKRX KRW, TW XTAI TWD, SI XSES SGD,
    KL XKLS MYR, JK XIDX IDR, BK XBKK THB, NZ XNZE NZD, SA BVMF BRL, MX XMEX MXN"""
_BY_SUFFIX |= {
    suffix: Venue(exchange, currency, sets_calendar=False)
    for suffix, exchange, currency in map(str.split, _FURTHER.split(","))
}
# About when the exchanges that quote in a currency close, in hours UTC.
_CLOSING_HOURS = {
    code: hour
    for hour, codes in {
        6: "AUD CNY HKD IDR JPY KRW MYR NZD PHP SGD THB TWD VND",
        10: "INR",
        12: "SAR",
        16: "CHF CZK DKK EUR GBP HUF ILS NOK PLN SEK TRY ZAR",
        21: "BRL CAD CLP MXN USD",
    }.items()
    for code in codes.split()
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


def is_coin(symbol: str) -> bool:
    return _COIN.fullmatch(symbol) is not None


def currency_of(symbol: str, currencies: Mapping[str, str]) -> str | None:
    """The stated currency in its major unit, or else the one that the symbol implies."""
    if symbol in currencies:
        return major_currency(currencies[symbol])
    coin, _, quote = symbol.rpartition("-")
    if coin and quote in CODES:
        return quote
    venue = venue_of(symbol, currencies)
    return venue.currency if venue else None


def closing_hour(symbol: str, currencies: Mapping[str, str]) -> int | None:
    venue = venue_of(symbol, currencies)
    return _CLOSING_HOURS.get(venue.currency if venue else currency_of(symbol, currencies) or "")
