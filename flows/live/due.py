"""Whether a rebalance is due, by the backtest's rhythm. One that was missed stays due."""

import pandas as pd

from flows.live.snapshot import Snapshot, last_trade
from portfolio.backtest.decision import is_within_band
from portfolio.backtest.rhythm import Timing, due_rows, next_dates, timing_of
from portfolio.backtest.strategy import Strategy
from portfolio.prices.calendar import PERIOD_CODES


def why_not_due(
    strategy: Strategy, snapshot: Snapshot, current: "pd.Series[float] | None" = None
) -> str | None:
    """`current` has the weights of the real holdings, from which a band is measured."""
    if not snapshot.earlier:
        return None
    panel, last = snapshot.panel, pd.Timestamp(snapshot.earlier[-1].as_of)
    timing, since, today = timing_of(strategy, panel), panel.row_of(last), len(panel.dates) - 1
    following = _following(snapshot, since)
    rows = due_rows(timing, following, since)
    if timing.rhythm == "hold" and snapshot.is_unfinished:
        rows = rows[rows < today]
    history = f"The last decision was as of {last.date()}"
    if not len(rows):
        return f"{history}; {_next_one(timing, snapshot, following[-1], today - since)}."
    if (band := strategy.rules.band) is None:
        return None
    # A check that was missed is made for its own day, so that no other day becomes one.
    row = int(rows[-1])
    if is_within_band(
        panel, strategy, row, last_trade(snapshot.earlier), current if row == today else None
    ):
        day = panel.dates[row].date()
        return f"{history}; on {day} every weight was within {band:.1%} of its target."
    return None


def _following(snapshot: Snapshot, since: int) -> pd.DatetimeIndex:
    """The session after each date, as it could be told on that day."""
    panel, dates = snapshot.panel, next_dates(snapshot.panel).to_series()
    if panel.frequency == "daily" and since >= 0:
        dates.iloc[since] = snapshot.sessions.next_after(panel.dates[since])
    if panel.frequency == "daily" or snapshot.is_unfinished:
        dates.iloc[-1] = snapshot.sessions.next_after(panel.dates[-1])
    return pd.DatetimeIndex(dates)


def _next_one(timing: Timing, snapshot: Snapshot, following: pd.Timestamp, passed: int) -> str:
    if timing.rhythm == "never":
        return "weights has no newer target" if timing.target_rows else "rebalance is never"
    if timing.rhythm == "hold":
        passed -= snapshot.is_unfinished
        frequency = snapshot.panel.frequency
        return f"{passed} of the {timing.clock.hold} {frequency} observations have passed"
    until = following.to_period(PERIOD_CODES[timing.rhythm]).end_time.date()
    return f"the next {timing.rhythm} one is due at the last close up to {until}"
