"""What ingesting does to one symbol, worked out before anything is written."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio.prices.detection import Finding, detect, unpriced
from storage.prices.batch import PriceBatch
from storage.prices.history import EMPTY, History, by_symbol, in_date_order
from storage.prices.restatement import CannotJoin, Outcome, leads, merge, missing_from

UNUSABLE = ("non_positive", "duplicate")
REASONS = (*UNUSABLE, "superseded")


@dataclass(frozen=True)
class Series:
    """A symbol as the store or a source has it. `set_aside` is by reason."""

    history: History
    set_aside: Mapping[str, History]
    currency: str | None = None
    from_returns: bool = False
    source: str = ""

    def aside(self, reason: str) -> History:
        return self.set_aside.get(reason, EMPTY)


@dataclass(frozen=True)
class Revision:
    before: Series
    after: Series
    """Its `set_aside` holds only what the store does not have yet."""
    outcomes: frozenset[Outcome]
    added: History
    superseded: int
    """How many stored prices are replaced, rescaled or dropped."""
    rewritten: bool
    """Whether any stored row changes, so that appending `added` is not enough."""

    @property
    def changes_prices(self) -> bool:
        return self.rewritten or len(self.added) > 0

    def findings(self) -> list[Finding]:
        history = self.after.history
        found = detect(history.days, history.adjusted)
        for reason in UNUSABLE:
            parts = [part for side in (self.before, self.after) if len(part := side.aside(reason))]
            if parts:
                found.extend(unpriced(reason, in_date_order(*parts).days, history.days))
        return found


def split_batch(batch: PriceBatch) -> Iterator[tuple[str, Series]]:
    """Each symbol's usable prices, and those to set aside."""
    frame = batch.rows
    symbols = pd.Categorical(frame["symbol"])
    close = frame["close"].to_numpy(np.float64)
    rows = History(
        frame["date"].to_numpy().astype("datetime64[D]").astype(np.int32),
        np.full_like(close, np.nan) if batch.from_returns else close,
        frame["adj_close"].to_numpy(np.float64),
    )
    for symbol, given in by_symbol(symbols.categories.tolist(), symbols.codes, rows):
        history, set_aside = _clean(given)
        currency = batch.currencies.get(symbol)
        yield symbol, Series(history, set_aside, currency, batch.from_returns, batch.source)


def _clean(rows: History) -> tuple[History, dict[str, History]]:
    set_aside = {}
    usable = np.isfinite(rows.adjusted) & (rows.adjusted > 0)
    usable &= ~(np.isinf(rows.close) | (rows.close <= 0))
    if not usable.all():
        set_aside["non_positive"], rows = rows[~usable], rows[usable]
    repeated = rows.days[1:] == rows.days[:-1]
    if repeated.any():
        rows = _new_rows(rows, EMPTY)
        # Nothing says which of two prices is right, so neither is used.
        conflicting = np.isin(rows.days, rows.days[1:][rows.days[1:] == rows.days[:-1]])
        set_aside["duplicate"], rows = rows[conflicting], rows[~conflicting]
    return rows, set_aside


def _new_rows(rows: History, known: History) -> History:
    """The distinct rows that are not among the known ones."""
    if not len(rows):
        return rows
    both = in_date_order(known, rows)
    is_known = np.argsort(np.concatenate([known.days, rows.days]), kind="stable") < len(known)
    order = np.lexsort((~is_known, both.close, both.adjusted, both.days))
    both, is_known = both[order], is_known[order]
    close = np.nan_to_num(both.close, nan=-1.0)
    differs = (
        (both.days[1:] != both.days[:-1])
        | (both.adjusted[1:] != both.adjusted[:-1])
        | (close[1:] != close[:-1])
    )
    return both[np.append(True, differs) & ~is_known]


def revise(stored: Series, sources: Sequence[Series], *, start_afresh: bool) -> Revision:
    after, outcomes = _join_all(stored, sources, start_afresh)
    old, new = stored.history, after.history
    superseded = missing_from(new, old)
    if len(superseded):
        outcomes.add(Outcome.RESTATED)
    unused = {reason: [source.aside(reason) for source in sources] for reason in UNUSABLE}
    unused["superseded"] = [superseded, *(missing_from(new, each.history) for each in sources)]
    set_aside = {
        reason: _new_rows(in_date_order(*parts), stored.aside(reason))
        for reason, parts in unused.items()
        if any(map(len, parts))
    }
    is_added = ~np.isin(new.days, old.days)
    return Revision(
        before=stored,
        after=replace(after, set_aside=set_aside),
        outcomes=frozenset(outcomes),
        added=new if is_added.all() else new[is_added],
        superseded=len(superseded),
        rewritten=not old.equals(new[~is_added]),
    )


def _join_all(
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
        return incoming, outcomes
    if _overruled_before(stored, sources, incoming.history):
        return stored, outcomes | {Outcome.OVERRULED}
    after, outcome = _join(stored, incoming)
    return after, outcomes | {outcome}


def _overruled_before(stored: Series, sources: Sequence[Series], incoming: History) -> bool:
    """Whether older sources offer only superseded prices, which must not come back."""
    history = stored.history
    if not (len(history) and len(incoming)) or leads(incoming, history):
        return False
    if incoming.days[0] < history.days[0] or incoming.days[-1] > history.days[-1]:
        return False
    differing = in_date_order(*(missing_from(history, source.history) for source in sources))
    return len(differing) > 0 and not len(_new_rows(differing, stored.aside("superseded")))


def _join(first: Series, second: Series) -> tuple[Series, Outcome]:
    if not len(second.history):
        return first if len(first.history) else second, Outcome.AGREED
    if len(first.history):
        _require_alike(first, second)
    merged = merge(first.history, second.history, from_returns=second.from_returns)
    joined = replace(second, history=merged.history, currency=second.currency or first.currency)
    return joined, merged.outcome


def _require_alike(first: Series, second: Series) -> None:
    if first.from_returns != second.from_returns:
        raise CannotJoin("one source gives prices and another gives returns")
    currencies_differ = first.currency and second.currency and first.currency != second.currency
    if currencies_differ and not np.isin(first.history.days, second.history.days).all():
        raise CannotJoin(f"its currency changes from {first.currency} to {second.currency}")
