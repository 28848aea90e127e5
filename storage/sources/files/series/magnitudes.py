"""Tells prices from returns, and percent from fractions, by how the numbers behave.

Prices are positive and move by a little of themselves. Returns straddle zero and jump about.
"""

from collections.abc import Mapping

import numpy as np

from portfolio.arrays import Floats
from portfolio.errors import InputError
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import UnsettledError
from storage.sources.files.spellings.numbers import Flags

# Kenneth French's and CRSP's marks for a missing return.
MISSING_RETURNS = (-99.99, -999.0, -99.0)
_ENOUGH = 500
# For returns under so many days apart, the largest median that is believable as a fraction.
_TYPICAL_FRACTIONS = ((5, 0.05), (20, 0.08), (45, 0.15), (np.inf, 0.35))


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)][:_ENOUGH]


def typical_step(values: Floats) -> float:
    """The median change in log size from one value to the next."""
    sizes = np.abs(values[values != 0])
    return float(np.median(np.abs(np.diff(np.log(sizes))))) if len(sizes) > 1 else 0.0


def look_like_returns(values: Floats, *, called_prices: bool) -> bool:
    """Bad ticks and long runs of negative prices do not count.

    Positive numbers that are `called_prices` are believed: a penny stock jumps about too.
    """
    if np.nanmin(values[:_ENOUGH], initial=np.inf) > 1.5:
        return False
    values = _known(values)
    values = values[~np.isin(values, MISSING_RETURNS) & (values != 0)]
    if len(values) < 2:
        return bool(len(values)) and -1 < values[0] < 0
    negative, size = np.mean(values < 0), np.median(np.abs(values))
    if negative >= 0.1:
        return bool(size < 0.2 and len(values) < 10) or (size < 30 and typical_step(values) > 0.25)
    gains = size < 0.2 and len(values) >= 4 and typical_step(values) > 0.4
    return not called_prices and bool(gains or _are_ratios(values))


def _are_ratios(values: Floats) -> bool:
    """Gross returns, 1.01 and 0.99, forget yesterday's level as no price does."""
    spread = values.std()
    around_one = len(values) >= 30 and abs(values.mean() - 1) < 0.03 and 0.003 < spread < 0.2
    return bool(around_one and np.diff(values).std() > 1.2 * spread)


def price_like(series: Mapping[str, Floats], options: ReadOptions) -> list[str]:
    """The series that are prices, if they are most of them or one is too large to be a rate."""
    names = [name for name, values in series.items() if _look_like_prices(values, options)]
    too_large = any(np.nanmedian(series[name]) > 20 for name in names)
    return names if too_large or len(names) > len(series) / 2 else []


def _look_like_prices(values: Floats, options: ReadOptions) -> bool:
    """Only a riskless rate is as steady as a small price, and it comes with its unit stated."""
    values = _known(values)
    if not len(values) or np.mean(values > 0) < 0.95:
        return False
    if np.median(values) > 50:
        return True
    steady = len(values) > 1 and typical_step(values) < 0.15
    if options.percent:
        return steady and bool(np.median(values) > 20)
    wanders = len(values) >= 20 and np.mean(np.diff(values) != 0) > 0.5 and not options.fractions
    return steady and bool(np.median(values) > 0.5 or wanders)


def as_fractions(
    values: Floats, signed: Flags, days_apart: float, headings: list[str], options: ReadOptions
) -> tuple[Floats, str]:
    """The returns as fractions, and their unit in the file. `signed` cells had a percent sign."""
    bare = values[~signed & ~np.isnan(values) & (values != 0)]
    if signed.any() and options.fractions:
        raise InputError("its returns have percent signs. Leave out --fractions.")
    if not len(bare):
        return values, "percent" if signed.any() else "fractions"
    if options.fractions:
        return values, "fractions"
    headed_percent = all("%" in text for text in headings)
    if options.percent or headed_percent or _are_percent(bare, days_apart, bool(signed.any())):
        return np.where(signed, values, values / 100), "percent"
    return values, "fractions"


def _are_percent(returns: Floats, days_apart: float, beside_signs: bool) -> bool:
    size = float(np.median(np.abs(returns)))
    ceiling = next(most for days, most in _TYPICAL_FRACTIONS if days_apart < days)
    if size <= ceiling and not beside_signs:
        return False
    if np.mean(returns < -1) > 0.01:  # Nobody loses more than everything.
        return True
    raise UnsettledError(
        f"the unit of its returns is unclear: a typical {size:.3g} may be {size:.3g}% "
        f"or {100 * size:.3g}%",
        "--percent or --fractions",
        "Write returns with percent signs",
    )
