"""One training window: who is eligible, and their returns. Nothing after train_end is read."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.arrays import Mask
from portfolio.backtest.periods import require_history
from portfolio.backtest.strategy import Rules, Strategy
from portfolio.estimation.screen import Reasons
from portfolio.market import Market
from portfolio.prices.panel import MAX_GAP, Panel, simple_returns
from portfolio.prices.suspects import overlapping, with_action


@dataclass(frozen=True, eq=False)
class Window:
    benchmark_name: str
    first_price: pd.Timestamp
    train_start: pd.Timestamp
    """The date of the first return."""
    train_end: pd.Timestamp
    market: Market
    """The assets that the model may choose from."""
    estimates: pd.DataFrame
    """By symbol, for the whole universe: mean, volatility, shapiro_p and excluded."""
    equal_weights: "pd.Series[float]"
    """Over the market or, if the normality screen left nothing, over what it tested."""


def cut_window(panel: Panel, strategy: Strategy, train_end: int) -> Window:
    rules = strategy.rules
    require_history(panel, train_end + 1, rules.window + 1, f"a window of {rules.window}")
    rows = slice(train_end - rules.window, train_end + 1)
    reasons = _ineligible(panel, rules, rows)
    priced = np.flatnonzero(pd.isna(reasons))
    returns = simple_returns(panel.marks[rows].take(priced, axis=1))

    figures = np.full((3, len(reasons)), np.nan)
    figures[0, priced], figures[1, priced] = returns.mean(axis=0), returns.std(axis=0, ddof=1)
    figures[2, priced], reasons[priced] = strategy.optimiser.screen.apply(returns)
    eligible = pd.isna(reasons) | (reasons == "not_normal")
    if rules.max_universe is not None:
        surplus = panel.given_order[eligible[panel.given_order]][rules.max_universe :]
        reasons[surplus], eligible[surplus] = "max_universe", False

    chosen = pd.isna(reasons)
    evenly = panel.symbols[chosen if chosen.any() else eligible]
    estimates = pd.DataFrame(
        dict(zip(("mean", "volatility", "shapiro_p"), figures, strict=True)), index=panel.symbols
    )
    estimates["excluded"] = pd.Series(reasons, index=panel.symbols, dtype=object)
    return Window(
        benchmark_name=panel.benchmark_name,
        first_price=panel.dates[rows.start],
        train_start=panel.dates[rows.start + 1],
        train_end=panel.dates[train_end],
        market=Market(
            symbols=tuple(panel.symbols[chosen].tolist()),
            returns=returns.compress(chosen[priced], axis=1),
            benchmark=simple_returns(panel.benchmark[rows]),
            estimators=strategy.optimiser.estimators,
            clock=rules.clock(panel.frequency),
        ),
        estimates=estimates,
        equal_weights=pd.Series(1 / max(len(evenly), 1), index=evenly, dtype=float),
    )


def _ineligible(panel: Panel, rules: Rules, rows: slice) -> Reasons:
    """Why each asset's prices rule it out. Where several reasons hold, the last one set stays."""
    age = panel.age(rows)
    first, last = panel.dates[rows.start], panel.dates[rows.stop - 1]
    reasons = np.full(len(panel.symbols), None, dtype=object)
    if "exclude" in rules.suspect_prices.values():
        suspects = with_action(panel.provenance.findings, rules.suspect_prices, "exclude")
        known = overlapping(suspects[suspects["known_on"] <= last], first, last)
        reasons[panel.symbols.isin(known["symbol"])] = "suspect_price"
    reasons[age.max(axis=0) > MAX_GAP] = "gap"
    reasons[age[-1] > 0] = "no_end_price"
    reasons[age[0] > 0] = "no_start_price"
    if panel.provenance.membership is not None:
        reasons[~_members(panel.provenance.membership, panel.symbols, last)] = "not_member"
    return reasons


def _members(membership: pd.DataFrame, symbols: "pd.Index[str]", date: pd.Timestamp) -> Mask:
    # A comparison with NaT is false, which leaves that side open.
    outside = (membership["start"] > date) | (membership["end"] < date)
    return symbols.isin(membership.loc[~outside, "symbol"])
