"""Money paid in and taken out, and the return on that money.

A flow comes on the day that a rebalance of the same rhythm would trade, and joins that trade if
there is one. Otherwise it buys or sells every position in proportion, so that it never changes a
weight. Returns stay time-weighted: a flow touches them only through what it costs to trade.
"""

import datetime as dt
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Integers
from portfolio.backtest.account import Holding, Terms, Trades
from portfolio.backtest.rhythm import Timing, due_rows, next_dates
from portfolio.backtest.rules import Rules
from portfolio.prices.calendar import PERIOD_CODES, day_numbers
from portfolio.prices.panel import Panel

# The cost of withdrawing nearly everything must not look like a loss on the little that is left.
_LEAST_BASE = 0.5
_DAYS_A_YEAR = 365  # as a spreadsheet's XIRR counts
_WILDEST_GROWTH = 20.0  # a year, in logarithms


@dataclass(frozen=True)
class Money:
    """A row of `run_money`."""

    initial_capital: float
    net_contributions: float
    final_wealth: float
    money_weighted_return: float | None
    """A year: the rate at which the flows would have grown to the final wealth."""
    depleted_on: dt.date | None


def scheduled_flows(panel: Panel, rules: Rules, timing: Timing, trades: Trades) -> Floats:
    """The amount at each close from the first trade to the last but one."""
    first, rhythm = trades.rows[0], rules.contribution_frequency
    following, amounts = next_dates(panel), np.zeros(trades.until - first)
    rows = due_rows(replace(timing, rhythm=rhythm, target_rows=()), following, first - timing.lag)
    rows = rows[rows + timing.lag < trades.until]
    # On coarse prices one observation may hold several payments.
    periods = following.to_period(PERIOD_CODES[rhythm]).astype(np.int64).to_numpy()
    amounts[rows + timing.lag - first] = rules.contribution * (periods[rows] - periods[rows - 1])
    amounts[0] = rules.initial_capital or rules.contribution
    return amounts


def with_flows(
    holding: Holding, terms: Terms, trades: Trades, amounts: Floats
) -> tuple[Holding, Floats]:
    """The holding with the costs of these flows, and as much of them as there was money for."""
    costs, turnover, flows = holding.costs.copy(), holding.turnover.copy(), amounts.copy()
    first, wealth, since = trades.rows[0], amounts[0], 0
    for offset in np.flatnonzero(amounts)[1:].tolist():
        growth = holding.growth[since:offset] * (1 - costs[since:offset])
        wealth, since = wealth * np.maximum(growth, 0).prod(), offset
        if not (wealth > 0 and wealth + amounts[offset] > 0):
            flows[offset:] = 0
            flows[offset] = -wealth if wealth > 0 else 0
            break
        row, scale = first + offset, 1 + amounts[offset] / wealth
        period = int(trades.rows.searchsorted(row, side="right")) - 1
        if trades.rows[period] == row and trades.made[period]:
            traded = np.abs(holding.after[period] * scale - holding.before[period]).sum()
            turnover[period] = 0
        else:
            traded = abs(scale - 1) * holding.gross[offset - 1]
        traded /= max(scale, _LEAST_BASE)
        turnover[period] += traded
        costs[offset], wealth = traded * terms.cost[row], wealth + amounts[offset]
    return replace(holding, costs=costs, turnover=turnover), flows


def statement(
    dates: pd.DatetimeIndex, returns: Floats, flows: Floats, amounts: Floats
) -> tuple[pd.DataFrame, Money]:
    """By date from the first trade: the flow, and the wealth after it. `amounts` were asked for."""
    flows = np.append(flows[: len(returns)], 0.0)
    index = np.append(1.0, np.maximum(1 + returns, 0).cumprod())
    units = np.divide(flows, index, out=np.zeros(len(flows)), where=index > 0).cumsum()
    wealth = units * index
    unpaid: Integers = np.flatnonzero((flows[:-1] != amounts[: len(returns)]) | (wealth[:-1] <= 0))
    end = int(unpaid[0]) if len(unpaid) else len(wealth) - 1
    wealth[end:] = 0 if len(unpaid) else wealth[end]
    money = Money(
        initial_capital=float(flows[0]),
        net_contributions=float(flows[1:].sum()),
        final_wealth=float(wealth[-1]),
        money_weighted_return=_internal_rate(dates[: end + 1], flows[: end + 1], wealth[end]),
        depleted_on=None if wealth[-1] > 0 else dates[end].date(),
    )
    return pd.DataFrame({"cash_flow": flows, "wealth": wealth}, dates.rename("date")), money


def _internal_rate(dates: pd.DatetimeIndex, flows: Floats, final: float) -> float | None:
    from scipy.optimize import brentq  # slow to import

    days = day_numbers(dates)
    years = (days[-1] - days[flows != 0]) / _DAYS_A_YEAR

    def surplus(growth: float) -> float:
        return float(flows[flows != 0] @ np.exp(growth * years) - final)

    if not years.any():
        return None
    reach = min(_WILDEST_GROWTH, 500 / years[0])  # exp overflows at about 700
    if surplus(-reach) * surplus(reach) >= 0:
        return -1.0 if final == 0 and (flows >= 0).all() else None
    return math.expm1(brentq(surplus, -reach, reach, xtol=1e-14))
