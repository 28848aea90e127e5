"""One symbol of a batch, with its unusable prices set apart."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from storage.prices.batch import PriceBatch
from storage.prices.events import Action, AdjustmentFault, actions_by_symbol
from storage.prices.history import EMPTY, History, by_symbol, in_date_order
from storage.prices.raw_closes import adjusted_by


@dataclass(frozen=True)
class Series:
    """A symbol as the store or a source has it. `set_aside` is by reason."""

    history: History
    set_aside: Mapping[str, History]
    currency: str | None = None
    from_returns: bool = False
    source: str = ""
    actions: Sequence[Action] = ()
    faults: Sequence[AdjustmentFault] = ()
    raw_closes: bool = False
    checked: bool = False
    """A source's prices were checked against its actions, so that `faults` is all of them."""

    def aside(self, reason: str) -> History:
        return self.set_aside.get(reason, EMPTY)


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
    actions = actions_by_symbol(batch.actions, batch.source)
    for symbol, given in by_symbol(symbols.categories.tolist(), symbols.codes, rows):
        history, set_aside = _clean(given)
        own = actions.get(symbol, [])
        if batch.raw_closes and own and np.array_equal(history.close, history.adjusted):
            history = adjusted_by(history, own)  # files of one day each could not do it
        series = Series(
            history,
            set_aside,
            batch.currencies.get(symbol),
            batch.from_returns,
            batch.source,
            own,
            batch.faults.get(symbol, ()),
            batch.raw_closes,
            checked=symbol in batch.faults,
        )
        yield symbol, series


def _clean(rows: History) -> tuple[History, dict[str, History]]:
    set_aside = {}
    usable = np.isfinite(rows.adjusted) & (rows.adjusted > 0)
    usable &= ~(np.isinf(rows.close) | (rows.close <= 0))
    if not usable.all():
        set_aside["non_positive"], rows = rows[~usable], rows[usable]
    repeated = rows.days[1:] == rows.days[:-1]
    if repeated.any():
        rows = new_rows(rows, EMPTY)
        # Nothing says which of two prices is right, so neither is used.
        conflicting = np.isin(rows.days, rows.days[1:][rows.days[1:] == rows.days[:-1]])
        set_aside["duplicate"], rows = rows[conflicting], rows[~conflicting]
    return rows, set_aside


def new_rows(rows: History, known: History) -> History:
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
