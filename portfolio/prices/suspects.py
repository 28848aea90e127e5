"""What a backtest does about suspect prices.

Findings come as a frame with the columns symbol, kind, first_date, last_date and known_on, the
first date on which the prices so far would have shown the fault.
"""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Mask
from portfolio.errors import InputError, unknown_name

Kind = Literal[
    "non_positive", "duplicate", "spike", "jump", "stale", "gap", "currency", "adjustment"
]
Action = Literal["auto", "warn", "exclude", "drop", "stop"]

KINDS: tuple[Kind, ...] = get_args(Kind)
_ACTIONS: tuple[Action, ...] = get_args(Action)
_DROPPABLE = ("spike", "jump", "stale")
FALSE_RETURNS: tuple[Kind, ...] = ("spike", "jump")
"""The kinds that put in a false return, where the others only lack a true one."""


def parse_policy(given: object) -> dict[Kind, Action]:
    """From one action for every kind, or a table of kind -> action."""
    kinds = _DROPPABLE if given == "drop" else KINDS
    table: Mapping[Any, Any] = given if isinstance(given, Mapping) else dict.fromkeys(kinds, given)
    for kind, action in table.items():
        if kind not in KINDS:
            raise unknown_name("kind of suspect price", str(kind), KINDS)
        if action not in _ACTIONS:
            raise unknown_name("action for suspect_prices", str(action), _ACTIONS)
        if action == "drop" and kind not in _DROPPABLE:
            raise InputError(f"{kind} cannot be dropped; only {', '.join(_DROPPABLE)} can.")
    return {kind: table.get(kind, "auto") for kind in KINDS}


def no_findings() -> pd.DataFrame:
    dates = dict.fromkeys(("first_date", "last_date", "known_on"), pd.DatetimeIndex([]))
    return pd.DataFrame(
        {"symbol": pd.Index([], dtype=str), "kind": pd.Index([], dtype=str)} | dates
    )


def with_action(
    findings: pd.DataFrame, policy: Mapping[Kind, Action], action: Action
) -> pd.DataFrame:
    return findings[findings["kind"].isin([kind for kind in policy if policy[kind] == action])]


def overlapping(findings: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    return findings[(findings["first_date"] <= last) & (findings["last_date"] >= first)]


def in_hindsight(findings: pd.DataFrame) -> pd.DataFrame:
    """Without the jumps that turned out to be spikes, which are listed as both."""
    starts = pd.MultiIndex.from_frame(findings[["symbol", "first_date"]])
    kinds = findings["kind"].to_numpy()
    reverted: Mask = (kinds == "jump") & starts.isin(starts[kinds == "spike"])
    return findings[~reverted]


def drop_unusable(
    prices: Floats, dates: pd.DatetimeIndex, symbols: "pd.Index[str]", dropped: pd.DataFrame
) -> int:
    """Change `prices` in place, and count the changes.

    Non-positive and infinite prices, and dropped spikes and stale runs, become missing. A dropped
    jump becomes a return of zero, by rescaling the prices from that day on.
    """
    unusable = (prices <= 0) | np.isinf(prices)
    jumps = []
    for kind, column, first, last in zip(
        dropped["kind"],
        symbols.get_indexer(pd.Index(dropped["symbol"])),
        dates.searchsorted(dropped["first_date"].to_numpy()),
        dates.searchsorted(dropped["last_date"].to_numpy(), side="right"),
        strict=True,
    ):
        if column >= 0 and kind == "jump":
            jumps.append((column, int(first)))
        elif column >= 0:
            unusable[first:last, column] = ~np.isnan(prices[first:last, column])
    prices[unusable] = np.nan
    levelled = sum(_level_jump(prices[:, column], row) for column, row in jumps)
    return int(np.count_nonzero(unusable)) + levelled


def _level_jump(series: Floats, row: int) -> bool:
    before, after = (part[~np.isnan(part)] for part in (series[:row], series[row:]))
    if not (len(before) and len(after)):
        return False
    series[row:] *= before[-1] / after[0]
    return True
