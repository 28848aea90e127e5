"""What was known at the close that a run is about, and the check that it is fresh."""

import datetime as dt
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import pandas as pd

from flows.live.rebalance import Rebalance
from flows.live.sessions import Sessions, exchange_sessions
from flows.live.venues import exchange_of
from flows.strategy.prices import StoredMarket, load_market, universe_of
from portfolio.backtest.account import Trade
from portfolio.errors import InputError, PortfolioError
from portfolio.prices.calendar import native_frequency
from portfolio.prices.panel import Panel
from portfolio.units import Frequency
from storage.database.connection import reading
from storage.prices.loading import currencies, load_prices
from storage.records.decisions import StoredDecision, load_decisions

log = logging.getLogger(__name__)

# In calendar days.
_AGE_BETWEEN_PRICES: dict[Frequency, int] = {"daily": 0, "weekly": 6, "monthly": 30}
_LONGEST_HOLIDAY = 11
# With no calendar, today's session may not have closed, and one more may be a holiday.
_WEEKDAYS_OF_GRACE = 2


@dataclass(frozen=True, eq=False)
class Snapshot:
    panel: Panel
    """Ends on the as-of date."""
    universe: list[str]
    native: Frequency
    sessions: Sessions
    currencies: Mapping[str, str]
    """As stored, of the universe, the benchmark and the holdings."""
    decisions: list[StoredDecision]
    """All of the strategy's, later ones too."""

    @property
    def as_of(self) -> dt.date:
        return self.panel.dates[-1].date()

    @property
    def is_unfinished(self) -> bool:
        """Whether the last observation is a week or a month with sessions still to come."""
        frequency = self.panel.frequency
        if frequency == "daily" or frequency == self.native:
            return False
        return not self.sessions.ends_period(self.panel.dates[-1], frequency)

    @property
    def earlier(self) -> list[StoredDecision]:
        return [decision for decision in self.decisions if decision.as_of < self.as_of]


def last_trade(decisions: list[StoredDecision]) -> Trade | None:
    traded = [decision for decision in decisions if decision.fallback != "hold"]
    if not traded:
        return None
    return Trade(pd.Timestamp(traded[-1].as_of), pd.Series(traded[-1].weights, dtype=float))


def take_snapshot(request: Rebalance) -> Snapshot:
    """Raises if the prices are stale."""
    strategy = request.strategy
    with reading(request.db) as con:
        universe = universe_of(con, strategy)
        units = currencies(con, [*universe, strategy.benchmark, *request.holdings])
        stored_days = pd.DatetimeIndex(load_prices(con, [strategy.benchmark]).index)
        decisions = load_decisions(con, request.name)
    sessions, cutoff = _find_session(request, exchange_of(strategy.live, universe, units))
    # A day on which the benchmark has a price is a session, whatever the calendar says.
    expected = stored_days[stored_days <= cutoff].max()
    if pd.isna(expected):
        raise InputError(f"{strategy.benchmark} has no price by {cutoff.date()}. Check the date.")
    rules = strategy.rules.model_copy(update={"end": expected.date()})
    market = _load_market(request, universe, decisions, expected)
    panel = market.panel(rules)
    native = native_frequency(stored_days.intersection(pd.DatetimeIndex(market.prices.index)))
    if request.strategy.live.max_price_age is None and native == "daily":
        _require_whole_day(panel, expected)
    _require_fresh(request, panel, native, *_newest_wanted(sessions, stored_days, cutoff))
    if sessions is None:
        log.info(
            "No exchange calendar is known for these prices, so the stored dates of %s serve as "
            "one. The key exchange names a calendar.",
            strategy.benchmark,
        )
    if (end := strategy.rules.end) and end < expected.date():
        log.info("end (%s) bounds backtests only. --as-of bounds a rebalance.", end)
    return Snapshot(panel, universe, native, sessions or Sessions(stored_days), units, decisions)


def _find_session(request: Rebalance, exchange: str | None) -> tuple[Sessions | None, pd.Timestamp]:
    """The exchange's sessions if they are known, and the last date whose prices may be read."""
    zone = ZoneInfo(request.strategy.live.timezone or "UTC")
    day = request.as_of or request.moment.astimezone(zone).date()
    sessions = exchange_sessions(exchange, day) if exchange else None
    if exchange is None or sessions is None:
        return None, pd.Timestamp(day)
    if request.as_of is None:
        return sessions, sessions.last_closed(request.moment)
    if not sessions.has_closed(pd.Timestamp(day), request.moment):
        raise InputError(f"{exchange} has not closed on {day} yet. Give an earlier --as-of.")
    return sessions, pd.Timestamp(day)


def _load_market(
    request: Rebalance, universe: list[str], decisions: list[StoredDecision], end: pd.Timestamp
) -> StoredMarket:
    """Assets of the last trade that have left the universe come along, but cannot be chosen."""
    trade = last_trade([made for made in decisions if made.as_of < end.date()])
    departed = [] if trade is None else trade.weights.index.difference(universe).tolist()
    widened = replace(request.strategy, symbols=(*universe, *departed))
    market = _known_by(load_market(widened, request.db, widened.rules.start, end.date()), end)
    if not departed:
        return market
    members = market.provenance.membership
    if members is None:
        members = pd.DataFrame({"symbol": universe, "start": pd.NaT, "end": pd.NaT})
    members = members[~members["symbol"].isin(departed)]
    return replace(market, provenance=replace(market.provenance, membership=members))


def _known_by(market: StoredMarket, day: pd.Timestamp) -> StoredMarket:
    """Without the findings that only later prices revealed."""
    findings = market.provenance.findings
    provenance = replace(market.provenance, findings=findings[findings["known_on"] <= day])
    return replace(market, provenance=provenance)


def _require_whole_day(panel: Panel, day: pd.Timestamp) -> None:
    if panel.dates[-1] < day:
        raise PortfolioError(
            f"Stale prices: {panel.benchmark_name} has a price on {day.date()}, but most of the "
            f"universe has none after {panel.dates[-1].date()}. Ingest the missing prices."
        )


def _newest_wanted(
    sessions: Sessions | None, stored_days: pd.DatetimeIndex, cutoff: pd.Timestamp
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The last session up to `cutoff`: the likeliest one, and the earliest that it can be."""
    if sessions is not None:
        return sessions.last_until(cutoff), sessions.last_until(cutoff)
    before, after = stored_days[stored_days <= cutoff][-1], stored_days[stored_days > cutoff]
    if len(after) and (after[0] - before).days <= _LONGEST_HOLIDAY:
        return before, before
    weekday = pd.offsets.BDay().rollback(cutoff)
    return weekday, weekday - pd.offsets.BDay(_WEEKDAYS_OF_GRACE)


def _require_fresh(
    request: Rebalance,
    panel: Panel,
    native: Frequency,
    wanted: pd.Timestamp,
    earliest: pd.Timestamp,
) -> None:
    newest, allowed = panel.dates[-1], request.strategy.live.max_price_age
    if allowed is None:
        allowed = _AGE_BETWEEN_PRICES[native] + (wanted - earliest).days
    if (wanted - newest).days > allowed:
        raise PortfolioError(
            f"Stale prices: the newest are of {newest.date()}, and this run is for "
            f"{wanted.date()}. Ingest newer prices, or decide as of a past date with --as-of."
        )
    if newest < wanted:
        log.warning("Warning: The newest prices are of %s, not %s.", newest.date(), wanted.date())
