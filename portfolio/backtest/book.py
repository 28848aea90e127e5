"""A portfolio beside its benchmark and equal weight: what a backtest and a live record keep."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Integers
from portfolio.backtest.account import Holding, Terms, Trades, hold
from portfolio.backtest.cash_flows import with_flows
from portfolio.evaluation.metrics import ratios_of
from portfolio.prices.panel import Panel, simple_returns


@dataclass(frozen=True, eq=False)
class Book:
    holding: Holding
    returns: pd.DataFrame
    """By date, up to any ruin: portfolio, benchmark, equal_weight and risk_free."""
    counts: Integers
    """The observations in each period that was reached."""
    flows: Floats | None

    def outcomes(self, periods_per_year: float) -> dict[str, Floats]:
        """By period, in the columns that `periods` and `decision_outcomes` share."""
        counts, starts = self.counts, self.counts.cumsum() - self.counts
        portfolio, benchmark = (
            self.returns[name].to_numpy() for name in ("portfolio", "benchmark")
        )
        means = np.add.reduceat(portfolio - benchmark, starts) / counts
        squares = np.add.reduceat((portfolio - benchmark - np.repeat(means, counts)) ** 2, starts)
        ratios = ratios_of(means, np.sqrt(squares / np.maximum(counts - 1, 1)))
        return {
            "out_of_sample_ir": ratios,
            "out_of_sample_ir_annualised": ratios * np.sqrt(periods_per_year),
            "realised_return": np.multiply.reduceat(1 + portfolio, starts) - 1,
            "benchmark_return": np.multiply.reduceat(1 + benchmark, starts) - 1,
            "turnover": self.holding.turnover[: len(counts)],
            "cost": np.add.reduceat(self.holding.costs[: len(portfolio)], starts),
        }


def keep_book(
    panel: Panel,
    terms: Terms,
    trades: Trades,
    equal_weights: Floats,
    risk_free: Floats,
    amounts: Floats | None = None,
) -> Book:
    """`risk_free` is by row, and is the benchmark if there is no other. `amounts` are flows."""
    evenly = replace(trades, weights=equal_weights, made=np.ones_like(trades.made))
    holding, reference, flows = hold(panel, terms, trades), hold(panel, terms, evenly), None
    if amounts is not None:
        holding, flows = with_flows(holding, terms, trades, amounts)
        reference, _ = with_flows(reference, terms, evenly, amounts)
    portfolio, first = holding.returns, trades.rows[0]
    last = first + len(portfolio)
    equal = reference.returns[: len(portfolio)]
    cash = risk_free[first:last]
    series = {
        "portfolio": portfolio,
        "benchmark": cash
        if panel.benchmark is None
        else simple_returns(panel.benchmark[first : last + 1]),
        # Once every asset is worthless, equal weight has nothing left to gain or lose.
        "equal_weight": np.pad(equal, (0, len(portfolio) - len(equal))),
        "risk_free": cash,
    }
    returns = pd.DataFrame(series, panel.dates[first + 1 : last + 1].rename("date"))
    return Book(holding, returns, np.diff(trades.rows[trades.rows < last], append=last), flows)
