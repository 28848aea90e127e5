"""The simulated account: positions drift with prices between trades.

A trade costs `cost_bps` of the value traded, which comes out of wealth before the weights are
applied. The bank earns or costs its rate each observation. An asset whose prices end turns to cash.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.backtest.strategy import Strategy
from portfolio.evaluation.metrics import information_ratio
from portfolio.prices.panel import Panel, simple_returns
from portfolio.units import Clock

Weights: TypeAlias = "pd.Series[float]"


@dataclass(frozen=True, eq=False)
class Trade:
    """Weights that were bought `lag` observations after `decided`, a train_end."""

    decided: pd.Timestamp
    weights: "pd.Series[float]"


@dataclass(frozen=True, eq=False)
class Holding:
    returns: Floats
    """After costs and interest. Cut short at the observation that ruins the account."""
    turnover: float
    cost: float
    delisted: int
    """Held assets whose prices ended."""
    traded_unpriced: float
    """The part of turnover done at a carried price, for want of one on the day."""


class Account:
    """Starts in cash. Positions are kept as shares of current wealth."""

    def __init__(self, panel: Panel, known_until: int | None = None) -> None:
        self._panel = panel
        self._ends = panel.ends(len(panel.dates) - 1 if known_until is None else known_until)
        self._positions = np.zeros(len(panel.symbols))
        self.ruined = False

    @property
    def weights(self) -> "pd.Series[float]":
        held = self._positions > 0
        return pd.Series(self._positions[held], index=self._panel.symbols[held])

    def hold(
        self, strategy: Strategy, weights: "Weights | None", trade: int, until: int
    ) -> Holding:
        """Buy `weights` (None: do not trade) at the close of row `trade`; hold to row `until`."""
        traded = np.zeros_like(self._positions)
        if weights is not None:
            target = np.zeros_like(self._positions)
            target[self._panel.columns_of(weights.index)] = weights.to_numpy()
            target[self._ends <= trade] = 0  # gone during the lag: its share stays in the bank
            traded, self._positions = np.abs(target - self._positions), target
        turnover = float(traded.sum())
        cost = turnover * strategy.rules.cost_bps / 10_000
        delisted = int(np.count_nonzero(self._ends[self._positions > 0] <= until))
        wealth = np.append(1.0, (1 - cost) * self._drift(strategy, trade, until))
        self.ruined = bool((wealth <= 0).any())
        if self.ruined:
            wealth = wealth[: np.argmax(wealth <= 0) + 1]
            self._positions[:] = 0
        unpriced = float(traded[self._panel.age(trade) > 0].sum())
        return Holding(wealth[1:] / wealth[:-1] - 1, turnover, cost, delisted, unpriced)

    def _drift(self, strategy: Strategy, start: int, until: int) -> Floats:
        """Wealth after each observation, from 1."""
        held = np.flatnonzero(self._positions)
        marks = self._panel.marks[start : until + 1].take(held, axis=1)
        values = marks / marks[0] * self._positions[held]
        proceeds = np.zeros(len(values))
        for column in np.flatnonzero(self._ends[held] <= until):
            row = self._ends[held[column]] - start
            proceeds[row] += values[row, column] * (1 + strategy.rules.delisting_return)
            values[row:, column] = 0
        bank, rates = [bank_share(self._positions)], bank_rates(self._panel, strategy)
        for inflow in proceeds[1:].tolist():
            bank.append(bank[-1] * (1 + rates[bank[-1] < 0]) + inflow)
        wealth: Floats = values.sum(axis=1) + bank
        if wealth[-1] > 0:
            self._positions[held] = values[-1] / wealth[-1]
        return wealth[1:]


class Book:
    """A portfolio beside its equal-weight reference and the benchmark, decision by decision."""

    def __init__(self, panel: Panel) -> None:
        self._panel, self.portfolio, self._reference = panel, Account(panel), Account(panel)

    def hold(
        self, strategy: Strategy, weights: "Weights | None", equal: Weights, trade: int, until: int
    ) -> tuple[Holding, Floats]:
        """The portfolio's holding, and the returns of portfolio, benchmark and equal weight."""
        holding = self.portfolio.hold(strategy, weights, trade, until)
        count = len(holding.returns)
        benchmark = simple_returns(self._panel.benchmark[trade : trade + count + 1])
        reference = self._reference.hold(strategy, equal, trade, trade + count).returns
        # Once every asset is worthless, equal weight has nothing left to gain or lose.
        reference = np.pad(reference, (0, count - len(reference)))
        return holding, np.column_stack([holding.returns, benchmark, reference])


def outcome(holding: Holding, benchmark: Floats, clock: Clock) -> dict[str, float | None]:
    """How a decision did, in the columns that `periods` and `decision_outcomes` share."""
    ratio, held = information_ratio(holding.returns - benchmark), len(benchmark) > 0
    return {
        "out_of_sample_ir": ratio,
        "out_of_sample_ir_annualised": clock.annualised_ratio(ratio),
        "realised_return": float(np.prod(1 + holding.returns) - 1) if held else None,
        "benchmark_return": float(np.prod(1 + benchmark) - 1) if held else None,
        "turnover": holding.turnover,
        "cost": holding.cost,
    }


def bank_rates(panel: Panel, strategy: Strategy) -> tuple[float, float]:
    """What a deposit earns and a loan costs in one observation."""
    clock = strategy.rules.clock(panel.frequency)
    return clock.rate(strategy.rules.deposit_rate or 0.0), clock.rate(
        strategy.optimiser.model.bank_rates()[1]
    )


def bank_share(weights: "Floats | pd.Series[float]") -> float:
    """1 less the weights, without the rounding that would pass for a deposit or a loan."""
    share = 1 - float(weights.sum())
    return share if abs(share) > 1e-12 else 0.0


def drifted_weights(panel: Panel, strategy: Strategy, trade: Trade, row: int) -> "pd.Series[float]":
    """What `trade` had grown into by `row`, judged from the prices up to that row alone."""
    decided = panel.row_of(trade.decided)
    bought = decided + strategy.rules.lag_at(panel.frequency)
    if decided < 0 or bought > row:
        return trade.weights
    account = Account(panel, known_until=row)
    account.hold(strategy, trade.weights, bought, row)
    return account.weights
