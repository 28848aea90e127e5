"""A strategy's cron schedule."""

import datetime as dt
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError

from flows.live.sessions import exchange_zone
from flows.live.venues import exchange_of
from flows.strategy.file import StrategyFile
from portfolio.errors import InputError

_FIELDS = 5


def cron_zone(strategy: StrategyFile) -> ZoneInfo:
    """The strategy's time zone, else that of the exchange that its file points to, else UTC."""
    exchange = exchange_of(strategy.live, strategy.symbols or (), {})
    default = exchange_zone(exchange) if exchange else ZoneInfo("UTC")
    return ZoneInfo(strategy.live.timezone) if strategy.live.timezone else default


def next_firing(cron: str, now: dt.datetime) -> dt.datetime:
    return _first(cron, now, reverse=False)


def latest_firing(cron: str, now: dt.datetime) -> dt.datetime:
    return _first(cron, now, reverse=True)


def _first(cron: str, now: dt.datetime, *, reverse: bool) -> dt.datetime:
    try:
        if len(cron.split()) != _FIELDS:
            raise CronSimError("Wrong number of fields")
        return next(CronSim(cron, now, reverse=reverse))
    except (CronSimError, StopIteration) as error:
        raise InputError(
            f"Bad value {cron!r} for cron: {str(error).lower() or 'it never fires'}. Give minute, "
            'hour, day, month and weekday, as in "30 16 * * 1-5".'
        ) from None
