"""The days that one cell could mean. `dates` then chooses one reading for the whole column."""

import calendar
import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from storage.sources.files.spellings.headings import fold, tidy
from storage.sources.files.spellings.vocabulary import MONTHS, WEEKDAYS

UNIX_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_ERAS = {"令和": 2018, "r": 2018, "平成": 1988, "h": 1988, "昭和": 1925, "s": 1925}
_ERA = re.compile(rf"^({'|'.join(_ERAS)})\s*(\d\d?|元)(?=[年./-])")
_TIME = re.compile(
    r"(?:^|[t\s,_]+|(?<=日))(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:[+-]\d\d?:?(?:\d\d)?)?(?:\s*\[?[a-z_]+/[a-z_]+\]?| [a-z]{3,4})?$"
    r"|(?<=^\d{8})[t ]?(\d\d)(\d\d)(\d\d)z?$"
)
_NOISE = re.compile(r"\(\D{1,9}\)|.曜日?|(?<=\d)(st|nd|rd|th|er)\b|\b(de|of|г|r)\b|[年月日년월일]")
# As a number, October 1871 loses its zero: 1871.09, 1871.1, 1871.11.
_DECIMAL_MONTH = re.compile(r"([0-9]{4})[.,](0[1-9]|1[0-2]?)(?:e0)?")
_QUARTER = re.compile(r"([0-9]{4})[ /:-]?q([1-4])|q([1-4])[ /-]([0-9]{4})")
_MONTH_NAMES = [[fold(name) for name in names.split()] for names in MONTHS]
_WEEKDAY_NAMES = [fold(name) for name in WEEKDAYS.split()]


class Stamp(NamedTuple):
    """Day numbers as in `date.toordinal`, and 0 where that reading is no date."""

    ymd: int = 0
    dmy: int = 0
    mdy: int = 0
    month_end: int = 0
    """The reading as a year and a month alone."""
    seconds: int = 0
    """Since midnight, as written: the zone's offset is not applied."""
    eastern: bool = False
    """Its offset says that it is local time east of Greenwich."""
    year_last: bool = False
    """By custom, as in 04-Jan-24."""
    bare: bool = False
    """A plain number, which is a date only where a date is expected."""
    shaped: bool = False
    """Written like a date, even if it is 30 February."""


def looks_like_date(cell: str, *, expected: bool = False) -> bool:
    found = stamp(cell)
    return found.shaped and (expected or not found.bare)


@lru_cache(maxsize=2**17)
def stamp(cell: str) -> Stamp:
    if len(cell) > 80:
        return Stamp()
    text = unicodedata.normalize("NFKC", tidy(cell)).lower().removeprefix("'")
    seconds = 0
    if time := _TIME.search(text):
        hour, minute, second = (int(time[n] or time[n + 4] or 0) for n in (1, 2, 3))
        hour = hour % 12 + 12 * (time[4] == "pm") if time[4] else hour
        text, seconds = text[: time.start()], 3600 * hour + 60 * minute + second
    if month := _DECIMAL_MONTH.fullmatch(text):
        end = _month_end(month[1], month[2].ljust(2, "0"))
        found = Stamp(month_end=end, bare=True, shaped=bool(end))
    elif re.fullmatch(r"\d+(\.\d+)?(e\+?\d\d?)?", text, re.ASCII):
        found = _from_number(text)
    else:
        found = _from_words(_ERA.sub(_western_year, text))
    eastern = bool(time and re.search(r"\+(?!00)", time[0]))
    return found._replace(seconds=found.seconds or seconds, eastern=eastern)


def _western_year(era: re.Match[str]) -> str:
    return str(_ERAS[era[1]] + int(era[2].replace("元", "1")))


def _from_number(text: str) -> Stamp:
    number = float(text)
    digits = text if text.isdigit() else f"{number:.0f}" if number.is_integer() else ""
    if len(digits) in (6, 8):
        year = len(digits) - 4
        found = Stamp(
            ymd=_day(digits[:year], digits[year:-2], digits[-2:]),
            dmy=_day(digits[4:], digits[2:4], digits[:2]),
            mdy=_day(digits[4:], digits[:2], digits[2:4]),
            month_end=_month_end(digits[:4], digits[4:]) if year == 2 else 0,
        )
        return found._replace(shaped=any(found), bare=year == 2 or not found.ymd)
    if 10_000 <= number < 73_000:
        return _counted(_EXCEL_EPOCH, round(number * 86_400))
    for per_second in (1, 10**3, 10**6, 10**9):
        if 1e8 <= number / per_second < 4e9:
            return _counted(UNIX_EPOCH, round(number / per_second))
    return Stamp()


def _counted(epoch: int, seconds: int) -> Stamp:
    day = epoch + seconds // 86_400
    return Stamp(day, day, day, seconds=seconds % 86_400, bare=True, shaped=True)


def _from_words(text: str) -> Stamp:
    text = re.sub(r"(?<=^\d{4})m(?=\d\d$)", "-", _NOISE.sub(" ", text))
    if quarter := _QUARTER.fullmatch(text.strip()):
        end = _month_end(quarter[1] or quarter[4], str(3 * int(quarter[2] or quarter[3])))
        return Stamp(month_end=end, shaped=bool(end))
    if not re.fullmatch(r"\w[\w\s,./'-]*", text.strip()):
        return Stamp()
    numbers = re.findall(r"[0-9]+", text)
    words = [fold(word) for word in re.findall(r"[^\W\d_]+", text)]
    if words and (len(words) > 1 or len(numbers) == 3) and _is_weekday(words[0]):
        del words[0]
    elif words and len(numbers) == 3 and _is_weekday(words[-1]):
        del words[-1]
    if any(len(number) not in (1, 2, 4) for number in numbers) or len(words) > 1:
        return Stamp()
    if words:
        return _with_month(month, numbers) if (month := _month(words[0])) else Stamp()
    if len(numbers) == 2 and not re.search(r"[.,']", text):
        year, month = sorted(numbers, key=len, reverse=True)
        end = _month_end(year, month) if len(year) == 4 else 0
        return Stamp(month_end=end, shaped=bool(end))
    return _from_three(*numbers) if len(numbers) == 3 else Stamp()


def _from_three(first: str, second: str, third: str) -> Stamp:
    if len(first) == 4:
        day = _day(first, second, third)
        return Stamp(day, day, day, shaped=True)
    return Stamp(
        _day(first, second, third),
        _day(third, second, first),
        _day(third, first, second),
        shaped=True,
    )


def _with_month(month: str, numbers: list[str]) -> Stamp:
    if len(numbers) == 1:
        end = _month_end(numbers[0], month)
        return Stamp(month_end=end, shaped=bool(end))
    if len(numbers) != 2:
        return Stamp()
    day, year = sorted(numbers, key=lambda number: len(number) == 4)
    ordinal = _day(year, month, day)
    if len(year) == 4:
        return Stamp(ordinal, ordinal, ordinal, shaped=True)
    return Stamp(_day(day, month, year), ordinal, ordinal, year_last=True, shaped=True)


def _month(word: str) -> str | None:
    months = [
        n for n, names in enumerate(_MONTH_NAMES, 1) if any(m.startswith(word) for m in names)
    ]
    return str(months[0]) if len(months) == 1 and len(word) >= 3 else None


def _is_weekday(word: str) -> bool:
    return len(word) >= 2 and any(name.startswith(word) for name in _WEEKDAY_NAMES)


def _year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    year = 2000 + int(digits)
    return year if year <= date.today().year + 1 else year - 100


def _day(year: str, month: str, day: str) -> int:
    try:
        found = date(_year(year), int(month), int(day))
    except ValueError:
        return 0
    return found.toordinal() if 1700 <= found.year <= 2200 or found.year == 9999 else 0


def _month_end(year: str, month: str) -> int:
    first = _day(year, month, "1")
    return first and first + calendar.monthrange(_year(year), int(month))[1] - 1
