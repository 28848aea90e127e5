"""A strategy's cron schedule, as read by the Prefect scheduler that runs it.

Cron has dialects, which differ even on what they all accept, so no other reader will do.
"""

import datetime as dt
from zoneinfo import ZoneInfo

from flows.live.sessions import exchange_zone
from flows.live.venues import exchange_of
from flows.runtime.prefect_settings import configure_prefect
from flows.strategy.file import StrategyFile
from portfolio.errors import InputError

_FIELDS = ("minute", "hour", "day", "month", "weekday")
_BATCH = 100
_LOOKBACKS = [dt.timedelta(hours=8**power) for power in range(7)]  # up to 30 years


def cron_zone(strategy: StrategyFile) -> ZoneInfo:
    """The strategy's time zone, else that of the exchange that its file points to, else UTC."""
    exchange = exchange_of(strategy.live, strategy.symbols or (), {})
    default = exchange_zone(exchange) if exchange else ZoneInfo("UTC")
    return ZoneInfo(strategy.live.timezone) if strategy.live.timezone else default


def next_firings(cron: str, now: dt.datetime, count: int) -> list[dt.datetime]:
    """The first firings from `now` on, in its time zone."""
    if len(cron.split()) != len(_FIELDS):
        raise _bad_cron(cron, "wrong number of fields")
    try:
        return _firings(cron, now, count)
    except ValueError:
        raise _bad_cron(cron, _fault_of(cron, now)) from None


def latest_firing(cron: str, now: dt.datetime) -> dt.datetime:
    """The last firing up to `now`, in its time zone. Prefect's schedules only run forward."""
    next_firings(cron, now, 1)
    for lookback in _LOOKBACKS:
        firings = _firings(cron, now, _BATCH, since=now.astimezone(dt.UTC) - lookback)
        while len(firings) == _BATCH:
            firings = _firings(cron, now, _BATCH, since=firings[-1])
        if firings:
            return firings[-1]
    raise _bad_cron(cron, "it never fires")


def _firings(
    cron: str, now: dt.datetime, count: int, since: dt.datetime | None = None
) -> list[dt.datetime]:
    """At most `count` firings: from `since` to `now` if that is given, else from `now` on."""
    configure_prefect()
    from prefect.server.schemas.schedules import CronSchedule
    from prefect.utilities.asyncutils import run_coro_as_sync

    schedule = CronSchedule(cron=cron, timezone=str(now.tzinfo))
    start, end = (now, None) if since is None else (since, now)
    dates: list[dt.datetime] = run_coro_as_sync(schedule.get_dates(count, start, end))
    return [dt.datetime.fromtimestamp(date.timestamp(), now.tzinfo) for date in dates]


def _fault_of(cron: str, now: dt.datetime) -> str:
    for name, field in zip(_FIELDS, cron.split(), strict=True):
        try:
            _firings(" ".join(field if each == name else "*" for each in _FIELDS), now, 1)
        except ValueError:
            hint = " (a month's last day is L, and its last Friday L5)" * ("L" in field.upper())
            return f"bad {name} {field!r}{hint}"
    return "it never fires"


def _bad_cron(cron: str, fault: str) -> InputError:
    return InputError(
        f"Bad value {cron!r} for cron: {fault}. Give minute, hour, day, month and weekday, as in "
        '"30 16 * * 1-5".'
    )
