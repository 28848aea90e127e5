"""The units that prices are quoted in, and the names of the rates between them."""

import re

_LISTED = """AED ARS AUD BGN BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK
JPY KES KRW KWD LKR MAD MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RON RUB SAR SEK SGD THB TRY TWD UAH
USD VND ZAR"""
CODES = frozenset(_LISTED.split())
_PAIR = re.compile(r"(?:([A-Z]{3})[/_]?)?([A-Z]{3})(=X)?")

# Case matters: GBp is pence and GBP is pounds.
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "GBx": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}


def major_currency(unit: str) -> str:
    return _HUNDREDTHS.get(unit, unit.upper())


def is_minor_unit(unit: str | None) -> bool:
    return unit in _HUNDREDTHS


def has_minor_unit(currency: str | None) -> bool:
    """Whether its exchanges quote shares in hundredths."""
    return currency in _HUNDREDTHS.values()


def pair_of(symbol: str) -> tuple[str, str] | None:
    """USDJPY, USD/JPY, USDJPY=X and JPY=X all price a dollar in yen: ("USD", "JPY")."""
    if not (named := _PAIR.fullmatch(symbol.upper())):
        return None
    base, quote, from_yahoo = named.groups()
    if from_yahoo:
        return base or "USD", quote
    return (base, quote) if {base, quote} <= CODES else None
