"""Turns returns into an index that starts at 100 one period before the first of them."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.prices.yields import RATE_CODES
from portfolio.words import plural
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import listed
from storage.sources.files.series.magnitudes import MISSING_RETURNS, as_fractions, price_like
from storage.sources.files.series.observations import Observations
from storage.sources.files.series.rates import why_no_returns
from storage.sources.files.spellings.action_words import RETURN_CODES, Action
from storage.sources.files.spellings.dates import UNIX_EPOCH
from storage.sources.files.spellings.headings import fold
from storage.sources.files.spellings.numbers import Ints
from storage.sources.files.tables.dates import as_datetimes, as_text

BASE = 100.0
_EXCHANGES = ("XNYS", "XTKS", "XLON", "XETR", "XPAR", "XSWX", "XTSE", "XASX", "XHKG")


def compound(found: Observations, headings: list[str], options: ReadOptions) -> Observations:
    if any(re.search("(log|ln)ret", fold(text)) for text in headings):
        raise InputError("it holds log returns. Convert them to simple returns.")
    calendar = np.unique(found.days)
    days_apart = float(np.median(np.diff(calendar))) if len(calendar) > 1 else 1
    holidays = _holidays(found, calendar, days_apart)
    from_crsp = headings[0] in ("RET", "ret") and not options.percent
    missing = np.isin(found.values, RETURN_CODES if from_crsp else MISSING_RETURNS)
    found = replace(found, values=np.where(missing, np.nan, found.values))
    spans = [(s, span) for s, span in found.spans() if not np.isnan(found.values[span]).all()]
    if not spans:
        raise InputError("it has dates but no returns.")
    _refuse_prices({symbol: found.values[span] for symbol, span in spans}, options)
    values, unit = as_fractions(found.values, found.percent, days_apart, headings, options)
    values = _with_delistings(found, values)
    codes, days, levels, reasons = [], [], [], {}
    for symbol, span in spans:
        dated, returns = found.days[span], values[span]
        reason = why_no_returns(symbol, returns, days_apart)
        if reason := reason or _why_broken(symbol, dated, returns, holidays):
            reasons[symbol] = reason
            continue
        dated, returns = dated[~np.isnan(returns)], returns[~np.isnan(returns)]
        days.append(np.append(_day_before(dated[0], calendar, days_apart), dated))
        levels.append(BASE * np.append(1, np.cumprod(1 + returns)))
        codes.append(np.full(len(dated) + 1, found.codes[span.start]))
    found = found.refusing(reasons)
    if len(holidays):
        found = found.noting(f"took {plural(len(holidays), 'date')} with no returns for holidays")
    index = np.concatenate(levels)
    return replace(
        found.noting(f"returns in {unit}, compounded from {BASE:g}"),
        codes=np.concatenate(codes),
        days=np.concatenate(days),
        values=index,
        quoted=np.full(len(index), np.nan),
        percent=np.zeros(len(index), bool),
        actions={},
    )


def _refuse_prices(series: dict[str, Floats], options: ReadOptions) -> None:
    if priced := price_like(series, options):
        if all(RATE_CODES.search(symbol) for symbol in priced):
            raise InputError(f"it holds yields, not returns ({listed(priced, 3)}). Pass --rates.")
        raise InputError(f"it holds prices, not returns ({listed(priced, 3)}). Drop --returns.")


def _with_delistings(found: Observations, returns: Floats) -> Floats:
    last = found.actions.get(Action.DELISTING_RETURN)
    if last is None:
        return returns
    return np.where(np.isnan(last), returns, (1 + np.nan_to_num(returns)) * (1 + last) - 1)


def _holidays(found: Observations, calendar: Ints, days_apart: float) -> Ints:
    """The days inside a daily table on which every cell is blank, if no return is lost with them.

    One series' blanks may as well be holes, so an exchange must have been closed on all of them.
    """
    traded = np.unique(found.days[~np.isnan(found.values)])
    if days_apart >= 4 or not len(traded):
        return calendar[:0]
    blank = np.setdiff1d(calendar[(calendar > traded[0]) & (calendar < traded[-1])], traded)
    # A market that trades at weekends has no holidays.
    if np.isin(traded % 7, (0, 6)).mean() > 0.2:
        return calendar[:0]
    weekdays = blank[~np.isin(blank % 7, (0, 6))]
    if not len(weekdays) or len(found.spans()) > 1:
        return blank
    return np.setdiff1d(blank, _fewest_sessions(weekdays))


def _fewest_sessions(days: Ints) -> Ints:
    """Those of the days on which the exchange that fits them best was open."""
    import exchange_calendars  # Slow to import, and seldom needed.

    dates = pd.DatetimeIndex(as_datetimes(days))
    margin, fewest = pd.Timedelta(days=14), days
    for name in _EXCHANGES:
        with suppress(ValueError):  # Some calendars do not reach back so far.
            exchange = exchange_calendars.get_calendar(name, dates[0] - margin, dates[-1] + margin)
            fewest = min(fewest, days[dates.isin(exchange.sessions)], key=len)
        if not len(fewest):
            break
    return fewest


def _why_broken(symbol: str, days: Ints, returns: Floats, holidays: Ints) -> str:
    known = ~np.isnan(returns)
    inside = (days > days[known][0]) & (days < days[known][-1])
    gaps = np.diff(days, prepend=days[0])
    usual = np.median(gaps[1:]) if len(gaps) > 3 else 0
    problems = {
        "has no return on": ~known & inside & ~np.isin(days, holidays),
        "has two returns on": np.append(False, np.diff(days) == 0),
        "loses 100% or more on": (returns < -1) | ((returns == -1) & (days < days[known][-1])),
        "lacks the row before": (usual >= 28)
        & (gaps > 1.7 * usual)
        & known
        & (days > days[known][0]),
    }
    for problem, where in problems.items():
        if where.any():
            return (
                f"{symbol!r} {problem} {as_text(days[where.argmax()])}, so its returns "
                "cannot be compounded. Correct that row."
            )
    return ""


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
