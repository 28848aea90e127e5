"""From a window to weights. A backtest and a live rebalance both go through here.

`decide` is `request`, `propose` and `settle` in a row. They stand apart so that the middle one,
which takes the time and needs only arrays, can run on a worker.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from portfolio.backtest.holding import Account, Trade, bank_share, drifted_weights
from portfolio.backtest.metrics import information_ratio
from portfolio.backtest.panel import Panel
from portfolio.backtest.plan import Fallback, Plan
from portfolio.backtest.window import Window, cut_window, simple_returns
from portfolio.market import Market
from portfolio.optimise import optimise
from portfolio.recipe import Recipe
from portfolio.solution import TRADABLE, Solution


@dataclass(frozen=True, eq=False)
class Request:
    recipe: Recipe
    previous: "pd.Series[float] | None"
    seed: int


@dataclass(frozen=True, eq=False)
class Proposal:
    solution: Solution
    seconds: float


@dataclass(frozen=True, eq=False)
class Decision:
    window: Window
    solution: Solution
    solve_seconds: float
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


def decide(panel: Panel, plan: Plan, train_end: int, last_trade: Trade | None) -> Decision:
    """`last_trade` is the `trade` of the latest earlier decision that had one."""
    with threadpool_limits(1):
        window = cut_window(panel, plan, train_end)
        (proposal,) = propose(window.market, [request(panel, plan, train_end, last_trade)])
        return settle(panel, plan, window, proposal, last_trade)


def request(panel: Panel, plan: Plan, train_end: int, last_trade: Trade | None) -> Request:
    previous = None
    if plan.recipe.chained and last_trade is not None:
        previous = drifted_weights(panel, plan, last_trade, train_end)
    # The seed follows the date, so the same day gets the same draw in any run, live ones too.
    seeds = np.random.SeedSequence([plan.recipe.seed, panel.dates[train_end].toordinal()])
    return Request(plan.recipe, previous, int(seeds.generate_state(1)[0]))


def propose(market: Market, requests: Sequence[Request]) -> list[Proposal]:
    """Solve each request. Those with the same estimators share their estimates."""
    markets: dict[object, Market] = {}
    proposals = []
    for asked in requests:
        estimators = asked.recipe.estimators
        # A copy, so that the estimates are freed with it and not kept with the window.
        shared = markets.setdefault(estimators, replace(market, estimators=estimators))
        started = time.perf_counter()
        solution = optimise(shared, asked.recipe, asked.previous, asked.seed)
        held = solution.weights[solution.weights.to_numpy() > 0]
        proposals.append(Proposal(replace(solution, weights=held), time.perf_counter() - started))
    return proposals


def settle(
    panel: Panel, plan: Plan, window: Window, proposal: Proposal, last_trade: Trade | None
) -> Decision:
    """Take the proposal or apply the fallback."""
    solution, train_end = proposal.solution, panel.row_of(window.train_end)
    fallback = None if solution.status in TRADABLE else plan.rules.fallback
    weights = solution.weights
    if fallback == "hold" and last_trade is not None and len(last_trade.weights):
        weights = drifted_weights(panel, plan, last_trade, train_end)
    elif fallback in ("hold", "equal-weight"):
        weights = window.equal_weights
        fallback = "equal-weight" if len(weights) else "cash"
    elif fallback is not None:
        weights = weights.iloc[:0]
    undefined = solution.status == "unbounded" or fallback == "stop"
    in_sample_ir = None if undefined else _in_sample_ir(panel, plan, train_end, weights)
    return Decision(window, solution, proposal.seconds, fallback, weights, in_sample_ir)


def _in_sample_ir(
    panel: Panel, plan: Plan, train_end: int, weights: "pd.Series[float]"
) -> float | None:
    rows = slice(train_end - plan.rules.window, train_end + 1)
    returns = simple_returns(panel.marks[rows].take(panel.columns_of(weights.index), axis=1))
    interest = Account(panel, plan, known_until=train_end).interest(bank_share(weights))
    return information_ratio(
        returns @ weights.to_numpy() + interest - simple_returns(panel.benchmark[rows])
    )
