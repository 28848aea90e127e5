"""Joining the sources of one symbol with what is stored: prices, actions and faults."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from storage.prices.events import Action, AdjustmentFault, joined_actions
from storage.prices.history import History, in_date_order
from storage.prices.raw_closes import continues, join_raw
from storage.prices.restatement import CannotJoin, Outcome, leads, merge, missing_from
from storage.prices.series import Series, new_rows
from storage.prices.split_inference import infer_split, is_undone


def join_all(
    stored: Series, sources: Sequence[Series], start_afresh: bool
) -> tuple[Series, set[Outcome]]:
    """Join the sources with each other, newest first, and then with what is stored."""
    incoming, *older = sorted(
        sources, key=lambda each: each.history.days[-1:].tolist(), reverse=True
    )
    outcomes: set[Outcome] = set()
    for source in older:
        incoming, outcome = _join(incoming, source)
        outcomes.add(Outcome.OVERRULED if outcome is Outcome.RESTATED else outcome)
    if start_afresh and len(incoming.history):
        return _replacing(stored, incoming), outcomes
    if not _continues(stored, incoming) and _overruled_before(stored, sources, incoming.history):
        return stored, outcomes | {Outcome.OVERRULED}
    after, outcome = _join(stored, incoming)
    return after, outcomes | {outcome}


def _replacing(stored: Series, incoming: Series) -> Series:
    """Holdings depend on past splits, so these stay unless the source has a full list."""
    first, last = incoming.history.days[[0, -1]]
    is_full = incoming.raw_closes or incoming.checked
    own = {(action.day, action.kind) for action in incoming.actions}
    kept = [
        each
        for each in stored.actions
        if each.inferred
        or (each.day, each.kind) in own
        or not (is_full and first < each.day <= last)
    ]
    actions = joined_actions(kept, incoming.actions)
    return replace(incoming, actions=_with_inferred(stored, incoming, actions))


def _continues(first: Series, second: Series) -> bool:
    return second.raw_closes and continues(first.history, second.history)


def _overruled_before(stored: Series, sources: Sequence[Series], incoming: History) -> bool:
    """Whether older sources offer only superseded prices, which must not come back."""
    history = stored.history
    if not (len(history) and len(incoming)) or leads(incoming, history):
        return False
    if incoming.days[0] < history.days[0] or incoming.days[-1] > history.days[-1]:
        return False
    differing = in_date_order(*(missing_from(history, source.history) for source in sources))
    return len(differing) > 0 and not len(new_rows(differing, stored.aside("superseded")))


def _join(first: Series, second: Series) -> tuple[Series, Outcome]:
    actions = joined_actions(first.actions, second.actions)
    if not len(second.history):
        return replace(first if len(first.history) else second, actions=actions), Outcome.AGREED
    if len(first.history):
        _require_alike(first, second)
    if _continues(first, second):
        merged = join_raw(first.history, second.history, second.actions, actions)
    else:
        merged = merge(first.history, second.history, from_returns=second.from_returns)
    if merged.outcome in (Outcome.RESTATED, Outcome.OVERRULED):
        actions = _with_inferred(first, second, actions)
    joined = replace(
        second,
        history=merged.history,
        currency=second.currency or first.currency,
        actions=actions,
        faults=_joined_faults(first, second, merged.history),
        raw_closes=second.raw_closes and (first.raw_closes or not len(first.history)),
    )
    return joined, merged.outcome


def _with_inferred(first: Series, second: Series, known: list[Action]) -> list[Action]:
    """Add the split that shows in the difference between two sources, if there is one."""
    if not len(first.history) or len(second.history) < 2:
        return known
    earlier, later = (first, second) if leads(second.history, first.history) else (second, first)
    other_unit = first.currency and second.currency and first.currency != second.currency
    if other_unit or first.from_returns or second.from_returns or later.raw_closes:
        return known
    if undone := [each for each in known if is_undone(each, earlier.history, later.history)]:
        return [each for each in known if each is not undone[-1]]
    split = infer_split(
        earlier.history, later.history, known, later.source, in_closes=later.checked
    )
    return sorted([*known, split]) if split else known


def _joined_faults(first: Series, second: Series, history: History) -> list[AdjustmentFault]:
    """A fault stands until its day is checked again, or gets another return from a file."""

    def stands(fault: AdjustmentFault) -> bool:
        if second.checked:
            return bool(fault.day <= second.history.days[0])
        return bool(np.isclose(_move(first.history, fault.day), _move(history, fault.day)))

    return sorted({*filter(stands, first.faults), *second.faults})


def _move(history: History, day: int) -> float:
    row = int(np.searchsorted(history.days, day))
    return float(history.adjusted[row] / history.adjusted[row - 1]) if 0 < row < len(history) else 1


def _require_alike(first: Series, second: Series) -> None:
    if first.from_returns != second.from_returns:
        raise CannotJoin("one source gives prices and another gives returns")
    currencies_differ = first.currency and second.currency and first.currency != second.currency
    if currencies_differ and not np.isin(first.history.days, second.history.days).all():
        raise CannotJoin(f"its currency changes from {first.currency} to {second.currency}")
