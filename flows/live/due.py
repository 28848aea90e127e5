"""Whether a rebalance is due. One that was missed stays due until it is made."""

import pandas as pd

from flows.live.snapshot import Snapshot
from flows.strategy.file import StrategyFile


def why_not_due(strategy: StrategyFile, snapshot: Snapshot) -> str | None:
    if not snapshot.earlier:
        return None
    last, today = pd.Timestamp(snapshot.earlier[-1].as_of), snapshot.panel.dates[-1]
    rhythm, sessions = strategy.live.rebalance, snapshot.sessions
    since = f"The last decision was as of {last.date()}"
    if rhythm != "hold":
        period = sessions.period_after(today, rhythm)
        if period > sessions.period_after(last, rhythm):
            return None
        until = period.end_time.date()
        return f"{since}; the next {rhythm} one is due at the last close up to {until}."
    hold = strategy.rules.hold
    passed = int((snapshot.panel.dates > last).sum()) - snapshot.is_unfinished
    if passed >= hold:
        return None
    return f"{since}; {passed} of the {hold} {snapshot.panel.frequency} observations have passed."
