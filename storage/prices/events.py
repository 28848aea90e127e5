"""What happens to a share besides its price, and how several sources' accounts become one."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from math import isclose, log
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

_DAYS_APART = 5  # vendors date one split by its ex-date or by the day that it takes effect
_DOWNLOAD_LAG = 31  # a download may reflect a split that came after its last price
_SAME_RATIO = 0.005


class Action(NamedTuple):
    """A row of `corporate_actions` without its symbol, with dates as day numbers."""

    day: int
    kind: Literal["split", "dividend"]
    value: float
    earliest_day: int
    inferred: bool
    source: str


class AdjustmentFault(NamedTuple):
    """A row of `adjustment_faults` without its symbol."""

    day: int
    repaired: bool
    detail: str


def actions_by_symbol(frame: pd.DataFrame, source: str) -> dict[str, list[Action]]:
    """A batch's actions. Repeats count once, and the distributions of one day are summed."""
    if frame.empty:
        return {}
    values = frame["value"].to_numpy(float)
    is_real = np.isfinite(values) & (values > 0) & ((frame["kind"] != "split") | (values != 1))
    frame = frame[is_real].drop_duplicates()
    days = frame["date"].to_numpy().astype("datetime64[D]").astype(int).tolist()
    found: dict[str, dict[tuple[int, str], Action]] = {}
    for symbol, day, kind, value in zip(
        frame["symbol"], days, frame["kind"], frame["value"], strict=True
    ):
        own = found.setdefault(symbol, {})
        paid = own[day, kind].value if kind == "dividend" and (day, kind) in own else 0.0
        own[day, kind] = Action(day, kind, paid + value, day, False, source)
    return {symbol: sorted(own.values()) for symbol, own in found.items()}


def joined_actions(known: Sequence[Action], incoming: Sequence[Action]) -> list[Action]:
    actions = _with_stated(known, [each for each in incoming if not each.inferred])
    for split in incoming:
        if split.inferred and (ratio := unexplained(split, actions)) != 1:
            actions = sorted([*actions, split._replace(value=ratio)])
    return actions


def _with_stated(known: Sequence[Action], stated: Sequence[Action]) -> list[Action]:
    """Add what a source states. It replaces another value on the day, and any inference of it."""
    if not stated:
        return list(known)
    kept = {(each.day, each.kind): each for each in known if not each.inferred}
    splits = [each for each in kept.values() if each.kind == "split"]
    new_splits = []
    for action in stated:
        if action.kind == "split":
            if any(_same_split(action, other) for other in splits):
                continue
            new_splits.append(action)
        old = kept.get((action.day, action.kind))
        if old is None or not isclose(old.value, action.value, rel_tol=1e-6):
            kept[action.day, action.kind] = action
    inferred = [
        each._replace(value=ratio)
        for each in known
        if each.inferred and (ratio := unexplained(each, new_splits)) != 1
    ]
    return sorted([*kept.values(), *inferred])


def unexplained(inferred: Action, known: Iterable[Action]) -> float:
    """The part of an inferred ratio that the known splits do not account for: 1 if none."""
    since = [
        each
        for each in sorted(known)
        if each.kind == "split"
        and each.day >= inferred.earliest_day - (0 if each.inferred else _DAYS_APART)
    ]
    near = [each for each in since if each.earliest_day <= inferred.day + _DOWNLOAD_LAG]
    # An inverse ratio is the same split, seen from a source that has not applied it.
    for total in accumulate(log(each.value) for each in near):
        if abs(abs(total) - abs(log(inferred.value))) < _SAME_RATIO:
            return 1.0
    within = [each.value for each in since if each.earliest_day <= inferred.day]
    return inferred.value / float(np.prod(within))


def _same_split(one: Action, other: Action) -> bool:
    same_ratio = abs(log(one.value / other.value)) < _SAME_RATIO
    return same_ratio and abs(one.day - other.day) <= _DAYS_APART
