"""`select`: for each date, the member whose out-of-sample record up to then is best."""

from collections.abc import Sequence

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.backtest.account import hold
from portfolio.backtest.decisions import Decisions
from portfolio.evaluation.metrics import ratios_of
from portfolio.prices.panel import simple_returns

_DIGITS = 10  # rounding must not choose between members that are the same


def best_so_far(members: Sequence[Decisions], rows: Integers) -> Integers:
    """On a tie, and until there are two returns to judge, the first."""
    scores = np.array([_scores(member, rows) for member in members]).round(_DIGITS)
    chosen: Integers = np.nan_to_num(scores, nan=-np.inf).argmax(axis=0)
    return chosen


def _scores(member: Decisions, rows: Integers) -> Floats:
    panel, rules, (_, trades) = member.panel, member.strategy.rules, member.trades()
    # That an asset has ended, or that a move was false, is known only later: use prices as quoted.
    returns = hold(
        panel, member.terms, trades, np.full(len(panel.symbols), len(panel.dates))
    ).returns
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
