"""Trading days: which session a run is about."""

import datetime as dt
from calendar import SUNDAY
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from flows.strategy.live import NO_EXCHANGE
from portfolio.errors import unknown_name
from portfolio.prices.calendar import PERIOD_CODES
from portfolio.prices.venues import is_coin, venue_of
from portfolio.units import Frequency

_AROUND = pd.Timedelta(days=200)
_RECENT_SESSIONS = 60


@dataclass(frozen=True, eq=False)
class Sessions:
    days: pd.DatetimeIndex
    closes: pd.DatetimeIndex | None = None
    """When each session ends. Unknown where `days` are only the benchmark's stored dates."""

    def last_until(self, day: pd.Timestamp) -> pd.Timestamp:
        return self.days[self.days <= day].max()

    def last_closed(self, moment: dt.datetime) -> pd.Timestamp:
        assert self.closes is not None
        return self.days[self.closes <= pd.Timestamp(moment)].max()

    def has_closed(self, day: pd.Timestamp, moment: dt.datetime) -> bool:
        """Whether every session up to `day` had ended by `moment`."""
        return self.last_until(day) <= self.last_closed(moment)

    def next_after(self, day: pd.Timestamp) -> pd.Timestamp:
        """Past the known sessions, trading is taken to go on on the same days of the week."""
        if day < self.days[-1]:
            return self.days[self.days > day][0]
        weekdays = self.days[-_RECENT_SESSIONS:].day_of_week
        week = pd.date_range(day, periods=8)[1:]
        return week[week.day_of_week.isin(weekdays)][0]

    def likely_until(self, day: pd.Timestamp) -> pd.DatetimeIndex:
        """The sessions of the weeks up to `day`, were the market never shut for a holiday."""
        counts = self.days[self.days <= day][-_RECENT_SESSIONS:].day_of_week.value_counts()
        usual = counts.index[2 * counts >= counts.max()]
        works_sundays = SUNDAY in usual and len(usual) >= 5
        weeks = pd.date_range(end=day, periods=14)
        return weeks[weeks.day_of_week.isin(usual if works_sundays else range(5))]

    def ends_period(self, day: pd.Timestamp, frequency: Frequency) -> bool:
        code = PERIOD_CODES[frequency]
        return self.next_after(day).to_period(code) != day.to_period(code)


def exchange_sessions(exchange: str, around: dt.date) -> Sessions | None:
    """None if the exchange's calendar does not reach that far."""
    calendar, day = _calendar(exchange), pd.Timestamp(around)
    if not calendar.first_session + _AROUND <= day <= calendar.last_session:
        try:
            calendar = _calendar(exchange, day - _AROUND, day + _AROUND)
        except ValueError:
            return None
    return Sessions(calendar.sessions, pd.DatetimeIndex(calendar.closes))


def last_close(
    symbol: str, currencies: Mapping[str, str], day: dt.date, moment: dt.datetime
) -> pd.Timestamp | None:
    """Of the symbol's own market, on or before `day` and by `moment`. None if it is unknown."""
    if is_coin(symbol):  # their day ends at midnight in Greenwich
        return pd.Timestamp(min(day, moment.astimezone(dt.UTC).date() - dt.timedelta(days=1)))
    venue = venue_of(symbol, currencies)
    if venue and (sessions := exchange_sessions(venue.exchange, day)):
        return min(sessions.last_until(pd.Timestamp(day)), sessions.last_closed(moment))
    return None


def closed_everywhere(
    symbols: Iterable[str], currencies: Mapping[str, str], day: dt.date, moment: dt.datetime
) -> dt.date:
    """The latest date up to `day` on which none of these symbols' markets is still to close."""
    markets = {(is_coin(symbol), venue_of(symbol, currencies)): symbol for symbol in symbols}
    later = moment + dt.timedelta(days=3)
    while any(
        last_close(symbol, currencies, day, moment) != last_close(symbol, currencies, day, later)
        for symbol in markets.values()
    ):
        day -= dt.timedelta(days=1)
    return day


def exchange_zone(exchange: str) -> ZoneInfo:
    return ZoneInfo(str(_calendar(exchange).tz))


def _calendar(exchange: str, *span: pd.Timestamp) -> Any:
    """With no span, the last twenty years and the next."""
    import exchange_calendars

    names = exchange_calendars.get_calendar_names()
    if exchange not in names:
        raise unknown_name("exchange", exchange, [*names, NO_EXCHANGE])
    return exchange_calendars.get_calendar(exchange, *span)
