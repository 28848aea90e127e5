"""Text to dates, with one order of day, month and year for the whole column."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from portfolio.errors import InputError
from storage.sources.files.cells.grid import distinct
from storage.sources.files.refusals import UnsettledError, shown
from storage.sources.files.spellings.dates import UNIX_EPOCH, Stamp, stamp
from storage.sources.files.spellings.numbers import Flags, Ints

WHOLE_NUMBER = re.compile(r"-?[0-9]{1,19}")
_ORDERS = Stamp._fields[:3]
_ORDER_NAMES = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}
_MAX_DISTINCT = 300_000
_FRIDAY, _SATURDAY, _SUNDAY = 5, 6, 0  # Of a day number modulo 7.
_QUARTER = 100  # In days, generously.
_EDIT = "Write dates as 2024-01-31"


@dataclass(frozen=True)
class Dates:
    days: Ints
    """Day numbers as in `date.toordinal`, and 0 where the cell is no date."""
    seconds: Ints
    notes: list[str]


def as_datetimes(days: Ints) -> NDArray[np.datetime64]:
    return ((days.astype(np.int64) - UNIX_EPOCH) * 86_400).view("datetime64[s]")


def as_text(day: int) -> str:
    return date.fromordinal(day).isoformat()


def read_dates(
    cells: pa.ChunkedArray, order: str | None = None, *, year_first: bool = False
) -> Dates:
    """`order` is the user's word; `year_first` is the custom of the file's language."""
    spellings, index = distinct(cells)
    if len(spellings) > _MAX_DISTINCT:
        raise InputError(
            "it has so many distinct times that it must be intraday. Export daily closes."
        )
    texts = _with_early_unix_times(spellings.to_pylist())
    flat = np.frombuffer(b"".join(map(_packed_stamp, texts)), np.int32)
    stamps = dict(zip(Stamp._fields, flat.reshape(-1, len(Stamp._fields)).T, strict=True))
    # A stray number among written dates is no serial date.
    written = (stamps["shaped"] > 0) & (stamps["bare"] == 0)
    dated = written if written.sum() > stamps["bare"].sum() else stamps["shaped"] > 0
    notes: list[str] = []
    days = np.zeros(len(texts), np.int32)
    if dated.any():
        of_dates = {name: column[dated] for name, column in stamps.items()}
        examples = [text for text, is_date in zip(texts, dated.tolist(), strict=True) if is_date]
        days[dated] = _choose(of_dates, examples, order, year_first, notes)
        eastern = stamps["eastern"] > 0
        days += _stamped_the_evening_before(days, stamps["seconds"] * ~eastern, notes)
    return Dates(days[index], stamps["seconds"][index], notes)


def _with_early_unix_times(texts: list[str]) -> list[str]:
    """Before 1973 they are small or negative, so only the whole column tells what they are."""
    if not any(WHOLE_NUMBER.fullmatch(text) for text in texts[:3]):
        return texts
    counts = {text: int(text) for text in texts if WHOLE_NUMBER.fullmatch(text)}
    times = sorted(counts.values())
    largest = max(-times[0], times[-1])
    per_second = next((unit for unit in (1, 10**3, 10**6) if largest < 8e9 * unit), 10**9)
    early = [time for time in times if time < 1e8 * per_second]
    steps = [later - earlier for earlier, later in pairwise(early)]
    by_the_clock = sum(step >= 72_000 * per_second and step % 60 == 0 for step in steps)
    if len(counts) <= len(texts) / 2 or not (times[0] < 0 or by_the_clock > len(steps) / 2 > 0):
        return texts
    if steps and per_second == 1 and min(steps) > 0 and all(s % 3_600_000 == 0 for s in steps):
        per_second = 1000
    epoch = datetime(1970, 1, 1)
    written = {t: str(epoch + timedelta(seconds=n // per_second)) for t, n in counts.items()}
    return [written.get(text, text) for text in texts]


@lru_cache(maxsize=2**16)
def _packed_stamp(text: str) -> bytes:
    """The files of a folder share their dates, so this is nearly always a look-up."""
    return np.array(stamp(text), np.int32).tobytes()


def _choose(
    stamps: Mapping[str, Ints],
    texts: list[str],
    order: str | None,
    year_first: bool,
    notes: list[str],
) -> Ints:
    months = stamps["month_end"]
    if months.all() and not (order and stamps[order].all()):
        _refuse_days_without_years(months, texts)
        notes.append("months dated at their last day")
        return months
    orders = [order] if order else ["dmy"] if stamps["year_last"].all() else _ORDERS
    readings = {name: stamps[name] for name in orders}
    valid = {name: days for name, days in readings.items() if days.all()}
    if not valid:
        raise _no_reading(readings, texts, order)
    chosen = next(iter(valid))
    if any((days != valid[chosen]).any() for days in valid.values()):
        chosen = _most_regular(valid, texts, year_first)
    depends_on_order = (stamps["dmy"] != stamps["mdy"]) | (stamps["dmy"] != stamps["ymd"])
    if depends_on_order.any():
        _refuse_half_converted(valid[chosen], depends_on_order, texts)
        notes.append(f"dates {_ORDER_NAMES[chosen]}")
    return valid[chosen]


def _no_reading(readings: dict[str, Ints], texts: list[str], order: str | None) -> InputError:
    impossible = ~np.any(list(readings.values()), axis=0)
    if impossible.any():
        under = f" under --date-order {order}" if order else ""
        return InputError(f"{shown(texts[impossible.argmax()])} is not a date{under}. Correct it.")
    best = max(readings, key=lambda name: np.count_nonzero(readings[name]))
    return InputError(
        f"most dates are {_ORDER_NAMES[best]}, but {shown(texts[readings[best].argmin()])} "
        f"is not. {_EDIT}."
    )


def _most_regular(readings: dict[str, Ints], texts: list[str], year_first: bool) -> str:
    """The only reading that gives an even series. Up to 12 dates may be days or months alike."""
    regular = [name for name, days in readings.items() if _is_regular(np.unique(days))]
    gaps = {name: np.diff(np.unique(readings[name])) for name in regular}
    if len(regular) == 1 and len(only := gaps[regular[0]]) >= 12 and np.median(only) <= _QUARTER:
        return regular[0]
    if year_first and "ymd" in regular and np.median(gaps["ymd"]) < 5:
        return "ymd"
    differing = int(np.ptp(list(readings.values()), axis=0).astype(bool).argmax())
    meanings = dict.fromkeys(as_text(days[differing]) for days in readings.values())
    raise UnsettledError(
        f"the order of day and month is ambiguous: {shown(texts[differing])} may be "
        + " or ".join(meanings),
        " or ".join(f"--date-order {name}" for name in readings),
        _EDIT,
    )


def _is_regular(days: Ints) -> bool:
    if len(days) < 2:
        return False
    gaps = np.diff(days)
    step = np.median(gaps)
    if step > _QUARTER:
        # Swapping day and year turns a month of trading days into years with holes.
        return bool(gaps.max() <= 366)
    return bool(step * len(gaps) >= 0.5 * gaps.sum())


def _refuse_days_without_years(months: Ints, texts: list[str]) -> None:
    two_digits = sum(map(str.isdigit, texts[0])) == 2
    if two_digits and len(months) > 1 and np.median(np.abs(np.diff(months))) > 300:
        raise InputError(f"dates such as {shown(texts[0])} have no year. {_EDIT}.")


def _refuse_half_converted(days: Ints, still_text: Flags, texts: list[str]) -> None:
    """A spreadsheet in the wrong locale swaps day and month where it can, and leaves the rest."""
    converted = np.flatnonzero(~still_text)
    if not len(converted) or _is_sorted(days):
        return
    swapped = days.copy()
    for position in converted:
        day = date.fromordinal(days[position])
        if day.day > 12:
            return
        swapped[position] = date(day.year, day.day, day.month).toordinal()
    if _is_sorted(swapped):
        example = texts[int((swapped != days).argmax())]
        raise InputError(
            f"a spreadsheet seems to have swapped day and month in some dates, such as "
            f"{shown(example)}. Use the file as it was downloaded."
        )


def _is_sorted(days: Ints) -> bool:
    steps = np.diff(days)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _stamped_the_evening_before(days: Ints, seconds: Ints, notes: list[str]) -> Flags:
    """Midnight in Tokyo is 15:00 UTC the day before, which shows as weeks of Sunday to Thursday."""
    late: Flags = (days > 0) & (seconds >= 11 * 3600) & (seconds % 1800 == 0)
    weekdays = set((days[late] % 7).tolist())
    if _SUNDAY not in weekdays or weekdays & {_FRIDAY, _SATURDAY}:
        return np.zeros(len(days), bool)
    notes.append("times late on Sunday to Thursday taken as the next day's midnight further east")
    return late
