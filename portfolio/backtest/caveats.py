"""Reasons to doubt a backtest, from what happened in it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from portfolio.backtest.account import Trades
from portfolio.backtest.book import Book
from portfolio.backtest.result import State
from portfolio.backtest.rules import Rules
from portfolio.backtest.window import REASONS, Windows
from portfolio.caveat import Caveat
from portfolio.evaluation.metrics import performance
from portfolio.prices.false_moves import FalseMove
from portfolio.prices.panel import Panel
from portfolio.words import plural, some_of

_FEWEST_DELISTINGS_A_YEAR = 0.002  # real markets lose a few percent of their stocks a year
_CALM, _CALM_SHARE = 0.1, 0.25  # a yearly volatility, and the share of assets below it
_EXAMPLES = 3


def period_caveats(periods: pd.DataFrame, state: State) -> Iterator[Caveat]:
    total = len(periods)
    if state == "ruined":
        yield Caveat(
            "ruined", f"Wealth fell to zero or below on {periods['test_end'].iloc[-1]:%Y-%m-%d}."
        )
    if fell_back := int(periods["fallback"].count()):
        first = periods.loc[periods["fallback"].first_valid_index()]
        yield Caveat(
            "fallback",
            f"{fell_back} of {total} periods did not use the model's weights. Period "
            f"{first['period']} was {first['status']}: {first['reason']}",
        )
    if unbounded := int((periods["status"] == "unbounded").sum()):
        yield Caveat(
            "unbounded",
            f"In {unbounded} of {total} periods a mix fitted the window with no estimated risk, "
            "which is pure noise. Shrink with covariance=robust, or use fewer assets.",
        )
    if corrected := int(periods["correction"].count()):
        first = periods.loc[periods["correction"].first_valid_index()]
        yield Caveat(
            "corrected",
            f"The default estimates were corrected in {corrected} of {total} periods. Period "
            f"{first['period']}: {first['correction']}",
        )


def caution_caveats(cautions: Sequence[Sequence[str]]) -> Iterator[Caveat]:
    """Each kind of warning about a window once, in the words of the first period that had it."""
    kinds: dict[str, list[tuple[int, str]]] = {}
    for number, texts in enumerate(cautions, start=1):
        for text in texts:
            kinds.setdefault(text.partition(":")[0], []).append((number, text))
    for found in kinds.values():
        number, text = found[0]
        yield Caveat(
            "estimates", f"In {len(found)} of {len(cautions)} periods, first in {number}: {text}"
        )


def holding_caveats(panel: Panel, rules: Rules, trades: Trades, book: Book) -> Iterator[Caveat]:
    holding, count = book.holding, len(book.counts)
    rows, after = trades.rows[:count], holding.after[:count]
    sold = np.append(trades.rows[1:], trades.until)[:count, None]
    lost = (after != 0) & (panel.worthless_from <= np.minimum(sold, len(panel.dates) - 1))
    if lost.any():
        names = some_of(panel.symbols[lost.any(axis=0)].tolist())
        yield Caveat("delisting", f"Prices fell to zero for good, a total loss: {names}.")
    if delisted := int(holding.delisted[:count].sum() - lost.sum()):
        yield Caveat(
            "delisting",
            f"Holdings that stopped having prices ({delisted}) became cash at their last, with "
            f"delisting_return {rules.delisting_return:g}. A bankruptcy would have paid less.",
        )
    traded = np.abs(after - holding.before[:count])
    if unpriced := (traded * (panel.age(rows) > 0)).sum(axis=1).max():
        yield Caveat(
            "carried_price",
            f"Some assets had no price on a trade date and were traded at their last one: up to "
            f"{unpriced:.2%} of wealth in a period.",
        )
    if (after < 0).any() and not rules.borrow_bps:
        yield Caveat("borrowing", "Short positions were free to borrow. Set borrow_bps.")
    if rules.loan_rate is None and (debt := after.sum(axis=1).max() - 1) > 0.01:
        yield Caveat("borrowing", f"Up to {debt:.0%} of wealth was borrowed at no interest.")


def universe_caveats(windows: Windows, rules: Rules, fitted: bool) -> Iterator[Caveat]:
    panel = windows.panel
    listed = ~np.isnan(panel.marks[-1])
    if rules.expanding:
        late = listed & (windows.excluded[-1] == REASONS.index("no_start_price"))
        if late.any():
            yield Caveat(
                "window",
                "An expanding window never takes in assets whose prices begin after it does: "
                f"{some_of(panel.symbols[late].tolist())}. Set a later start.",
            )
    ended = panel.ends(len(panel.dates) - 1)[listed] < len(panel.dates)
    years = (panel.dates[-1] - panel.dates[0]).days / 365.25
    rare = len(ended) > 1 and ended.mean() < _FEWEST_DELISTINGS_A_YEAR * years
    if fitted and rare and not _are_funds(windows):
        yield Caveat(
            "survivors",
            f"{ended.sum()} of {len(ended)} assets end early: survivors flatter any strategy.",
        )
    if _may_be_price_index(panel):
        yield Caveat(
            "dividends", f"If {panel.benchmark_name} leaves out dividends, they pass for skill."
        )
    if panel.closed_days and panel.frequency == "daily":
        yield Caveat(
            "calendar",
            f"Dates of the benchmark on which most listed assets had no price ({panel.closed_days})"
            " were left out. Their moves count toward the next date.",
        )
    if panel.set_aside:
        hindsight = " Dropping uses hindsight, and can erase a real crash."
        yield Caveat(
            "set_aside",
            f"{panel.set_aside} prices or jumps were not used: non-positive, infinite, or dropped "
            f"by suspect_prices.{hindsight * ('drop' in rules.suspect_prices.values())}",
        )


def _are_funds(windows: Windows) -> bool:
    """Many are as calm as bonds or bills, so these are not stocks picked with hindsight."""
    known = ~np.isnan(windows.volatilities)
    seen = known.any(axis=0)
    variances = np.nansum(windows.volatilities**2, axis=0)[seen] / known.sum(axis=0)[seen]
    calm = variances * windows.timing.clock.periods_per_year < _CALM**2
    return bool(seen.any() and calm.mean() >= _CALM_SHARE)


def _may_be_price_index(panel: Panel) -> bool:
    """Not if it is also an asset, or is known to be adjusted for dividends."""
    return any(
        symbol not in panel.symbols and symbol not in panel.provenance.total_returns
        for symbol in panel.benchmark_symbols
    )


def false_move_caveat(
    panel: Panel,
    moves: Sequence[FalseMove],
    trades: Trades,
    mended: Book,
    raw: Book,
    per_year: float,
) -> Caveat:
    """The result with and without the moves, and those that matter most to it."""

    def figures(book: Book, series: str) -> str:
        returns = book.returns[series].to_numpy()
        found = performance(returns, returns, per_year)
        volatility = found.annual_volatility or 0
        return f"{found.annual_return:.1%} a year at a volatility of {volatility:.1%}"

    def effect(move: FalseMove) -> tuple[float, float]:
        size = (
            abs(1 - move.factor)
            if move.last_row == len(panel.dates) - 1
            else max(move.factor, 1 / move.factor) - 1
        )
        if move.column == len(panel.symbols):
            return size, size
        periods = trades.rows.searchsorted([move.first_row, move.last_row + 1]) - 1
        return size * np.abs(mended.holding.after[periods[periods >= 0], move.column]).max(
            initial=0
        ), size

    names = [*panel.symbols, panel.benchmark_name]
    worst = sorted(moves, key=effect, reverse=True)[:_EXAMPLES]
    examples = "; ".join(
        f"{names[m.column]} {m.kind.replace('_', ' ')} on {panel.dates[m.first_row]:%Y-%m-%d}"
        for m in worst
    )
    return Caveat(
        "false_price",
        f"Valuation set aside {plural(len(moves), 'demonstrably false move')} ({examples}"
        f"{'; ...' * (len(moves) > _EXAMPLES)}), with no effect on any weight. The portfolio made "
        f"{figures(mended, 'portfolio')} without them, and {figures(raw, 'portfolio')} with them; "
        f"equal weight {figures(mended, 'equal_weight')}, and {figures(raw, 'equal_weight')}. "
        "suspect_prices=warn keeps them.",
    )
