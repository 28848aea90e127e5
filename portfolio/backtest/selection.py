"""`select`: for each date, the member whose out-of-sample record up to then is best."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.backtest.account import Trades, hold
from portfolio.backtest.decisions import Decisions
from portfolio.backtest.rules import Rules
from portfolio.evaluation.metrics import ratios_of
from portfolio.prices.false_moves import FalseMove
from portfolio.prices.panel import Panel, simple_returns
from portfolio.prices.suspects import FALSE_RETURNS
from portfolio.prices.valuation import without_false_moves

_DIGITS = 10  # rounding must not choose between members that are the same


def best_so_far(members: Sequence[Decisions], rows: Integers) -> Integers:
    """On a tie, and until there are two returns to judge, the first."""
    records = [(member, member.trades()[1]) for member in members]
    scores = np.hstack(
        [
            [_scores(member, trades, known, alike) for member, trades in records]
            for known, alike in _as_known(members[0].panel, members[0].strategy.rules, rows)
        ]
    )
    chosen: Integers = np.nan_to_num(scores.round(_DIGITS), nan=-np.inf).argmax(axis=0)
    return chosen


def _as_known(panel: Panel, rules: Rules, rows: Integers) -> Iterator[tuple[Panel, Integers]]:
    """The prices at which a backtest that ended on each row would be valued.

    Endings and false moves show only later, so each row judges them from its own past. A run of
    rows that agree on them shares the prices of its last.
    """
    findings = panel.provenance.findings
    first_doubt = findings["known_on"][findings["kind"].isin(FALSE_RETURNS)].min()

    @lru_cache(maxsize=2)
    def valued(row: int) -> tuple[Panel, list[FalseMove]]:
        known = _until(panel, row)
        is_doubted = rules.mends_valuation and first_doubt <= panel.dates[row]
        return without_false_moves(known) if is_doubted else (known, [])

    def verdicts(row: int) -> object:
        ends = panel.ends(row)
        moves = [(move.column, move.first_row, move.kind, move.factor) for move in valued(row)[1]]
        return np.where(ends > row, -1, ends).tobytes(), moves

    for _, run in groupby(rows.tolist(), verdicts):
        alike = list(run)
        yield valued(alike[-1])[0], np.array(alike)


def _until(panel: Panel, row: int) -> Panel:
    past = slice(row + 1)
    return replace(
        panel,
        dates=panel.dates[past],
        marks=panel.marks[past],
        quoted_on=panel.quoted_on[past],
        trading_day=panel.trading_day[past],
        benchmark=None if panel.benchmark is None else panel.benchmark[past],
    )


def _scores(member: Decisions, trades: Trades, panel: Panel, rows: Integers) -> Floats:
    """`panel` ends on the last of `rows`."""
    rules, last = member.strategy.rules, int(rows[-1])
    if not (count := trades.rows.searchsorted(last)):
        return np.full(len(rows), np.nan)
    trades = Trades(trades.rows[:count], trades.weights[:count], trades.made[:count], last)
    returns = hold(panel, member.terms, trades).returns
    first = trades.rows[0]
    measure = rules.select_by or ("sharpe" if panel.benchmark is None else "ir")
    values = returns
    if measure == "ir" and panel.benchmark is not None:
        values = returns - simple_returns(panel.benchmark[first : first + len(returns) + 1])
    elif measure == "sharpe":
        values = returns - member.risk_free[first : first + len(returns)]
    elif measure == "return":
        values = np.log1p(np.maximum(returns, -1 + 1e-12))
    counts = (rows - first).clip(2, max(len(returns), 2))
    sums, squares = (np.cumsum(np.append(each, 0))[counts - 1] for each in (values, values**2))
    means = sums / counts
    spreads = np.sqrt(np.maximum(squares - sums * means, 0) / (counts - 1))
    scores = {"return": means, "volatility": -spreads}.get(
        measure, np.nan_to_num(ratios_of(means, spreads))
    )
    is_ruined = (returns[-1] <= -1) & (rows - first >= len(returns))
    return np.where((rows - first < 2) | is_ruined, np.nan, scores)
