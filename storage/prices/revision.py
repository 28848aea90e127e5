"""What ingesting does to one symbol, worked out before anything is written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from portfolio.prices.detection import Finding, detect, unpriced
from storage.prices.history import EMPTY, History, in_date_order
from storage.prices.joining import join_all
from storage.prices.restatement import Outcome, missing_from
from storage.prices.series import Series, new_rows

UNUSABLE = ("non_positive", "duplicate")
REASONS = (*UNUSABLE, "superseded")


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
    withdrawn: History
    """Zeros that were set aside, and that a source which replaces the symbol no longer has."""

    @property
    def changes_prices(self) -> bool:
        return self.rewritten or len(self.added) > 0

    def findings(self) -> list[Finding]:
        history = self.after.history
        found = detect(history.days, history.adjusted)
        for reason in UNUSABLE:
            parts = [part for side in (self.before, self.after) if len(part := side.aside(reason))]
            if parts:
                days = np.setdiff1d(in_date_order(*parts).days, self.withdrawn.days)
                found.extend(unpriced(reason, days, history.days))
        for day, repaired, detail in self.after.faults:
            if not repaired:
                found.append(Finding("adjustment", day, day, day, detail))
        return found


def revise(stored: Series, sources: Sequence[Series], *, start_afresh: bool) -> Revision:
    after, outcomes = join_all(stored, sources, start_afresh)
    old, new = stored.history, after.history
    superseded = missing_from(new, old)
    if len(superseded):
        outcomes.add(Outcome.RESTATED)
    unused = {reason: [source.aside(reason) for source in sources] for reason in UNUSABLE}
    unused["superseded"] = [superseded, *(_unused(new, each) for each in sources)]
    set_aside = {
        reason: new_rows(in_date_order(*parts), stored.aside(reason))
        for reason, parts in unused.items()
        if any(map(len, parts))
    }
    zeros = stored.aside("non_positive") if start_afresh and len(new) else EMPTY
    if len(zeros):
        zeros = zeros[~np.isin(zeros.days, in_date_order(*unused["non_positive"]).days)]
    is_added = ~np.isin(new.days, old.days)
    return Revision(
        before=stored,
        after=replace(after, set_aside=set_aside),
        outcomes=frozenset(outcomes),
        added=new if is_added.all() else new[is_added],
        superseded=len(superseded),
        rewritten=not old.equals(new[~is_added]),
        withdrawn=zeros,
    )


def _unused(history: History, source: Series) -> History:
    rows = missing_from(history, source.history)
    if source.raw_closes and len(rows):  # it is the close that counts, and not the piece's basis
        places = np.minimum(np.searchsorted(history.days, rows.days), len(history) - 1)
        return rows[history.close[places] != rows.close]
    return rows
