"""Reasons to doubt the prices and the settings. One decision gets them as a backtest does."""

from collections.abc import Iterator

import numpy as np

from portfolio.backtest.rhythm import Timing
from portfolio.backtest.rules import RATE_KEYS, Rules
from portfolio.backtest.strategy import Strategy
from portfolio.caveat import Caveat
from portfolio.errors import InputError
from portfolio.prices.calendar import TRADING_DAYS, day_numbers, days_between
from portfolio.prices.currencies import pair_of
from portfolio.prices.panel import Panel, simple_returns
from portfolio.prices.venues import closing_hour, currency_of
from portfolio.words import some_of

_LONGEST_CLOSURE_DAYS = 14
_HOURS_APART = 4
_RECENT = 500
_LAGGED_CORRELATION = 0.2
_HIGHEST_PLAIN_RATE = 0.25
_HIGHEST_PLAIN_TARGET = 1.0
_HIGHEST_PLAIN_FEE = 0.05
_OLDEST_RATE_DAYS = 45


def data_caveats(panel: Panel, strategy: Strategy, timing: Timing) -> Iterator[Caveat]:
    yield from panel.notes
    yield from timing.notes
    yield from _currency_caveats(panel, strategy.rules)
    yield from _calendar_caveats(panel, strategy.rules, timing)
    yield from _hour_caveats(panel)
    yield from _percent_caveats(strategy)
    yield from _rate_caveats(panel, strategy.rules)
    aims = {candidate.optimiser.model.aim for candidate in strategy.candidates}
    if "ir" in aims and panel.benchmark_name in panel.symbols:
        yield Caveat(
            "benchmark_held",
            f"The benchmark {panel.benchmark_name} is also in the universe. Holding more of it "
            "hardly changes an IR, so its weight may be arbitrary. Take it out of symbols.",
        )


def _currency_caveats(panel: Panel, rules: Rules) -> Iterator[Caveat]:
    if panel.conversion:
        return
    symbols = panel.symbols.tolist()
    if 0 < len(pairs := [symbol for symbol in symbols if pair_of(symbol)]) < len(symbols):
        yield Caveat(
            "currency",
            f"Exchange rates are held as assets: {some_of(pairs)}. Set currency to convert with "
            "them, or name the universe in symbols.",
        )
    # Pence and pounds give the same returns.
    codes = {
        currency_of(s, panel.provenance.currencies) for s in (*symbols, *panel.benchmark_symbols)
    }
    if len(found := sorted(filter(None, codes))) > 1:
        message = (
            f"The prices are in several currencies ({', '.join(found)}) and are not converted, "
            "so exchange rates are missing from every return. Set currency to the account's."
        )
        if rules.suspect_prices["currency"] == "stop":
            raise InputError(message)
        yield Caveat("currency", message)


def _calendar_caveats(panel: Panel, rules: Rules, timing: Timing) -> Iterator[Caveat]:
    steps = days_between(panel.dates)
    if not len(steps):
        return
    if steps.max() > _LONGEST_CLOSURE_DAYS + 2 * TRADING_DAYS[panel.frequency]:
        yield Caveat(
            "calendar",
            f"One {panel.frequency} return spans {steps.max()} days, to "
            f"{panel.dates[int(steps.argmax()) + 1]:%Y-%m-%d}. Ingest the missing prices.",
        )
    counted, assumed = 365.25 / steps.mean(), timing.clock.periods_per_year
    if rules.periods_per_year is None and not 0.85 < counted / assumed < 1.15:
        yield Caveat(
            "annualisation",
            f"The calendar has about {counted:.0f} observations a year, but figures are "
            f"annualised by {assumed:g}. Set periods_per_year if that is wrong.",
        )


def _hour_caveats(panel: Panel) -> Iterator[Caveat]:
    if panel.frequency == "daily" and (pair := _known_apart(panel) or _seen_apart(panel)):
        yield Caveat(
            "closing_times",
            f"{pair[0]} closes hours before {pair[1]}, so daily returns understate their "
            "correlation and overstate diversification and tracking error. frequency=weekly "
            "mostly avoids that.",
        )


def _known_apart(panel: Panel) -> tuple[str, str] | None:
    units = panel.provenance.currencies
    symbols = (*panel.benchmark_symbols, *panel.symbols.tolist())
    by_hour = {hour: s for s in reversed(symbols) if (hour := closing_hour(s, units)) is not None}
    if by_hour and max(by_hour) - min(by_hour) >= _HOURS_APART:
        return by_hour[min(by_hour)], by_hour[max(by_hour)]
    return None


def _seen_apart(panel: Panel) -> tuple[str, str] | None:
    """Where the names say nothing: many assets follow the benchmark a day late, or lead it."""
    if panel.benchmark is None or len(panel.dates) < 60:
        return None
    # Signs, so that neither a crash nor a false price can make the case.
    own = np.sign(np.nan_to_num(simple_returns(panel.marks[-_RECENT:])))
    theirs = np.sign(simple_returns(panel.benchmark[-_RECENT:]))
    theirs -= theirs.mean()
    least = max(_LAGGED_CORRELATION, 5 / np.sqrt(len(theirs))) * len(theirs)
    for agreement, follows in ((theirs[:-1] @ own[1:], True), (theirs[1:] @ own[:-1], False)):
        if agreement.max() > max(least, (theirs @ own)[agreement.argmax()]):
            symbol = str(panel.symbols[int(agreement.argmax())])
            return (symbol, panel.benchmark_name) if follows else (panel.benchmark_name, symbol)
    return None


def _percent_caveats(strategy: Strategy) -> Iterator[Caveat]:
    rules, model = strategy.rules, strategy.optimiser.model
    doubted = {key: (getattr(model, key), _HIGHEST_PLAIN_TARGET) for key in model.rates}
    doubted |= {key: (getattr(rules, key), _HIGHEST_PLAIN_RATE) for key in RATE_KEYS}
    doubted["annual_fee"] = rules.annual_fee, _HIGHEST_PLAIN_FEE
    for key, (rate, highest) in doubted.items():
        if isinstance(rate, int | float) and abs(rate) > highest:
            yield Caveat(
                "percent",
                f"{key} = {rate:g} means {rate:.0%} a year. "
                f"If you meant percent, write {rate / 100:g}.",
            )


def _rate_caveats(panel: Panel, rules: Rules) -> Iterator[Caveat]:
    today = day_numbers(panel.dates)[-1]
    for name in sorted({rate for key in RATE_KEYS if isinstance(rate := getattr(rules, key), str)}):
        rates = panel.provenance.interest_rates[name].loc[: panel.dates[-1]]
        in_use = rates.iloc[max(int(rates.index.searchsorted(panel.dates[0])) - 1, 0) :]
        # Years near zero would hide the unit from a median, and one day's spike proves nothing.
        if (high := in_use.abs().quantile(0.98)) > _HIGHEST_PLAIN_RATE:
            yield Caveat(
                "percent",
                f"The rate {name} reaches {high:.0%} a year. "
                "If it is in percent, divide it by 100.",
            )
        days = day_numbers(rates.index)
        if len(days) and today - days[-1] > max(_OLDEST_RATE_DAYS, np.diff(days).max(initial=0)):
            yield Caveat(
                "rate",
                f"The rate {name} ends on {rates.index[-1]:%Y-%m-%d}, and its last value, "
                f"{rates.iloc[-1]:.2%}, is used after that. Ingest newer rates.",
            )
