"""The rolling backtest, for one strategy or for several that share their windows.

Each window is cut once. Periods that do not depend on each other are solved ahead, on workers if
there are any; those that do (a turnover limit) wait for the period before. Either way they are
settled in order, so the result does not depend on the workers.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from portfolio.arrays import Integers
from portfolio.backtest.decisions import Decisions
from portfolio.backtest.ledger import write_up
from portfolio.backtest.result import Backtest
from portfolio.backtest.rhythm import Timing, decision_rows, due_rows, next_dates, timing_of
from portfolio.backtest.selection import best_so_far
from portfolio.backtest.solving import InProcess, Pending, Workers
from portfolio.backtest.strategy import Strategy
from portfolio.backtest.window import cut_windows, stitched, window_key
from portfolio.market import Market
from portfolio.optimisation.case import Case
from portfolio.optimisation.solution import Solution
from portfolio.prices.panel import Panel


@dataclass(frozen=True)
class Checkpoints:
    """Periods solved earlier, by (strategy's position, period), and whom to tell of new ones."""

    solved: Mapping[tuple[int, int], Solution] = field(default_factory=dict)
    on_period: Callable[[int, int, Mapping[int, Solution]], None] = lambda period, total, new: None


def sharing_windows(panel: Panel, strategies: Sequence[Strategy]) -> list[list[int]]:
    """The positions of the strategies, in groups that can go through `run_strategies` together."""
    groups: dict[object, list[int]] = {}
    for position, strategy in enumerate(strategies):
        groups.setdefault(window_key(strategy, timing_of(strategy, panel)), []).append(position)
    return list(groups.values())


def run_strategies(
    panel: Panel,
    strategies: Sequence[Strategy],
    workers: Workers | None = None,
    checkpoints: Checkpoints | None = None,
) -> Iterator[Backtest]:
    """Run every strategy, and give their backtests in order."""
    workers, timing = workers or InProcess(), timing_of(strategies[0], panel)
    # One BLAS thread: these products are too small to gain from more, and sums keep one order.
    with threadpool_limits(1):
        undecided = prepare(panel, strategies, timing, decision_rows(panel, timing), workers)
        _decide(undecided, workers, checkpoints or Checkpoints())
    return map(write_up, undecided)


def prepare(
    panel: Panel, strategies: Sequence[Strategy], timing: Timing, rows: Integers, workers: Workers
) -> list[Decisions]:
    """The windows that end on `rows`, with the member that `select` picks for each."""
    for strategy in strategies:
        if panel.benchmark is None:
            strategy.require_benchmark()
        for candidate in strategy.candidates:
            candidate.optimiser.check_universe(panel.symbols.tolist())
    if not (first := strategies[0]).members:
        windows = cut_windows(panel, first, timing, rows)
        return [Decisions(windows, strategy) for strategy in strategies]
    members = first.candidates
    chosen = _select(panel, first, timing, rows, workers)
    each = [
        cut_windows(panel, member, _on_dates_of(timing, member, panel), rows) for member in members
    ]
    return [Decisions(stitched(each, chosen, timing), first, chosen)]


def _on_dates_of(timing: Timing, member: Strategy, panel: Panel) -> Timing:
    return replace(timing, window=timing_of(member, panel).window)


def _select(
    panel: Panel, strategy: Strategy, timing: Timing, rows: Integers, workers: Workers
) -> Integers:
    """Run each member on its own up to the last of `rows`, and pick by its record so far."""
    past = np.append(timing.first, due_rows(timing, next_dates(panel), timing.first))
    if not len(past := past[past + timing.lag < rows[-1]]):
        return np.zeros(len(rows), dtype=np.intp)
    members = [_for_the_record(member) for member in strategy.candidates]
    records: dict[int, Decisions] = {}
    for group in sharing_windows(panel, members):
        own = _on_dates_of(timing, members[group[0]], panel)
        undecided = prepare(panel, [members[position] for position in group], own, past, workers)
        _decide(undecided, workers, Checkpoints())
        records.update(zip(group, undecided, strict=True))
    return best_so_far([records[position] for position in range(len(members))], rows)


def _for_the_record(member: Strategy) -> Strategy:
    """A record needs no forecasts, and must go on after a window with no portfolio."""
    estimators = member.optimiser.estimators.model_copy(update={"forecast": False})
    rules = member.rules
    rules = rules.model_copy(update={"fallback": "hold"}) if rules.fallback == "stop" else rules
    return Strategy(replace(member.optimiser, estimators=estimators), rules)


def _decide(undecided: Sequence[Decisions], workers: Workers, checkpoints: Checkpoints) -> None:
    windows = undecided[0].windows
    if all([decisions.settle_in_bulk() for decisions in undecided]):  # noqa: C419 (each must try)
        checkpoints.on_period(len(windows), len(windows), {})
        return

    def submit(index: int, market: Market, chained: bool) -> list[tuple[list[int], Pending]]:
        cases = {
            member: decisions.case(index, market)
            for member, decisions in enumerate(undecided)
            if decisions.running
            and decisions.is_chained == chained
            and (member, index + 1) not in checkpoints.solved
        }
        return [
            (members, workers.submit([cases[member] for member in members]))
            for members in _batches(cases, chained)
        ]

    def start(index: int) -> tuple[Market, list[tuple[list[int], Pending]]]:
        market = windows.market(index)
        return market, submit(index, market, chained=False)

    upcoming = map(start, range(len(windows)))
    under_way = deque(islice(upcoming, workers.capacity))
    for index in range(len(windows)):
        market, batches = under_way.popleft()
        new: dict[int, Solution] = {}
        for members, pending in batches + submit(index, market, chained=True):
            new.update(zip(members, pending(), strict=True))
        for member, decisions in enumerate(undecided):
            if decisions.running:
                decisions.settle(index, new.get(member) or checkpoints.solved[member, index + 1])
        checkpoints.on_period(index + 1, len(windows), new)
        if not any(decisions.running for decisions in undecided):
            break
        under_way.extend(islice(upcoming, 1))


def _batches(cases: Mapping[int, Case], chained: bool) -> list[list[int]]:
    """Quick cases travel together and share estimates. The others spread over the workers."""
    alone = {member for member, case in cases.items() if chained or case.optimiser.slow}
    together = [member for member in cases if member not in alone]
    return [[member] for member in sorted(alone)] + ([together] if together else [])
