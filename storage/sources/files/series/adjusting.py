"""Adjusted prices from raw closes, and the splits and dividends for the store."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.words import plural
from storage.prices.batch import no_actions
from storage.sources.files.options import ReadOptions
from storage.sources.files.series.growth import Closes, Growth, from_actions
from storage.sources.files.series.observations import Observations, row_keys
from storage.sources.files.series.total_returns import from_returns, total_returns
from storage.sources.files.spellings.action_words import (
    ADJUSTED_CLOSES,
    CRSP_PRICES,
    RETURNS,
    Action,
)
from storage.sources.files.spellings.headings import bare_words, symbol_and_field
from storage.sources.files.spellings.numbers import Flags
from storage.sources.files.tables.columns import Layout
from storage.sources.files.tables.dates import as_datetimes


@dataclass(frozen=True)
class Adjusted:
    found: Observations
    actions: pd.DataFrame = field(default_factory=no_actions)
    raw_closes: bool = False


def adjust(found: Observations, layout: Layout, options: ReadOptions) -> Adjusted:
    if not found.actions or not (positive := np.flatnonzero(found.quoted > 0)).size:
        return Adjusted(found)
    keys = row_keys(found.codes[positive], found.days[positive])
    closes = Closes(found, positive[np.diff(keys, append=-1) != 0])
    growth = _growth(closes, layout)
    if growth is None:
        return Adjusted(found)
    one = layout.series[0]
    has_own = np.zeros(len(found.symbols), bool)
    has_own[found.codes[~np.isnan(found.values)]] = one.quoted != one.value
    if has_own.any() and options.price_column is None and _omits_dividends(closes, growth):
        has_own[:] = False
        found = found.noting(f"{one.heading.text!r} leaves out the dividends, so it is not used")
    if has_own[closes.codes].all():
        return Adjusted(found, _actions(closes, growth), growth.raw and _agrees(closes, growth))
    if options.price_column is not None:
        unadjusted = (growth.steps[~closes.first] != 1).any()
        notes = ["not adjusted for its splits or dividends, as --price-column asks"] * int(
            unadjusted
        )
        return Adjusted(found.noting(*notes), _actions(closes, growth))
    values = _with_delistings(found, found.quoted * _factors(closes, growth), growth)
    found = replace(found, values=np.where(has_own[found.codes], found.values, values))
    found = found.noting(*growth.notes).refusing(growth.refused)
    return Adjusted(found, _actions(closes, growth), growth.raw and not has_own.any())


def _growth(closes: Closes, layout: Layout) -> Growth | None:
    """None where the only such column is a return that merely repeats the closes."""
    fields = {
        bare_words(both[1].text if (both := symbol_and_field(text)) else text)
        for text in layout.headings
    } | set(map(bare_words, layout.headings))
    growth = from_actions(closes, adjusted_by_custom=not fields.isdisjoint(ADJUSTED_CLOSES))
    returns = total_returns(closes, crsp=not fields.isdisjoint(CRSP_PRICES))
    if returns is not None:
        return from_returns(closes, returns, growth)
    if Action.TOTAL_RETURN in closes.found.actions:
        growth.notes.append("its total returns do not fit its closes, and are not used")
        growth.raw = growth.raw and len(closes.found.actions) > 1
        return growth
    return None if closes.found.actions.keys() <= set(RETURNS) else growth


def _own_steps(closes: Closes) -> Floats:
    """The file's own adjustment on each row, in logs."""
    adjusted = closes.found.values[closes.rows]
    ratios = np.where(adjusted > 0, adjusted, np.nan) / closes.prices
    return np.log(ratios / closes.previous(ratios))


def _agrees(closes: Closes, growth: Growth) -> bool:
    """Vendors round, and some divide a dividend by the close before it."""
    return not (np.abs(_own_steps(closes) - np.log(growth.steps)) > 0.002).any()


def _omits_dividends(closes: Closes, growth: Growth) -> bool:
    """Some adjusted closes allow for splits alone."""
    own, ours = _own_steps(closes), np.log(growth.steps)
    paying: Flags = (growth.dividends > 0) & (growth.splits == 1) & ~np.isnan(own)
    differs = (np.abs(closes.found.values[closes.rows] / closes.prices - 1) > 0.01).any()
    return bool(growth.raw and differs and np.abs(own[paying]).sum() < 0.1 * ours[paying].sum())


def _factors(closes: Closes, growth: Growth) -> Floats:
    """By row of the table. Each symbol's last close stays as it is, unless the file sets it."""
    found = closes.found
    if growth.level is None and (growth.steps == 1).all():
        return np.ones(len(found.days))
    later = np.where(closes.first, 1, growth.steps)
    after = np.append(later[1:], 1)[::-1]
    factors = 1 / pd.Series(after).groupby(closes.codes[::-1]).cumprod().to_numpy()[::-1]
    if growth.level is not None:
        factors = (
            factors * pd.Series(growth.level).groupby(closes.codes).transform("last").to_numpy()
        )
    nearest = np.searchsorted(closes.keys, row_keys(found.codes, found.days))
    nearest = np.minimum(nearest, len(factors) - 1)
    return np.where(closes.codes[nearest] == found.codes, factors[nearest], 1)


def _with_delistings(found: Observations, values: Floats, growth: Growth) -> Floats:
    """What holders got after the last trade goes into the last row, which may have no close."""
    returns = found.actions.get(Action.DELISTING_RETURN, np.zeros(0))
    last = np.flatnonzero(np.diff(found.codes, append=-1) != 0)
    rows = np.intersect1d(np.flatnonzero(returns >= -1), last)
    for row in rows:
        own = values[np.searchsorted(found.codes, found.codes[row]) : row + 1]
        for price in own[~np.isnan(own)][-1:]:
            values[row] = price * (1 + returns[row])
    if len(rows):
        growth.notes.append(f"with {plural(len(rows), 'delisting return')}")
    return values


def _actions(closes: Closes, growth: Growth) -> pd.DataFrame:
    splits, dividends = np.flatnonzero(growth.splits != 1), np.flatnonzero(growth.dividends > 0)
    order = np.argsort(np.append(splits, dividends), kind="stable")
    at = np.append(splits, dividends)[order]
    return pd.DataFrame(
        {
            "symbol": np.array(closes.found.symbols)[closes.codes[at]],
            "date": as_datetimes(closes.found.days[closes.rows[at]]),
            "kind": np.repeat(["split", "dividend"], [len(splits), len(dividends)])[order],
            "value": np.append(growth.splits[splits], growth.dividends[dividends])[order],
        }
    )
