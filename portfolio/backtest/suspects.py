"""What a backtest does about suspect prices.

Findings come as a frame with the columns symbol, kind, first_date, last_date and known_on, the
first date on which the prices so far would have shown the fault.
"""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import pandas as pd

from portfolio.errors import InputError, unknown_name

Kind = Literal["non_positive", "duplicate", "spike", "jump", "stale", "gap", "currency"]
Action = Literal["warn", "exclude", "drop", "stop"]

KINDS: tuple[Kind, ...] = get_args(Kind)
_ACTIONS: tuple[Action, ...] = get_args(Action)
_DROPPABLE = ("spike", "stale")


def parse_policy(given: object) -> dict[Kind, Action]:
    """From one action for every kind, or a table of kind -> action. The default is to warn."""
    table: Mapping[Any, Any] = given if isinstance(given, Mapping) else dict.fromkeys(KINDS, given)
    for kind, action in table.items():
        if kind not in KINDS:
            raise unknown_name("kind of suspect price", str(kind), KINDS)
        if action not in _ACTIONS:
            raise unknown_name("action for suspect_prices", str(action), _ACTIONS)
        if action == "drop" and kind not in _DROPPABLE:
            raise InputError(
                "Only spikes and stale runs can be dropped. Name the kind, as in "
                "suspect_prices.spike=drop."
            )
    return {kind: table.get(kind, "warn") for kind in KINDS}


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
