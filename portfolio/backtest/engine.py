"""The rolling backtest, for one plan or for several that share their windows.

Each window is cut once. Periods that do not depend on each other are solved ahead, on workers if
there are any; those that do (a turnover limit) wait for the period before. Either way they are
settled in order, so the result does not depend on the workers.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Protocol

import pandas as pd
from threadpoolctl import threadpool_limits

from portfolio.backtest.decision import Proposal, Request, propose, request, settle
from portfolio.backtest.frames import checked_membership, split_benchmark
from portfolio.backtest.ledger import Ledger
from portfolio.backtest.panel import Panel, Provenance, build_panel
from portfolio.backtest.periods import Period, rolling_periods
from portfolio.backtest.plan import Plan
from portfolio.backtest.result import Backtest
from portfolio.backtest.window import Window, cut_window
from portfolio.errors import InputError
from portfolio.market import Market

Pending = Callable[[], list[Proposal]]


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many windows to have under way."""

    def submit(self, market: Market, requests: Sequence[Request]) -> Pending:
        """Start `propose(market, requests)`; calling the result waits for it."""


class InProcess:
    capacity = 1

    def submit(self, market: Market, requests: Sequence[Request]) -> Pending:
        return lambda: propose(market, requests)


@dataclass(frozen=True)
class Progress:
    """Periods solved earlier, by (plan's position, period), and whom to tell of new ones."""

    solved: Mapping[tuple[int, int], Proposal] = field(default_factory=dict)
    on_period: Callable[[int, int, Mapping[int, Proposal]], None] = lambda period, total, new: None


def run_backtest(
    prices: pd.DataFrame,
    benchmark: "pd.Series[float] | str",
    *,
    membership: pd.DataFrame | None = None,
    **settings: Any,
) -> Backtest:
    """Backtest on adjusted prices: one row a date, one column an asset, NaN where there is none.

    `benchmark` is a series of prices, or the name of a column, which then leaves the universe.
    `membership` has the columns symbol, start and end. `settings` are the strategy keys.
    """
    plan = Plan.parse(settings)
    prices, benchmark = split_benchmark(prices, benchmark)
    provenance = Provenance(None if membership is None else checked_membership(membership))
    if "suspect_prices" in settings:
        raise InputError("suspect_prices acts on the findings in the store. Ingest the prices.")
    return next(run_plans(build_panel(prices, benchmark, plan.rules, provenance), [plan]))


def window_key(panel: Panel, plan: Plan) -> tuple[object, ...]:
    """Plans with the same key on the same panel can go through `run_plans` together."""
    rules = plan.rules
    return (
        rules.window,
        panel.lag(rules),
        rules.max_universe,
        panel.clock(rules),
        plan.recipe.screen,
    )


def run_plans(
    panel: Panel,
    plans: Sequence[Plan],
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> Iterator[Backtest]:
    """Run every plan, and give their backtests in order."""
    workers, progress = workers or InProcess(), progress or Progress()
    for plan in plans:
        plan.recipe.check_universe(panel.symbols.tolist())
    periods = rolling_periods(panel, plans[0].rules)
    ledgers = [Ledger(panel, plan) for plan in plans]

    def submit(period: Period, window: Window, chained: bool) -> list[tuple[list[int], Pending]]:
        requests = {
            member: request(panel, ledger.plan, period.train_end, ledger.last_trade)
            for member, ledger in enumerate(ledgers)
            if ledger.running
            and ledger.plan.recipe.chained == chained
            and (member, period.number) not in progress.solved
        }
        return [
            (members, workers.submit(window.market, [requests[member] for member in members]))
            for members in _batches(requests, chained)
        ]

    def start(period: Period) -> tuple[Window, list[tuple[list[int], Pending]]]:
        window = cut_window(panel, plans[0], period.train_end)
        return window, submit(period, window, chained=False)

    # One BLAS thread: these products are too small to gain from more, and sums keep one order.
    with threadpool_limits(1):
        upcoming = map(start, periods)
        under_way = deque(islice(upcoming, workers.capacity))
        for period in periods:
            window, batches = under_way.popleft()
            new: dict[int, Proposal] = {}
            for members, pending in batches + submit(period, window, chained=True):
                new.update(zip(members, pending(), strict=True))
            for member, ledger in enumerate(ledgers):
                if ledger.running:
                    proposal = new.get(member) or progress.solved[member, period.number]
                    decision = settle(panel, ledger.plan, window, proposal, ledger.last_trade)
                    ledger.record(period, decision)
            progress.on_period(period.number, len(periods), new)
            if not any(ledger.running for ledger in ledgers):
                break
            under_way.extend(islice(upcoming, 1))
    return (ledger.close() for ledger in ledgers)


def _batches(requests: Mapping[int, Request], chained: bool) -> list[list[int]]:
    """Quick requests travel together and share estimates. The others spread over the workers."""
    alone = [member for member, asked in requests.items() if chained or asked.recipe.slow]
    together = [member for member in requests if member not in alone]
    return [[member] for member in alone] + ([together] if together else [])
