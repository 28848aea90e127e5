"""Turns returns into an index that starts at 100 one period before the first of them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.errors import InputError
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import listed
from storage.sources.files.series.magnitudes import MISSING_RETURNS, as_fractions, price_like
from storage.sources.files.series.observations import Observations
from storage.sources.files.spellings.dates import UNIX_EPOCH
from storage.sources.files.spellings.headings import fold
from storage.sources.files.spellings.numbers import Ints
from storage.sources.files.tables.dates import as_text

BASE = 100.0


def compound(found: Observations, headings: list[str], options: ReadOptions) -> Observations:
    if any(re.search("(log|ln)ret", fold(text)) for text in headings):
        raise InputError("it holds log returns. Convert them to simple returns.")
    calendar = np.unique(found.days)
    # A date on which every cell is blank is a holiday, and no return is lost with it.
    trading_days = np.unique(found.days[~np.isnan(found.values)])
    values = np.where(np.isin(found.values, MISSING_RETURNS), np.nan, found.values)
    spans = [(symbol, span) for symbol, span in found.spans() if not np.isnan(values[span]).all()]
    if priced := price_like({symbol: values[span] for symbol, span in spans}, options):
        raise InputError(f"it holds prices, not returns ({listed(priced, 3)}). Drop --returns.")
    days_apart = float(np.median(np.diff(calendar))) if len(calendar) > 1 else 1
    values, unit = as_fractions(values, found.percent, days_apart, headings, options)
    codes, days, levels = [], [], []
    for symbol, span in spans:
        dated, returns = _unbroken(symbol, found.days[span], values[span], trading_days)
        days.append(np.append(_day_before(dated[0], calendar, days_apart), dated))
        levels.append(BASE * np.append(1, np.cumprod(1 + returns)))
        codes.append(np.full(len(dated) + 1, found.codes[span.start]))
    if not spans:
        raise InputError("it has dates but no returns.")
    index = np.concatenate(levels)
    return replace(
        found,
        codes=np.concatenate(codes),
        days=np.concatenate(days),
        values=index,
        quoted=np.full(len(index), np.nan),
        percent=np.zeros(len(index), bool),
        notes=[*found.notes, f"returns in {unit}, compounded from {BASE:g}"],
    )


def _unbroken(symbol: str, days: Ints, returns: Floats, trading_days: Ints) -> tuple[Ints, Floats]:
    known = ~np.isnan(returns)
    inside = (days > days[known][0]) & (days < days[known][-1])
    problems = {
        "has no return": ~known & inside & np.isin(days, trading_days),
        "has two returns": np.append(False, np.diff(days) == 0),
        "loses 100% or more": returns <= -1,
    }
    for problem, where in problems.items():
        if where.any():
            raise InputError(
                f"{symbol!r} {problem} on {as_text(days[where.argmax()])}, so its returns "
                "cannot be compounded. Correct that row."
            )
    return days[known], returns[known]


def _day_before(day: int, calendar: Ints, days_apart: float) -> int:
    """The file's previous date, or else one period earlier."""
    if day > calendar[0]:
        return int(calendar[np.searchsorted(calendar, day) - 1])
    first = pd.Timestamp.fromordinal(day)
    if days_apart < 4:
        weekends = np.isin(calendar % 7, (0, 6)).any()
        return (first - (pd.offsets.Day() if weekends else pd.offsets.BDay())).toordinal()
    if days_apart < 25:
        return int(day - 7 * round(days_apart / 7))
    months = round(days_apart / 30.4)
    if first.day < 25:
        return (first - pd.DateOffset(months=months)).toordinal()
    dates = pd.to_datetime(calendar - UNIX_EPOCH, unit="D")
    month_end = (first.to_period("M") - months).end_time.normalize()
    if not dates.is_month_end.all():
        month_end = pd.offsets.BDay().rollback(month_end)
    return month_end.toordinal()
