"""Yearly rates of interest: reading them as fractions, and telling them from prices and returns."""

import re
from dataclasses import replace

import numpy as np

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.prices.yields import MOST_USUAL_RATE, RATE_CODES
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NotPrices, UnsettledError, shown
from storage.sources.files.series.magnitudes import typical_step
from storage.sources.files.series.observations import Observations
from storage.sources.files.spellings.rate_words import (
    CURRENCY_PAIR,
    NOT_RATES,
    RATE_TITLES,
    RATE_WORDS,
    TENORS,
)
from storage.sources.files.tables.columns import Layout
from storage.sources.files.tables.table import Table

_MOST_RATE = 60.0  # In percent, unless --percent insists.
_BASIS_POINTS = r"(?i)\bbps?\b|basis points"


def as_rates(found: Observations, captions: list[str], options: ReadOptions) -> Observations:
    """`captions` are the cells above the data, which may give the unit."""
    reasons = {
        symbol: reason
        for symbol, span in found.spans()
        if (reason := _why_no_rate(symbol, found.values[span], options))
    }
    if "RF" in found.symbols and "Mkt-RF" in captions:
        reasons["RF"] = "beside Mkt-RF, 'RF' is a return a period, not a year. Pass --returns."
    found = found.refusing(reasons)
    if found.percent.any() and options.fractions:
        raise InputError("its rates have percent signs. Leave out --fractions.")
    unit = _unit(found, " ".join(captions), options)
    scale = {"fractions": 1, "percent": 100, "basis points": 10_000}[unit]
    rates = np.where(found.percent, found.values, found.values / scale)
    found = replace(found, values=rates, quoted=np.full(len(rates), np.nan), currencies={})
    return found.noting(f"yearly rates in {unit}, the last {100 * rates[-1]:.4g}%")


def _why_no_rate(symbol: str, values: Floats, options: ReadOptions) -> str:
    size = float(np.median(np.abs(values)))
    if size > _MOST_RATE and not (options.percent or re.search(_BASIS_POINTS, symbol)):
        return (
            f"{shown(symbol)} is about {size:.4g}, like a price. Leave out --rates, or add "
            "--percent if that is a rate."
        )
    if len(values) >= 20 and np.mean(values[1:] * values[:-1] < 0) > 0.3:
        return f"{shown(symbol)} keeps changing sign, like returns. Pass --returns instead."
    return ""


def _unit(found: Observations, captions: str, options: ReadOptions) -> str:
    bare = found.values[~found.percent]
    largest = float(np.abs(bare).max(initial=0))
    if options.fractions and largest > 1.5:
        raise InputError(
            f"as a fraction, its {largest:g} is {100 * largest:g}% a year. Pass --percent."
        )
    if options.fractions or options.percent:
        return "fractions" if options.fractions else "percent"
    if re.search(_BASIS_POINTS, captions):
        return "basis points"
    if largest > 1 or not largest or re.search(r"[%％]|per\s?cent", captions, re.IGNORECASE):
        return "percent"
    # A publisher's series that was divided by 100 needs more than two decimals.
    published = all(RATE_CODES.search(symbol) for symbol, _ in found.spans())
    if published and (largest > 0.3 or (np.allclose(bare, bare.round(2)) and np.ptp(bare) > 0)):
        return "percent"
    raise UnsettledError(
        f"the unit of its rates is unclear: {largest:g} may be {largest:g}% or {100 * largest:g}%",
        "--percent or --fractions",
        "Write rates with percent signs",
    )


def without_yields(
    found: Observations, table: Table, layout: Layout, alias: str, options: ReadOptions
) -> Observations:
    """`alias` is the file's own name for its series."""
    titles = [cell for row in table.header if row is not layout.headings for cell in row if cell]
    titled = any(RATE_TITLES.search(text) and not NOT_RATES.search(text) for text in titles)
    wide, insisted = layout.wide, options.price_column is not None
    # What is said of the whole table: its price's heading, and a pair such as EURUSD in its rows.
    field = layout.series[0].heading
    shared = [] if wide or field.role else [field.text]
    shared += [cell for cell in table.sample[0][:5] if CURRENCY_PAIR.fullmatch(cell.strip())]
    curve = sum(TENORS.search(symbol) is not None for symbol in found.symbols) > 1
    reasons = {}
    for symbol, span in found.spans():
        values = found.values[span] * np.where(found.percent[span], 100, 1)
        values = values[~np.isnan(values)]
        if not len(values) or abs(np.median(values[:: len(values) // 50 + 1])) > MOST_USUAL_RATE:
            continue
        name = symbol or alias
        certain = bool(wide and (RATE_CODES.search(name) or (curve and TENORS.search(name))))
        names = [name, *shared, *[alias] * (len(found.symbols) == 1)]
        signed = found.percent[span].any() and typical_step(values) < 0.15
        named = certain or signed or _is_named_a_rate(names, titled)
        if (certain or not insisted) and _are_yields(values, named=named):
            otherwise = "rename the column" if certain else "name their column with --price-column"
            reasons[symbol] = (
                f"{shown(name)} holds yields, not prices. Pass --rates, or if they are prices, "
                f"{otherwise}."
            )
    return found.refusing(reasons, NotPrices)


def _is_named_a_rate(names: list[str], titled: bool) -> bool:
    """A series' name, then its file's if it is alone. Among other series, RATE is a ticker."""
    if any(map(NOT_RATES.search, names)):
        return False
    worded = any(map(RATE_WORDS.search, names)) and names != ["RATE"]
    return titled or worded or any(map(RATE_CODES.search, names))


def _are_yields(values: Floats, *, named: bool) -> bool:
    if named:
        changes_sign = len(values) > 2 and np.mean(values[1:] * values[:-1] < 0) > 0.2
        return not changes_sign and not _accrues(values)
    reaches_zero = len(values) >= 20 and values.min() < max(values.max() / 20, 0)
    return bool(reaches_zero) and (_passes_through_zero(values) or _rests_near_zero(values))


def _accrues(values: Floats) -> bool:
    """A bill fund stays at 1, or creeps up between payouts. A rate moves by more of itself."""
    if values.min() <= 0 or len(values) < 20:
        return bool((values == 1).all())
    steps = np.diff(np.log(values))
    creeps = (steps > 0).sum() > 4 * (steps < 0).sum() and np.abs(steps).max() < 0.015
    return bool(creeps or (values == 1).all())


def _passes_through_zero(values: Floats) -> bool:
    """In small steps. A price's bad ticks jump there, and its last zero stays."""
    spread = values.std()
    steps = np.abs(np.diff(values))
    below = np.flatnonzero(values[1:] < 0)
    smooth = np.median(steps) < 0.2 * spread and len(np.unique(values[1:][below])) >= 3
    crossings = steps[values[1:] * values[:-1] <= 0]
    gentle = np.median(crossings) < 0.5 * spread if len(crossings) else values.min() > -2
    return bool(smooth and gentle and values.min() > -5)


def _rests_near_zero(values: Floats) -> bool:
    """Calm at 5, then wild at 0.05, then back: a stock that fell so far was never so calm."""
    low, high = np.quantile(values, [0.05, 0.95])
    if high < 1 or not -1 < low < high / 20:
        return False
    calm = typical_step(values[values > high / 2]) < 0.007
    ups = np.flatnonzero(values > high / 3)
    downs = np.flatnonzero(values < high / 20)
    return bool(calm and ups[0] < downs[-1] and downs[0] < ups[-1])


def why_no_returns(symbol: str, returns: Floats, days_apart: float) -> str:
    """A cash return is as steady as a yield, but compounds to no more than a rate of interest."""
    returns = returns[~np.isnan(returns)]
    if len(returns) < 4 or np.mean(returns >= 0) < 0.9 or typical_step(returns) > 0.1:
        return ""
    yearly = float(np.mean(returns)) * (252 if days_apart < 4 else 365 / days_apart)
    published = RATE_CODES.search(symbol) is not None
    if yearly < (0.09 if published else 0.25) or (not published and not np.ptp(returns)):
        return ""
    return (
        f"{shown(symbol)} holds yields: as returns they would make a steady {yearly:.0%} a year. "
        "Ingest it with --rates."
    )
