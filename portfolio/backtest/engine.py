"""The rolling backtest, for one strategy or for several that share their windows.

Each window is cut once. Periods that do not depend on each other are solved ahead, on workers if
there are any; those that do (a turnover limit) wait for the period before. Either way they are
settled in order, so the result does not depend on the workers.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Protocol

from threadpoolctl import threadpool_limits

from portfolio.backtest.decision import case_of, settle, solve_cases
from portfolio.backtest.ledger import Ledger
from portfolio.backtest.periods import Period, rolling_periods
from portfolio.backtest.result import Backtest
from portfolio.backtest.strategy import Strategy
from portfolio.backtest.window import Window, cut_window
from portfolio.optimisation.case import Case
from portfolio.optimisation.solution import Solution
from portfolio.prices.panel import Panel

Pending = Callable[[], list[Solution]]


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many windows to have under way."""

    def submit(self, cases: Sequence[Case]) -> Pending:
        """Start `solve_cases(cases)`; calling the result waits for it."""


class InProcess:
    capacity = 1

    def submit(self, cases: Sequence[Case]) -> Pending:
        return lambda: solve_cases(cases)


@dataclass(frozen=True)
class Checkpoints:
    """Periods solved earlier, by (strategy's position, period), and whom to tell of new ones."""

    solved: Mapping[tuple[int, int], Solution] = field(default_factory=dict)
    on_period: Callable[[int, int, Mapping[int, Solution]], None] = lambda period, total, new: None


def window_key(panel: Panel, strategy: Strategy) -> tuple[object, ...]:
    """Strategies with the same key on the same panel can go through `run_strategies` together."""
    rules = strategy.rules
    return (
        rules.window,
        rules.lag_at(panel.frequency),
        rules.max_universe,
        rules.clock(panel.frequency),
        strategy.optimiser.screen,
    )


def run_strategies(
    panel: Panel,
    strategies: Sequence[Strategy],
    workers: Workers | None = None,
    checkpoints: Checkpoints | None = None,
) -> Iterator[Backtest]:
    """Run every strategy, and give their backtests in order."""
    workers, checkpoints = workers or InProcess(), checkpoints or Checkpoints()
    for strategy in strategies:
        strategy.optimiser.check_universe(panel.symbols.tolist())
    periods = rolling_periods(panel, strategies[0].rules)
    ledgers = [Ledger(panel, strategy) for strategy in strategies]

    def submit(period: Period, window: Window, chained: bool) -> list[tuple[list[int], Pending]]:
        cases = {
            member: case_of(panel, ledger.strategy, window, ledger.last_trade)
            for member, ledger in enumerate(ledgers)
            if ledger.running
            and ledger.strategy.optimiser.chained == chained
            and (member, period.number) not in checkpoints.solved
        }
        return [
            (members, workers.submit([cases[member] for member in members]))
            for members in _batches(cases, chained)
        ]

    def start(period: Period) -> tuple[Window, list[tuple[list[int], Pending]]]:
        window = cut_window(panel, strategies[0], period.train_end)
        return window, submit(period, window, chained=False)

    # One BLAS thread: these products are too small to gain from more, and sums keep one order.
    with threadpool_limits(1):
        upcoming = map(start, periods)
        under_way = deque(islice(upcoming, workers.capacity))
        for period in periods:
            window, batches = under_way.popleft()
            new: dict[int, Solution] = {}
            for members, pending in batches + submit(period, window, chained=True):
                new.update(zip(members, pending(), strict=True))
            for member, ledger in enumerate(ledgers):
                if ledger.running:
                    solution = new.get(member) or checkpoints.solved[member, period.number]
                    decision = settle(panel, ledger.strategy, window, solution, ledger.last_trade)
                    ledger.record(period, decision)
            checkpoints.on_period(period.number, len(periods), new)
            if not any(ledger.running for ledger in ledgers):
                break
            under_way.extend(islice(upcoming, 1))
    return (ledger.close() for ledger in ledgers)


def _batches(cases: Mapping[int, Case], chained: bool) -> list[list[int]]:
    """Quick cases travel together and share estimates. The others spread over the workers."""
    alone = [member for member, case in cases.items() if chained or case.optimiser.slow]
    together = [member for member in cases if member not in alone]
    return [[member] for member in alone] + ([together] if together else [])
