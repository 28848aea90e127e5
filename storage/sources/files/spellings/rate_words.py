"""How series of interest rates are named. Each pattern is searched for without regard to case."""

import re

from storage.sources.files.spellings.vocabulary import CURRENCY_CODES


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns.split()), re.IGNORECASE)


RATE_WORDS = _any_of(
    r"""yield (?<![a-z])rates?(?![a-z]) t[\s_-]?bills?(?![a-z]) risk[\s_-]?free fed[\s_-]?funds
    zins(en|satz)?$ \b(taux|tasa|tasso|juros)\b 金利 利回 利率 금리"""
)
TENORS = _any_of(r"^\d+(\.\d)?[\s_-]?(mo|yr|wk|months?|years?|weeks?|[ym]|年)$")
"""Several together head a yield curve. 3M alone is a company."""
RATE_TITLES = _any_of(
    r"per\s?cent\W*_?(per|a)[\s_](annum|year) %\s?p\.\s?a interest\srates? yield\scurve 金利"
)
_CURRENCY = "|".join(CURRENCY_CODES.split())
_PAIR = rf"({_CURRENCY})[\W_]?({_CURRENCY})"
CURRENCY_PAIR = _any_of(_PAIR)
NOT_RATES = _any_of(
    rf"""high[\s_-]?yield floating fund(?!s) etf (?<![a-z])nav(?![a-z]) total\s?return price
    (?<![a-z])fx forex change wechsel cambio 為替 {_PAIR}
    ^({_CURRENCY})$"""
)
"""Funds and exchange rates that have such words in their names."""
