"""How a share has changed since the last decision: by a split, or by what looks like one."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from statistics import median

import pandas as pd
from duckdb import DuckDBPyConnection

from portfolio.trading.money import exact, in_major_unit
from portfolio.trading.orders import Position
from storage.prices.actions import Split
from storage.prices.findings import load_findings
from storage.records.decisions import Close, closing_prices

# The least change that is taken for a split when none is on record. A quoted close should never
# change. An adjusted one falls with each dividend, and adjusted returns include a period's worth.
_QUOTE_RESTATED, _ADJUSTED_RESTATED, _RETURNS_DIFFER = map(math.log, (1.019, 1.09, 1.19))
_DAYS_MOVE = math.log(1.06)  # by which a jump may miss a split's ratio
# On a day when the median of this many other holdings moves this far, a jump is taken as real.
_A_MARKET, _TURMOIL = 3, math.log(1.04)


@dataclass(frozen=True)
class Rescaling:
    ratio: float = 1.0
    """One share of the last decision, in the shares that today's stored price is for."""
    evidence: str | None = None
    """What happened, in words. None if nothing did."""
    payout: float = 0.0
    """What dividends may have added or cost, as a share of the position's value."""
    may_be_real: bool = False
    """The only evidence is a move in the price."""


def describe_split(split: Split) -> str:
    when = f"on {split.last_date}"
    if split.first_date < split.last_date:
        when = f"between {split.first_date} and {split.last_date}"
    inferred = " (inferred from restated prices)" * split.inferred
    return f"split {_terms(split.ratio)} {when}{inferred}"


def _terms(ratio: float) -> str:
    terms = Fraction(max(ratio, 1 / ratio)).limit_denominator(100)
    new, old = terms.as_integer_ratio()[:: 1 if ratio >= 1 else -1]
    return f"{new}-for-{old}"


def find_rescalings(
    con: DuckDBPyConnection,
    positions: Sequence[Position],
    units: Mapping[str, str],
    splits: Sequence[Split],
    since: dt.date,
    until: dt.date,
) -> dict[str, Rescaling]:
    """For the positions of a decision made on `since`. `units` are today's stored currencies."""
    symbols = [position.symbol for position in positions]
    then, now = closing_prices(con, symbols, since), closing_prices(con, symbols, until)
    jumps = _split_sized_jumps(con, symbols, since, until)
    found = {}
    for position in positions:
        symbol = position.symbol
        if symbol not in then:
            found[symbol] = Rescaling()
            continue
        unit = units.get(symbol, position.currency)
        restated = in_major_unit(position.price, position.currency or unit) / in_major_unit(
            exact(then[symbol].price), unit
        )
        own = [split for split in splits if split.symbol == symbol]
        rescaling = _rescaling(restated, then[symbol], now[symbol], own)
        found[symbol] = rescaling if rescaling.evidence else jumps.get(symbol, rescaling)
    return found


def _rescaling(restated: Decimal, then: Close, now: Close, splits: Sequence[Split]) -> Rescaling:
    """`restated` is the decision's price over the one now stored for its date."""
    ratio = float(restated)
    reinvested = ratio * (now.adjusted / then.adjusted) / (now.price / then.price)
    recorded = [
        split
        for split in splits
        if split.last_date > then.date
        and (split.first_date <= now.date or split.restates(now.date))
    ]
    if recorded:
        if then.quoted is not None:
            ratio *= math.prod(split.ratio for split in recorded if not split.restates(then.date))
        # The decision's own prices may already have been restated for the later splits.
        products = [math.prod(s.ratio for s in recorded[:n]) for n in range(len(recorded) + 1)]
        nearest = min(products, key=lambda product: _apart(product, ratio))
        ratio = nearest if _apart(nearest, ratio) < _ADJUSTED_RESTATED else ratio
        evidence = " and ".join(map(describe_split, recorded))
        return Rescaling(ratio, evidence, _payout(reinvested, ratio))
    is_quote = then.quoted not in (None, then.adjusted)
    if _apart(ratio, 1) > (_QUOTE_RESTATED if is_quote else _ADJUSTED_RESTATED):
        evidence = (
            f"has had its price of {then.date} restated from {then.price * ratio:.6g} to "
            f"{then.price:.6g}, as by a {_terms(ratio)} split"
        )
        return Rescaling(ratio, evidence, _payout(reinvested, ratio))
    if _apart(reinvested, 1) > _RETURNS_DIFFER:
        evidence = (
            f"has closes that part from its adjusted prices by a factor of {reinvested:.3g} "
            f"since {then.date}, as in a split"
        )
        return Rescaling(reinvested, evidence)
    return Rescaling(payout=_payout(reinvested, 1))


def _apart(one: float, other: float) -> float:
    return abs(math.log(one / other))


def _payout(reinvested: float, ratio: float) -> float:
    return abs(reinvested / ratio - 1) if _apart(reinvested, ratio) < _RETURNS_DIFFER else 0.0


def _split_sized_jumps(
    con: DuckDBPyConnection, symbols: Sequence[str], since: dt.date, until: dt.date
) -> dict[str, Rescaling]:
    """Splits that the source neither recorded nor adjusted for."""
    findings = load_findings(con, symbols)
    is_recent = (findings["first_date"] > pd.Timestamp(since)) & (
        findings["known_on"] <= pd.Timestamp(until)
    )
    jumps = findings[is_recent & (findings["kind"] == "jump")]
    found = {}
    for symbol, day in zip(jumps["symbol"], jumps["first_date"].dt.date, strict=True):
        eve, on_day = (closing_prices(con, symbols, day - dt.timedelta(days)) for days in (1, 0))
        others = [on_day[s].adjusted / eve[s].adjusted for s in eve if s != symbol]
        if len(others) >= _A_MARKET and _apart(median(others), 1) > _TURMOIL:
            continue
        before, after = eve[symbol].price, on_day[symbol].price
        move = max(before / after, after / before)
        ratio = min(1.5, max(round(move), 2), key=lambda ratio: _apart(ratio, move))
        if _apart(ratio, move) < _DAYS_MOVE:
            ratio = ratio if before > after else 1 / ratio
            evidence = (
                f"went from {before:.6g} to {after:.6g} on {day}, as in a {_terms(ratio)} split"
            )
            found[symbol] = Rescaling(ratio, evidence, may_be_real=True)
    return found
