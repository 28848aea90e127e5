"""A live strategy's exchange and lots."""

from collections.abc import Mapping, Sequence

from flows.strategy.live import NO_EXCHANGE, LiveSettings
from portfolio.prices.venues import TOKYO
from portfolio.prices.venues import currency_of as currency_of
from portfolio.prices.venues import venue_of as venue_of
from portfolio.trading.money import Quantity

_TOKYO_LOT = 100


def exchange_of(
    live: LiveSettings, symbols: Sequence[str], currencies: Mapping[str, str]
) -> str | None:
    """The exchange that is set, or else the one that every symbol points to."""
    if live.exchange is not None:
        return None if live.exchange == NO_EXCHANGE else live.exchange
    venues = {venue_of(symbol, currencies) for symbol in symbols}
    venue = venues.pop() if len(venues) == 1 else None
    return venue.exchange if venue and venue.sets_calendar else None


def lot_of(symbol: str, live: LiveSettings, currencies: Mapping[str, str]) -> Quantity:
    may_be_there = live.exchange == TOKYO.exchange and currency_of(symbol, currencies) is None
    in_tokyo = may_be_there or venue_of(symbol, currencies) == TOKYO
    return live.lot_sizes.get(symbol) or live.lot_size or (_TOKYO_LOT if in_tokyo else 1)
