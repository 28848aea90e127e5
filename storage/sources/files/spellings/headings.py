"""What a column's heading says: its role, and perhaps a symbol and a currency too."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from portfolio.errors import InputError
from storage.sources.files.refusals import shown
from storage.sources.files.spellings.vocabulary import CURRENCIES, TOTALS, WORDS, Role

BAR_ROLES = (Role.OPEN, Role.HIGH, Role.LOW)
PRICE_ROLES = (Role.ADJUSTED, Role.CLOSE, Role.PRICE, Role.VALUE)
SYMBOL_ROLES = (Role.SYMBOL, Role.CODE, Role.NAME)

_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$|[\s_](?:in )?([A-Z]{3}|[$€£])$")
_PAIR = re.compile(r"\('(.*)', '(.*)'\)")
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?|__index_level_\d+__")
_MANGLED = re.compile(r"\d([.,]\d+)?E[+-]\d+|[1-9]\d{0,2}([,. ]\d{3})+|#N/A.*|#.*[?!]")
_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\ufeff"))


def fold(text: str) -> str:
    """The text without case, accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i").replace("ł", "l"))
    return "".join(letter for letter in letters if letter.isalnum() or letter == "%")


def bare_words(text: str) -> str:
    """A heading folded, without its units in brackets or the numbers that libraries add."""
    plain = unicodedata.normalize("NFKC", text)
    return fold(re.sub(r"^\d\. |\.\d+$|[(\[][^()\[\]]*[)\]]|%", "", plain))


_ROLES = {fold(word): role for role, words in WORDS.items() for word in words.split(",")}
_TOTALS = set(map(fold, TOTALS.split(",")))


def is_total(label: str) -> bool:
    return fold(label) in _TOTALS


def is_east_asian(headings: list[str]) -> bool:
    """Such files put the year first and use a decimal point."""
    return re.search("[\u3040-\u9fff\uac00-\ud7af]", "".join(headings[:20])) is not None


def is_remark(cell: str) -> bool:
    """A comment, a code fence or a sentence, as in a footer."""
    return re.search(r"^(```|# |#$|//|[*※©])|: |[。：]|(\S+ +){4}", cell) is not None


@dataclass(frozen=True)
class Heading:
    text: str
    """Empty where the column has none."""
    role: Role | None = None
    currency: str = ""

    @property
    def may_be_ticker(self) -> bool:
        """LOW, OPEN and NAV are listed companies as well as words."""
        return re.fullmatch(r"[A-Z]{1,4}", self.text) is not None

    @property
    def sure_role(self) -> Role | None:
        return None if self.may_be_ticker or self.role is Role.VALUE else self.role

    @property
    def is_name(self) -> bool:
        """Above a column of dates: the name of a security, and not a label."""
        return not self.sure_role and self.role not in (Role.DATE, Role.TIME, *SYMBOL_ROLES)


@lru_cache(maxsize=2**16)
def heading(cell: str) -> Heading:
    text = tidy(cell)
    if (pair := _PAIR.fullmatch(text)) and not pair[2]:
        text = pair[1]
    if _UNNAMED.fullmatch(text):
        return Heading("")
    # pandas numbers repeated headings: Close, Close.1, Close.2.
    words = re.sub(r"(?<=\w{4})\.\d+$", "", unicodedata.normalize("NFKC", text))
    currency = ""
    while (role := _role(words)) is None and (unit := _UNIT.search(words)):
        if unit[2] and unit[2] not in CURRENCIES:
            break
        currency = currency or CURRENCIES.get(unit[1] or unit[2] or "", "")
        words = words[: unit.start()]
    if role in PRICE_ROLES and "%" in text:
        role = Role.RETURN
    if role in PRICE_ROLES and re.search(r"\((adj|bereinigt|調整|分配金再投資)", text, re.I):
        role = Role.ADJUSTED
    return Heading(text, role, currency)


def _role(words: str) -> Role | None:
    # SON.L and MIN.AX are tickers, and #NAME? is an error, whatever their letters spell.
    if re.fullmatch(r"\^.*|#.*[?!]|[A-Z0-9]+[.=-][A-Z]{1,2}", words):
        return None
    return _ROLES.get(fold(re.sub(r"^\d\. ", "", words)))


@lru_cache(maxsize=2**16)
def symbol_and_field(text: str) -> tuple[str, Heading] | None:
    """The two halves of AAPL.Close, Adj Close_AAPL or ('Close', 'AAPL')."""
    if pair := _PAIR.fullmatch(text):
        halves = [(pair[1], pair[2])]
    else:
        cuts = re.finditer(r" - |[ _.:|/]", text[:100])
        halves = [(text[: cut.start()], text[cut.end() :]) for cut in cuts]
    found = [
        (symbol.strip(), heading(field))
        for first, second in halves
        for symbol, field in ((first, second), (second, first))
        if symbol.strip() and heading(field).role in (*PRICE_ROLES[:3], *BAR_ROLES, *_NO_PRICE)
    ]
    return max(found, key=lambda both: (not both[1].may_be_ticker, len(both[1].text)), default=None)


_NO_PRICE = (Role.OTHER, Role.RETURN)


def tidy(cell: str) -> str:
    """A cell's text without padding, invisible marks or Excel's ="0005" wrapper."""
    text = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def as_symbol(cell: str) -> str:
    """Symbols stay as written, except that full-width ７２０３ and pandas' 7203.0 are 7203."""
    text = tidy(cell)
    if re.search(r"[\x00-\x1f\x7f-\x9f\ufffd]", text):
        raise InputError(f"the symbol {shown(text)} holds a control or broken character. Mend it.")
    narrow = unicodedata.normalize("NFKC", text)
    if _MANGLED.fullmatch(narrow):
        raise InputError(
            f"the symbol {shown(text)} looks mangled by a spreadsheet. Save symbols as text."
        )
    return re.sub(r"^(\d+)\.0$", r"\1", narrow) if narrow.isascii() else text
