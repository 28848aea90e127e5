"""Which dates a strategy runs on, and how long an observation and a year are."""

import numpy as np
import pandas as pd

from portfolio.arrays import Integers, Mask
from portfolio.errors import InputError
from portfolio.units import PERIODS_PER_YEAR, Frequency

TRADING_DAYS: dict[Frequency, int] = {
    "daily": 1,
    "weekly": 5,
    "monthly": 21,
    "quarterly": 63,
    "yearly": 252,
}
PERIOD_CODES = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
SPACING: dict[Frequency, tuple[int, int]] = {
    "daily": (1, 3),
    "weekly": (6, 8),
    "monthly": (27, 33),
    "quarterly": (87, 95),
    "yearly": (360, 370),
}
"""The fewest and the most calendar days from one observation to the next."""

# An asset counts as listed this many dates past its last price. Asking instead whether it is
# ever priced again would let later prices change an earlier calendar.
_LISTED_FOR = 10
_SATURDAY = 5
_SHARE_OF_A_WEEKEND_DAY = 0.1  # a seventh, less some holes


def open_days(priced: Mask) -> Mask:
    """The rows on which at least half of the assets then listed, and at least one, have a price."""
    count = np.count_nonzero(priced, axis=1)
    is_open: Mask = (count > 0) & (2 * count >= np.count_nonzero(_listed(priced), axis=1))
    return is_open


def sessions(priced: Mask, dates: pd.DatetimeIndex) -> Mask:
    """The open days of assets that no benchmark paces. Coins beside shares do not open a weekend.

    Otherwise the shares would be traded on Sundays at Friday's prices, and seem to stand still.
    """
    weekday = dates.day_of_week.to_numpy()
    saturday = weekday == _SATURDAY
    if not saturday.any() or frequency_of(days_between(dates)) != "daily":
        return open_days(priced)
    count = priced.cumsum(axis=0, dtype=np.int32)
    on_saturdays = (priced & saturday[:, None]).cumsum(axis=0, dtype=np.int32)
    rests = (on_saturdays < _SHARE_OF_A_WEEKEND_DAY / 2 * count) & _listed(priced)
    # Some of those that rest on Saturdays trade on Sundays.
    idle = (rests & ~priced).sum(axis=1) > (rests & priced).sum(axis=1)
    is_open: Mask = open_days(priced) & ~((weekday >= _SATURDAY) & idle)
    return is_open


def _listed(priced: Mask) -> Mask:
    listed = priced.copy()
    for back in range(1, _LISTED_FOR + 1):
        listed[back:] |= priced[:-back]
    return listed


def day_numbers(dates: "pd.Index[pd.Timestamp]") -> Integers:
    return dates.to_numpy().astype("datetime64[D]").astype(np.intp)


def days_between(dates: pd.DatetimeIndex) -> Integers:
    return np.diff(day_numbers(dates))


def frequency_of(spacings: Integers) -> Frequency | None:
    typical = np.median(spacings) if len(spacings) else 0
    return next((name for name, (low, high) in SPACING.items() if low <= typical <= high), None)


def native_frequency(dates: pd.DatetimeIndex) -> Frequency:
    spacings = days_between(dates)
    if frequency := frequency_of(spacings):
        return frequency
    if len(spacings) < 3 and spacings.max(initial=0) < SPACING["weekly"][0]:  # a long weekend
        return "daily"
    raise InputError(
        f"The dates that the prices share are typically {np.median(spacings):g} days apart, which "
        "is not daily, weekly, monthly, quarterly or yearly. Use prices at one of those."
    )


def trades_on_weekends(dates: pd.DatetimeIndex) -> bool:
    """On both days: exchanges that open from Sunday to Thursday have an ordinary year."""
    shares = np.bincount(dates.day_of_week, minlength=7) / len(dates)
    return bool(shares[5:].min() > _SHARE_OF_A_WEEKEND_DAY)


def year_length(dates: pd.DatetimeIndex, frequency: Frequency) -> int:
    seven_days = frequency == "daily" and trades_on_weekends(dates)
    return 365 if seven_days else PERIODS_PER_YEAR[frequency]


def observation_rows(dates: pd.DatetimeIndex, native: Frequency, wanted: Frequency) -> Integers:
    """The rows that end an observation: every one, or the last of each week, month and so on."""
    if TRADING_DAYS[wanted] < TRADING_DAYS[native]:
        raise InputError(
            f"frequency is {wanted}, but the prices are {native}. Set frequency={native}."
        )
    if wanted == native:
        return np.arange(len(dates))
    bucket = dates.to_period(PERIOD_CODES[wanted])
    return np.flatnonzero(np.append(bucket[1:] != bucket[:-1], True))
