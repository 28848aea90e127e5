"""Growth from a column of total returns beside raw closes, as CRSP gives them."""

import numpy as np

from portfolio.arrays import Floats
from portfolio.words import plural
from storage.sources.files.refusals import shown
from storage.sources.files.series.evidence import as_split
from storage.sources.files.series.growth import Closes, Growth
from storage.sources.files.spellings.action_words import Action

_AGREES = 1e-4  # Returns are often rounded to a hundredth of a percent.
_LEAST_DIVIDEND = 5e-5


def return_scale(closes: Closes, *, crsp: bool) -> tuple[Action, float] | None:
    """The column of total returns and its unit, or None if the file has none.

    A plain `return` is one only if it is the close's own change but for payments and splits.
    """
    actions = closes.found.actions
    action = next((a for a in (Action.TOTAL_RETURN, Action.RETURN) if a in actions), None)
    if action is None:
        return None
    stated, own = actions[action][closes.rows], np.expm1(closes.moves)
    known = ~np.isnan(stated + own)
    if crsp or not known.any():
        return (action, 1.0) if crsp and not np.isnan(stated).all() else None
    scale = min(
        (1.0, 0.01), key=lambda unit: np.mean(np.minimum(np.abs(stated * unit - own), 0.05)[known])
    )
    extra = (stated * scale - own)[known]
    if action is Action.TOTAL_RETURN:
        return (action, scale) if np.median(np.abs(extra)) < 0.02 else None
    differing = extra[np.abs(extra) > _AGREES]
    paid_or_split = ((differing > 0) | (differing < -0.5)).all()
    tells_more = (np.abs(differing) > 10 * _AGREES).any() and len(differing) < len(extra) / 2
    return (action, scale) if paid_or_split and tells_more else None


def from_returns(closes: Closes, action: Action, scale: float, fallback: Growth) -> Growth:
    """Where a return is missing, the `fallback` from the closes stands in, and never a zero."""
    actions = closes.found.actions
    returns = actions[action] * scale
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
        price_returns = actions[Action.PRICE_RETURN][closes.rows] * scale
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
