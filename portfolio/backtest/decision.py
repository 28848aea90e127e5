"""From a window to weights. A backtest and a live rebalance both go through here.

`decide` is `case_of`, `solve_cases` and `settle` in a row. They stand apart so that the middle one,
which takes the time and needs only arrays, can run on a worker.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from portfolio.backtest.account import Trade, bank_rates, bank_share, drifted_weights
from portfolio.backtest.strategy import Fallback, Strategy
from portfolio.backtest.window import Window, cut_window
from portfolio.evaluation.metrics import information_ratio
from portfolio.market import Market
from portfolio.optimisation.case import Case
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.solution import TRADABLE, Solution
from portfolio.prices.panel import Panel, simple_returns


@dataclass(frozen=True, eq=False)
class Decision:
    window: Window
    solution: Solution
    fallback: Fallback | None
    """What replaced the solution's weights, if anything did."""
    weights: "pd.Series[float]"
    """Held assets only. Under the hold fallback, the old positions as they stood at train_end."""
    in_sample_ir: float | None

    @property
    def bank(self) -> float:
        return bank_share(self.weights)

    @property
    def trade(self) -> Trade | None:
        """None when the positions are left as they are."""
        if self.fallback in ("hold", "stop"):
            return None
        return Trade(self.window.train_end, self.weights)


def decide(panel: Panel, strategy: Strategy, train_end: int, last_trade: Trade | None) -> Decision:
    """`last_trade` is the `trade` of the latest earlier decision that had one."""
    with threadpool_limits(1):
        window = cut_window(panel, strategy, train_end)
        (solution,) = solve_cases([case_of(panel, strategy, window, last_trade)])
        return settle(panel, strategy, window, solution, last_trade)


def case_of(panel: Panel, strategy: Strategy, window: Window, last_trade: Trade | None) -> Case:
    previous = None
    if strategy.optimiser.chained and last_trade is not None:
        previous = drifted_weights(panel, strategy, last_trade, panel.row_of(window.train_end))
    # The seed follows the date, so the same day gets the same draw in any run, live ones too.
    seeds = np.random.SeedSequence([strategy.optimiser.seed, window.train_end.toordinal()])
    return Case(window.market, strategy.optimiser, previous, int(seeds.generate_state(1)[0]))


def solve_cases(cases: Sequence[Case]) -> list[Solution]:
    """Cases of one window, to held weights. Those with the same estimators share estimates."""
    markets: dict[object, Market] = {}
    solutions = []
    for case in cases:
        estimators = case.optimiser.estimators
        # A copy, so that the estimates are freed with it and not kept with the window.
        shared = markets.setdefault(estimators, replace(case.market, estimators=estimators))
        started = time.perf_counter()
        solution = optimise(shared, case.optimiser, case.previous, case.seed)
        held = solution.weights[solution.weights.to_numpy() > 0]
        seconds = time.perf_counter() - started
        solutions.append(replace(solution, weights=held, solve_seconds=seconds))
    return solutions


def solve_alone(cases: Sequence[Case]) -> list[Solution]:
    """`solve_cases` on a worker, where nothing has limited the threads yet."""
    with threadpool_limits(1):
        return solve_cases(cases)


def settle(
    panel: Panel, strategy: Strategy, window: Window, solution: Solution, last_trade: Trade | None
) -> Decision:
    """Take the solution or apply the fallback."""
    train_end = panel.row_of(window.train_end)
    fallback = None if solution.status in TRADABLE else strategy.rules.fallback
    weights = solution.weights
    if fallback == "hold" and last_trade is not None and len(last_trade.weights):
        weights = drifted_weights(panel, strategy, last_trade, train_end)
    elif fallback in ("hold", "equal-weight"):
        weights = window.equal_weights
        fallback = "equal-weight" if len(weights) else "cash"
    elif fallback is not None:
        weights = weights.iloc[:0]
    undefined = solution.status == "unbounded" or fallback == "stop"
    in_sample_ir = None if undefined else _in_sample_ir(panel, strategy, train_end, weights)
    return Decision(window, solution, fallback, weights, in_sample_ir)


def _in_sample_ir(
    panel: Panel, strategy: Strategy, train_end: int, weights: "pd.Series[float]"
) -> float | None:
    rows = slice(train_end - strategy.rules.window, train_end + 1)
    returns = simple_returns(panel.marks[rows].take(panel.columns_of(weights.index), axis=1))
    bank = bank_share(weights)
    interest = bank * bank_rates(panel, strategy)[bank < 0]
    return information_ratio(
        returns @ weights.to_numpy() + interest - simple_returns(panel.benchmark[rows])
    )
