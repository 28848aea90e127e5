"""What was known at the close that a run is about, and the check that it is fresh."""

import datetime as dt
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import pandas as pd

from flows.live.rebalance import Rebalance
from flows.live.sessions import Sessions, closed_everywhere, exchange_sessions
from flows.live.venues import exchange_of
from flows.strategy.prices import load_stored, stored_universe
from portfolio.backtest.decision import Trade
from portfolio.errors import InputError, PortfolioError
from portfolio.prices import calendar
from portfolio.prices.panel import Panel
from portfolio.prices.venues import currency_of, venue_of
from portfolio.units import Frequency
from storage.database.connection import reading
from storage.prices.loading import currencies, load_prices, stored_symbols
from storage.records.decisions import StoredDecision, load_decisions

log = logging.getLogger(__name__)

# In calendar days.
_AGE_BETWEEN_PRICES: dict[Frequency, int] = {
    "daily": 0,
    "weekly": 6,
    "monthly": 30,
    "quarterly": 91,
    "yearly": 365,
}
_LONGEST_HOLIDAY = 11
# With no calendar, today's session may not have closed, and one more may be a holiday.
_SESSIONS_OF_GRACE = 2


@dataclass(frozen=True, eq=False)
class Snapshot:
    panel: Panel
    """Ends on the as-of date."""
    universe: list[str]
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
        if frequency == "daily" or frequency == self.panel.native:
            return False
        return not self.sessions.ends_period(self.panel.dates[-1], frequency)

    def exchange_rate(self, currency: str) -> float:
        """The price of one unit in the account's currency, as known on the as-of date."""
        assert self.panel.conversion is not None
        return self.panel.conversion.latest(currency, self.panel.dates)

    @property
    def worthless(self) -> set[str]:
        """The symbols whose price has fallen to zero, on more than the last date."""
        panel = self.panel
        return set(panel.symbols[panel.worthless_from < len(panel.dates) - 1])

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
        universe, stored = stored_universe(con, [strategy]), set(stored_symbols(con))
        symbols = [*universe, *strategy.benchmark_symbols, *request.holdings]
        units = strategy.rules.units_of(symbols, currencies(con, symbols))
        paced = load_prices(con, strategy.benchmark_symbols or universe)
        decisions = load_decisions(con, request.name)
    stored_days = pd.DatetimeIndex(paced.index)
    if len(strategy.benchmark_symbols) != 1:
        stored_days = stored_days[calendar.sessions(paced.notna().to_numpy(), stored_days)]
    pacer = strategy.benchmark if strategy.benchmark_symbols else "the universe"
    sessions, cutoff = _find_session(request, universe, units)
    # A day on which the benchmark has a price is a session, whatever the calendar says.
    expected = stored_days[stored_days <= cutoff].max()
    if pd.isna(expected):
        raise InputError(f"There is no price of {pacer} by {cutoff.date()}. Check the date.")
    trade = last_trade([made for made in decisions if made.as_of < expected.date()])
    held = {*([] if trade is None else trade.weights.index), *(request.holdings.keys() & stored)}
    panel = _load_panel(request, universe, sorted(held - {*universe}), cutoff.date())
    if strategy.live.max_price_age is None and panel.native == "daily":
        _require_whole_day(panel, expected)
    # Where the benchmark traded and most of the universe was on holiday, its day is no session.
    newest = expected if _was_closed(panel, expected) else panel.dates[-1]
    _require_fresh(request, panel, newest, *_newest_wanted(sessions, stored_days, cutoff))
    if sessions is None:
        log.info(
            "No one exchange calendar is known for these prices, so the stored dates of %s serve "
            "as one. The key exchange names a calendar.",
            pacer,
        )
    if (end := strategy.rules.end) and end < expected.date():
        log.info("end (%s) bounds backtests only. --as-of bounds a rebalance.", end)
    return Snapshot(panel, universe, sessions or Sessions(stored_days), units, decisions)


def _find_session(
    request: Rebalance, universe: list[str], units: Mapping[str, str]
) -> tuple[Sessions | None, pd.Timestamp]:
    """The exchange's sessions if they are known, and the last date whose prices may be read."""
    live, symbols = request.strategy.live, [*universe, *request.strategy.benchmark_symbols]
    day = request.as_of or request.moment.astimezone(ZoneInfo(live.timezone or "UTC")).date()
    exchange = exchange_of(live, universe, units)
    if live.exchange is None:
        if len({currency_of(symbol, units) for symbol in symbols} - {None}) > 1:
            exchange = None  # a foreign benchmark has holidays of its own
        if exchange is None and request.as_of is None:
            day = closed_everywhere(symbols, units, day, request.moment)
    sessions = exchange_sessions(exchange, day) if exchange else None
    if exchange is None or sessions is None:
        return None, pd.Timestamp(day)
    if request.as_of is None:
        return sessions, sessions.last_closed(request.moment)
    if not sessions.has_closed(pd.Timestamp(day), request.moment):
        raise InputError(f"{exchange} has not closed on {day} yet. Give an earlier --as-of.")
    return sessions, pd.Timestamp(day)


def _load_panel(request: Rebalance, universe: list[str], outside: list[str], end: dt.date) -> Panel:
    """Held assets from `outside` the universe come along, but cannot be chosen."""
    widened = replace(request.strategy, symbols=(*universe, *outside))
    stored = load_stored([widened], request.db, widened.rules.start, end)
    if outside:
        members = stored.provenance.membership
        if members is None:
            members = pd.DataFrame({"symbol": universe, "start": pd.NaT, "end": pd.NaT})
        members = members[~members["symbol"].isin(outside)]
        stored = replace(stored, provenance=replace(stored.provenance, membership=members))
    return stored.panel_for_decision(widened.rules.model_copy(update={"end": end}))


def _require_whole_day(panel: Panel, day: pd.Timestamp) -> None:
    if panel.dates[-1] < day and not _was_closed(panel, day):
        raise PortfolioError(
            f"Stale prices: {panel.benchmark_name} has a price on {day.date()}, but most of the "
            f"universe has none after {panel.dates[-1].date()}. Ingest the missing prices."
        )


def _was_closed(panel: Panel, day: pd.Timestamp) -> bool:
    """Whether most assets' exchanges had no session from the panel's last date up to `day`."""
    if panel.dates[-1] >= day:
        return False
    venues = [venue_of(symbol, panel.provenance.currencies) for symbol in panel.symbols]
    calendars = {
        venue: exchange_sessions(venue.exchange, day.date()) for venue in filter(None, {*venues})
    }
    closed = {
        venue for venue, own in calendars.items() if own and own.last_until(day) <= panel.dates[-1]
    }
    return 2 * sum(venue in closed for venue in venues) > len(venues)


def _newest_wanted(
    sessions: Sessions | None, stored_days: pd.DatetimeIndex, cutoff: pd.Timestamp
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The last session up to `cutoff`: the likeliest one, and the earliest that it can be."""
    if sessions is not None:
        return sessions.last_until(cutoff), sessions.last_until(cutoff)
    before, after = stored_days[stored_days <= cutoff][-1], stored_days[stored_days > cutoff]
    if len(after) and (after[0] - before).days <= _LONGEST_HOLIDAY:
        return before, before
    likely = Sessions(stored_days).likely_until(cutoff)
    return likely[-1], likely[-1 - _SESSIONS_OF_GRACE]


def _require_fresh(
    request: Rebalance,
    panel: Panel,
    newest: pd.Timestamp,
    wanted: pd.Timestamp,
    earliest: pd.Timestamp,
) -> None:
    allowed = request.strategy.live.max_price_age
    if allowed is None:
        allowed = _AGE_BETWEEN_PRICES[panel.native] + (wanted - earliest).days
    if (wanted - newest).days > allowed:
        raise PortfolioError(
            f"Stale prices: the newest are of {newest.date()}, and this run is for "
            f"{wanted.date()}. Ingest newer prices, or decide as of a past date with --as-of."
        )
    if newest < wanted:
        log.warning("Warning: The newest prices are of %s, not %s.", newest.date(), wanted.date())
