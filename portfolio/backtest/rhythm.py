"""When a strategy decides. A backtest and a live rebalance both ask here.

A calendar rhythm falls on the last close of each week, month and so on, so that with a lag of one
day its trade is in the first session of the next.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio.arrays import Integers
from portfolio.backtest.rules import DEFAULT_LENGTH, Rhythm
from portfolio.backtest.strategy import Strategy
from portfolio.caveat import Caveat
from portfolio.errors import InputError
from portfolio.models.fixed import Fixed
from portfolio.prices.calendar import PERIOD_CODES, TRADING_DAYS
from portfolio.prices.panel import Panel
from portfolio.units import PERIODS_PER_YEAR, Clock, Frequency

_LONG_HOLD_YEARS = 1.5
# Window and hold where 100 observations do not fit.
_SHORTER: dict[Frequency, tuple[int, int]] = {
    "weekly": (52, 13),
    "monthly": (36, 3),
    "quarterly": (20, 1),
    "yearly": (10, 1),
}


@dataclass(frozen=True)
class Timing:
    """A strategy's rules on a panel, with every default settled."""

    rhythm: Rhythm
    window: int
    lag: int
    clock: Clock
    """Its `hold` is the usual number of observations between trades."""
    first: int
    """The first row on which a decision can be made."""
    target_rows: tuple[int, ...] = ()
    """Where dated weights give a new target, which is due whatever the rhythm."""
    notes: tuple[Caveat, ...] = ()


def timing_of(strategy: Strategy, panel: Panel) -> Timing:
    if strategy.members:
        each = [timing_of(member, panel) for member in strategy.members.values()]
        rows = sorted({row for timing in each for row in timing.target_rows})
        return replace(max(each, key=lambda timing: timing.first), target_rows=tuple(rows))
    rules, model = strategy.rules, strategy.optimiser.model
    lag = int(panel.frequency == "daily") if rules.lag is None else rules.lag
    if isinstance(model, Fixed):
        window, hold, (first, targets, notes) = (
            rules.window or DEFAULT_LENGTH,
            DEFAULT_LENGTH,
            _fixed_rows(model, panel),
        )
    else:
        window, hold, notes = _lengths(strategy, panel, lag)
        first, targets = window, ()
    rhythm = rules.rebalance or ("never" if targets and not rules.hold else "hold")
    if rules.band and (rhythm == "never" or not (rules.rebalance or rules.hold)):
        rhythm = "daily"  # bands alone are always watched
    if rhythm == "never":
        spacing = np.median(np.diff(targets)) if len(targets) > 1 else panel.periods_per_year
        hold = max(1, round(float(spacing)))
    elif rhythm != "hold":
        hold = (
            1
            if rhythm == "daily"
            else max(1, round(panel.periods_per_year / PERIODS_PER_YEAR[rhythm]))
        )
        if rules.rebalance == rhythm and TRADING_DAYS[rhythm] < TRADING_DAYS[panel.frequency]:
            notes += (
                Caveat(
                    "rhythm",
                    f"rebalance is {rhythm}, but these prices allow only {panel.frequency} trades.",
                ),
            )
    if rules.hold and rhythm != "hold" and not model.normal_theory:
        notes += (Caveat("rhythm", f"hold has no effect: rebalance = {rhythm} sets the dates."),)
    if rhythm == "hold" and not rules.hold and hold >= _LONG_HOLD_YEARS * panel.periods_per_year:
        message = (
            f"hold is {hold} by default, which on {panel.frequency} prices is a trade every "
            f"{hold / panel.periods_per_year:.0f} years. Set rebalance or hold."
        )
        notes += (Caveat("rhythm", message),)
    clock = Clock(rules.periods_per_year or panel.periods_per_year, rules.hold or hold)
    return Timing(rhythm, window, lag, clock, first, targets, notes)


def _lengths(strategy: Strategy, panel: Panel, lag: int) -> tuple[int, int, tuple[Caveat, ...]]:
    if strategy.rules.window:
        return strategy.rules.window, DEFAULT_LENGTH, ()
    needed = math.ceil(strategy.optimiser.estimators.months_needed * panel.periods_per_year / 12)
    window = max(DEFAULT_LENGTH, needed)
    if panel.frequency == "daily" or len(panel.dates) >= window + lag + 2:
        return window, DEFAULT_LENGTH, ()
    window, hold = _SHORTER[panel.frequency]
    window = max(
        window if len(panel.dates) >= window + lag + 2 else len(panel.dates) // 2, needed, 3
    )
    held = (
        ""
        if strategy.rules.hold or strategy.rules.rebalance not in (None, "hold")
        else f" and hold is {hold}"
    )
    message = (
        f"There are too few {panel.frequency} prices for a window of {DEFAULT_LENGTH}, so window "
        f"is {window}{held}. Set window to keep that as more prices come in."
    )
    return window, hold, (Caveat("window", message),)


def _fixed_rows(model: Fixed, panel: Panel) -> tuple[int, tuple[int, ...], tuple[Caveat, ...]]:
    """Nothing is trained, so it starts as soon as it has a target whose assets all have prices."""
    model.check_universe(panel.symbols.tolist())
    first, rows = 0, np.empty(0, np.intp)
    if model.dates is not None:
        rows = np.unique(panel.dates.searchsorted(model.dates))
        first = min(int(rows[0]), len(panel.dates) - 1)
    wanted = model.targets(panel.symbols.tolist(), panel.dates[first:]) != 0
    lacking = wanted & (panel.age(slice(first, None)) > panel.max_gap)
    if (blocked := lacking.any(axis=1)).all():
        raise InputError(
            f"{panel.symbols[lacking[-1]][0]} has no price on a date when all else in weights has "
            "one. Check start, end and the prices."
        )
    notes: tuple[Caveat, ...] = ()
    if wait := int(blocked.argmin()):
        message = (
            f"The weights are first bought after {panel.dates[first + wait]:%Y-%m-%d}, when "
            f"{panel.symbols[lacking[wait - 1]][0]} has a price."
        )
        notes = (Caveat("start", message),)
    return first + wait, tuple(rows.tolist()), notes


def next_dates(panel: Panel) -> pd.DatetimeIndex:
    """The date of the observation after each one. For the last, the day after will do."""
    dates = panel.dates
    if panel.frequency == "daily":
        return dates[1:].append(dates[-1:] + pd.Timedelta(days=1))  # type: ignore[return-value]
    if panel.frequency == "weekly":
        return dates + pd.Timedelta(days=7)
    return dates + pd.DateOffset(months=12 // PERIODS_PER_YEAR[panel.frequency])


def due_rows(timing: Timing, following: pd.DatetimeIndex, since: int) -> Integers:
    """The rows after `since`, the last decision, on which another is due.

    `following` has the date of the session after each row.
    """
    rows = np.arange(since + 1, len(following))
    if timing.rhythm == "hold":
        rows = rows[timing.clock.hold - 1 :: timing.clock.hold]
    elif timing.rhythm == "never":
        rows = rows[:0]
    elif timing.rhythm != "daily":
        periods = following[max(since, 0) :].to_period(PERIOD_CODES[timing.rhythm]).astype(np.int64)
        rows = max(since, 0) + 1 + np.flatnonzero(np.diff(periods) > 0)
    targets = np.array(timing.target_rows, dtype=np.intp)
    return np.union1d(rows, targets[(targets > since) & (targets < len(following))])


def decision_rows(panel: Panel, timing: Timing) -> Integers:
    """Every row on which a backtest decides, each with a return still to come after its trade."""
    purpose = f"one period with window {timing.first} and lag {timing.lag}"
    require_history(panel, len(panel.dates), timing.first + timing.lag + 2, purpose)
    rows = np.append(timing.first, due_rows(timing, next_dates(panel), timing.first))
    return rows[: rows.searchsorted(len(panel.dates) - 1 - timing.lag)]


def require_history(panel: Panel, available: int, needed: int, purpose: str) -> None:
    if available < needed:
        raise InputError(
            f"Too little history: {purpose} needs {needed} {panel.frequency} prices, and there "
            f"are {available} from {panel.dates[0]:%Y-%m-%d}. Widen the dates or shorten window."
        )
