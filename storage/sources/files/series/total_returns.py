"""Growth from a column of total returns beside raw closes, as CRSP gives them."""

import numpy as np

from portfolio.arrays import Floats
from portfolio.words import plural
from storage.sources.files.refusals import shown
from storage.sources.files.series.evidence import as_split
from storage.sources.files.series.growth import Closes, Growth
from storage.sources.files.spellings.action_words import Action

_AGREES = 1e-4  # Returns are often rounded to a hundredth of a percent.
_MOST_PAID = 0.2  # A year, where every row has a payment.
_LEAST_DIVIDEND = 5e-5


def total_returns(closes: Closes, *, crsp: bool) -> Floats | None:
    """As fractions, by row of the table. None if no column proves to hold them."""
    actions = closes.found.actions
    stated = actions.get(Action.TOTAL_RETURN, actions.get(Action.RETURN))
    if stated is None or np.isnan(stated).all():
        return None
    if crsp:
        return stated
    called_total = Action.TOTAL_RETURN in actions
    readings = [stated, stated / 100]
    if called_total:  # It may also be an index, or have been cumulated.
        readings += [_changes(closes, levels) for levels in (stated, 1 + stated, 100 + stated)]
    own = np.expm1(closes.moves)
    extras = [(reading[closes.rows] - own) for reading in readings]
    misfits = [np.nan_to_num(np.abs(extra), nan=0.05).clip(max=0.05).mean() for extra in extras]
    best = int(np.argmin(misfits))
    extra = extras[best][~np.isnan(extras[best])]
    if not len(extra):
        return None
    if called_total:
        return (
            readings[best]
            if np.median(np.abs(extra)) < _MOST_PAID * _years(closes) + _AGREES
            else None
        )
    # A plain return must be the close's own change but for payments and splits.
    differing = extra[np.abs(extra) > _AGREES]
    paid_or_split = ((differing > 0) | (differing < -0.5)).all()
    tells_more = (np.abs(differing) > 10 * _AGREES).any() and len(differing) < len(extra) / 2
    return readings[best] if paid_or_split and tells_more else None


def _changes(closes: Closes, levels: Floats) -> Floats:
    changes = np.full(len(levels), np.nan)
    own = np.where(levels > 0, levels, np.nan)[closes.rows]
    changes[closes.rows] = own / closes.previous(own) - 1
    return changes


def _years(closes: Closes) -> float:
    """From one row to the next."""
    return float(np.nanmedian(closes.days_apart)) / 365


def from_returns(closes: Closes, returns: Floats, fallback: Growth) -> Growth:
    """Where a return is missing, the `fallback` from the closes stands in, and never a zero."""
    actions = closes.found.actions
    known = ~np.isnan(returns[closes.rows]) & ~closes.first
    total = np.exp(
        closes.gathered(np.log1p(np.where(returns > -1, returns, np.nan))) - closes.moves
    )
    growth = Growth(np.where(known, total, fallback.steps), fallback.splits, fallback.dividends)
    growth.raw = False
    growth.notes.append("adjusted by its total returns")
    if missing := int((~known & ~closes.first).sum()):
        growth.notes.append(
            f"the closes' own change stands in for {plural(missing, 'missing return')}"
        )
    for row in np.flatnonzero(returns[closes.rows] <= -1):
        symbol, day = closes.name(int(row))
        growth.refused[symbol] = f"{shown(symbol)} loses 100% or more on {day}, yet has a price."
    if Action.PRICE_RETURN in actions:
        price_returns = actions[Action.PRICE_RETURN][closes.rows]
        _find_splits(growth, np.where(known, (1 + price_returns) / np.exp(closes.moves), 1), 0.008)
        paid = returns[closes.rows] - price_returns
        if not growth.dividends.any():
            amounts = paid * closes.previous(closes.prices) / growth.splits
            growth.dividends = np.where(known & (paid > _LEAST_DIVIDEND), amounts.round(4), 0)
    else:
        _find_splits(growth, np.where(known, total, 1), 0.2)
    return growth


def _find_splits(growth: Growth, ratios: Floats, least: float) -> None:
    """Smaller gaps between a return and the close's change are rounding, or dividends."""
    for row in np.flatnonzero((np.abs(ratios - 1) > least) & (ratios > 0) & (growth.splits == 1)):
        growth.splits[row] = as_split(ratios[row], 1e-3) or 1
