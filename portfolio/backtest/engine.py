"""The rolling backtest, for one strategy or for several that share their windows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from portfolio.arrays import Integers
from portfolio.backtest.deciding import Checkpoints, decide_all
from portfolio.backtest.decisions import Decisions
from portfolio.backtest.ledger import write_up
from portfolio.backtest.result import Backtest
from portfolio.backtest.rhythm import Timing, decision_rows, due_rows, next_dates, timing_of
from portfolio.backtest.selection import best_so_far
from portfolio.backtest.solving import InProcess, Workers
from portfolio.backtest.strategy import Strategy
from portfolio.backtest.window import cut_windows, stitched, window_key
from portfolio.prices.panel import Panel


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
        for decisions in undecided:
            decisions.skip_frequent_forecasts()
        decide_all(undecided, workers, checkpoints or Checkpoints())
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
        decide_all(undecided, workers, Checkpoints())
        records.update(zip(group, undecided, strict=True))
    return best_so_far([records[position] for position in range(len(members))], rows)


def _for_the_record(member: Strategy) -> Strategy:
    """A record needs no forecasts, and must go on after a window with no portfolio."""
    rules = member.rules
    rules = rules.model_copy(update={"fallback": "hold"}) if rules.fallback == "stop" else rules
    return replace(member.without_forecasts(), rules=rules)
