"""Which of the benchmark's dates a backtest runs on, and how long an observation is."""

from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Integers, Mask
from portfolio.errors import InputError
from portfolio.units import Frequency

TRADING_DAYS: dict[Frequency, int] = {"daily": 1, "weekly": 5, "monthly": 21}

# An asset counts as listed this many dates past its last price. Asking instead whether it is
# ever priced again would let later prices change an earlier calendar.
_LISTED_FOR = 10
_SPACING: dict[Frequency, tuple[int, int]] = {
    "daily": (1, 3),
    "weekly": (6, 8),
    "monthly": (27, 33),
}


def open_days(priced: Mask) -> Mask:
    """The rows on which at least half of the assets then listed, and at least one, have a price."""
    last_seen = np.full(priced.shape[1], -_LISTED_FOR - 1)
    is_open = np.zeros(len(priced), dtype=bool)
    for day, row in enumerate(priced):
        last_seen[row] = day
        count = np.count_nonzero(row)
        is_open[day] = count > 0 and 2 * count >= np.count_nonzero(last_seen >= day - _LISTED_FOR)
    return is_open


def days_between(dates: pd.DatetimeIndex) -> Integers:
    return np.diff(dates.to_numpy().astype("datetime64[D]")).astype(np.intp)


def native_frequency(dates: pd.DatetimeIndex) -> Frequency:
    spacing = float(np.median(days_between(dates)))
    for frequency, (shortest, longest) in _SPACING.items():
        if shortest <= spacing <= longest:
            return frequency
    raise InputError(
        f"The dates that the assets share with the benchmark are typically {spacing:g} days "
        "apart, which is not daily, weekly or monthly. Use prices on one calendar."
    )


def refuse_month_labels(common: pd.DatetimeIndex, *sources: "pd.Index[Any]") -> None:
    """Vendors date a month's last price on its 1st. Beside daily prices, that is a month early."""
    if (common.day == 1).all() and any((pd.DatetimeIndex(own).day != 1).any() for own in sources):
        raise InputError(
            "Monthly prices dated the 1st, which usually stand for the month's end, are mixed "
            "with prices on other dates. Use one frequency for the assets and the benchmark."
        )


def observation_rows(dates: pd.DatetimeIndex, native: Frequency, wanted: Frequency) -> Integers:
    """The rows that end an observation: every one, or the last of each week or month."""
    if TRADING_DAYS[wanted] < TRADING_DAYS[native]:
        raise InputError(
            f"frequency is {wanted}, but the prices are {native}. Set frequency={native}."
        )
    if wanted == native:
        return np.arange(len(dates))
    bucket = dates.to_period("W" if wanted == "weekly" else "M")
    return np.flatnonzero(np.append(bucket[1:] != bucket[:-1], True))
