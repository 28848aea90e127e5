"""Reasons to doubt a backtest, in words."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from portfolio.backtest.account import Holding
from portfolio.backtest.result import Caveat, State
from portfolio.backtest.strategy import Rules
from portfolio.errors import InputError
from portfolio.prices.calendar import TRADING_DAYS, days_between
from portfolio.prices.currencies import major_currency
from portfolio.prices.panel import Panel

_FEWEST_DELISTINGS_A_YEAR = 0.002  # real markets lose a few percent of their stocks a year
_LONGEST_CLOSURE_DAYS = 14


def period_caveats(
    periods: pd.DataFrame, holdings: Sequence[Holding], state: State, rules: Rules
) -> Iterator[Caveat]:
    last, total = periods.iloc[-1], len(periods)
    if state == "ruined":
        yield Caveat("ruined", f"Wealth fell to zero or below on {last['test_end']:%Y-%m-%d}.")
    fell_back = periods[periods["fallback"].notna()]
    if len(fell_back):
        first = fell_back.iloc[0]
        yield Caveat(
            "fallback",
            f"{len(fell_back)} of {total} periods did not use the model's weights. Period "
            f"{first['period']} was {first['status']}: {first['reason']}",
        )
    if unbounded := int((periods["status"] == "unbounded").sum()):
        yield Caveat(
            "unbounded",
            f"In {unbounded} of {total} periods a mix fitted the window with no tracking error, "
            "which is pure noise. Shrink with covariance=ledoit-wolf, or use fewer assets.",
        )
    if delisted := sum(holding.delisted for holding in holdings):
        yield Caveat(
            "delisting",
            f"Holdings that stopped having prices ({delisted}) became cash at their last, with "
            f"delisting_return {rules.delisting_return:g}. A bankruptcy would have paid less.",
        )
    if unpriced := max(holding.traded_unpriced for holding in holdings):
        yield Caveat(
            "carried_price",
            f"Some assets had no price on a trade date and were traded at their last one: up to "
            f"{unpriced:.2%} of wealth in a period.",
        )


def data_caveats(panel: Panel, rules: Rules) -> Iterator[Caveat]:
    listed = ~np.isnan(panel.marks[-1])
    ended = panel.ends(len(panel.dates) - 1)[listed] < len(panel.dates)
    years = (panel.dates[-1] - panel.dates[0]).days / 365.25
    if ended.mean() < _FEWEST_DELISTINGS_A_YEAR * years:
        yield Caveat(
            "survivors",
            f"{ended.sum()} of {len(ended)} assets' prices end early. If the universe was picked "
            "among survivors, any strategy on it is flattered: judge against equal weight.",
        )
    yield Caveat(
        "dividends",
        f"If the assets' prices include dividends and {panel.benchmark_name} is a price index, "
        "the dividend yield counts as skill. Use a total-return benchmark where there is one.",
    )
    if panel.benchmark_name in panel.symbols:
        yield Caveat(
            "benchmark_held",
            f"The benchmark {panel.benchmark_name} is also in the universe. Holding more of it "
            "hardly changes an IR, so its weight may be arbitrary. Take it out of symbols.",
        )
    yield from _currency_caveats(panel, rules)
    yield from _calendar_caveats(panel, rules)
    if panel.set_aside:
        yield Caveat(
            "set_aside",
            f"{panel.set_aside} prices or jumps were not used: non-positive, infinite, or dropped "
            "by suspect_prices. Dropping uses hindsight, and can erase a real crash.",
        )


def _currency_caveats(panel: Panel, rules: Rules) -> Iterator[Caveat]:
    # Pence and pounds give the same returns.
    found = sorted({major_currency(code) for code in panel.provenance.currencies.values()})
    if len(found) > 1:
        message = (
            f"The prices are in several currencies ({', '.join(found)}) and are not converted, "
            "so exchange rates are missing from every return. Convert them to one."
        )
        if rules.suspect_prices["currency"] == "stop":
            raise InputError(message)
        yield Caveat("currency", message)


def _calendar_caveats(panel: Panel, rules: Rules) -> Iterator[Caveat]:
    steps = days_between(panel.dates)
    if panel.closed_days and panel.frequency == "daily":
        yield Caveat(
            "calendar",
            f"Dates of the benchmark on which most listed assets had no price ({panel.closed_days})"
            " were left out. Their moves count toward the next date.",
        )
    if steps.max() > _LONGEST_CLOSURE_DAYS + 2 * TRADING_DAYS[panel.frequency]:
        yield Caveat(
            "calendar",
            f"One {panel.frequency} return spans {steps.max()} days, to "
            f"{panel.dates[int(steps.argmax()) + 1]:%Y-%m-%d}. Ingest the missing prices.",
        )
    counted, assumed = 365.25 / steps.mean(), rules.clock(panel.frequency).periods_per_year
    if rules.periods_per_year is None and not 0.85 < counted / assumed < 1.15:
        yield Caveat(
            "annualisation",
            f"The calendar has about {counted:.0f} observations a year, but figures are "
            f"annualised by {assumed:g}. Set periods_per_year if that is wrong.",
        )
