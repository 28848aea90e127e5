"""Takes strategies that share their windows through every period.

Each window is cut once, and strategies that differ only in how they hold their weights share one
solve. Periods that do not depend on each other are solved ahead, on workers if there are any; those
that do (a turnover limit) wait for the period before. Either way they are settled in order, so the
result does not depend on the workers.
"""

from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from portfolio.backtest.decisions import Decisions
from portfolio.backtest.solving import Pending, Workers
from portfolio.market import Market
from portfolio.models.own.base import OwnModel
from portfolio.optimisation.solution import Solution

# A batch is worth its trip to a worker at this many quick solves, or returns.
_BATCH_SOLVES, _BATCH_RETURNS = 200, 200_000
_LEAST_BATCHES = 4  # for each that is under way, so that workers finish together

Place = tuple[int, int]
"""A strategy's position, and a period."""
Batch = tuple[list[Place], Pending]


@dataclass(frozen=True)
class Checkpoints:
    """Periods solved earlier, and whom to tell of new ones."""

    solved: Mapping[Place, Solution] = field(default_factory=dict)
    on_period: Callable[[int, int, Mapping[int, Solution]], None] = lambda period, total, new: None


def decide_all(undecided: Sequence[Decisions], workers: Workers, checkpoints: Checkpoints) -> None:
    windows, total = undecided[0].windows, len(undecided[0].windows)
    if all([decisions.settle_in_bulk() for decisions in undecided]):  # noqa: C419 (each must try)
        checkpoints.on_period(total, total, {})
        return
    leaders = _leaders(undecided)
    slow = {member for member in leaders.values() if undecided[member].is_slow}

    def submit(markets: Mapping[int, Market], chained: bool) -> list[Batch]:
        """Quick cases travel together and share estimates. The others spread over the workers."""
        members = {
            leader
            for member, leader in leaders.items()
            if undecided[member].running and undecided[member].is_chained == chained
        }
        quick, parts = sorted(members - slow), workers.capacity if chained else 1
        teams = [[member] for member in sorted(members & slow)]
        batches = []
        for team in teams + [quick[part::parts] for part in range(parts)]:
            places = [(member, period) for period in markets for member in team]
            if places := [place for place in places if place not in checkpoints.solved]:
                cases = [undecided[member].case(at - 1, markets[at]) for member, at in places]
                batches.append((places, workers.submit(cases)))
        return batches

    def start(first: int) -> tuple[dict[int, Market], list[Batch]]:
        markets = {at + 1: windows.market(at) for at in range(first, min(first + step, total))}
        return markets, submit(markets, chained=False)

    step = _periods_at_once([undecided[member] for member in leaders], len({*leaders.values()}))
    step = min(step, -(-total // (_LEAST_BATCHES * workers.capacity)))
    upcoming = map(start, range(0, total, step))
    under_way = deque(islice(upcoming, workers.capacity))
    while under_way:
        markets, batches = under_way.popleft()
        ahead = _collected(batches)
        for period, market in markets.items():
            new = ahead.get(period, {})
            new |= _collected(submit({period: market}, chained=True)).get(period, {})
            for member, leader in leaders.items():
                if undecided[member].running:
                    solution = new.get(leader) or checkpoints.solved[leader, period]
                    undecided[member].settle(period - 1, solution)
            checkpoints.on_period(period, total, new)
            if not any(decisions.running for decisions in undecided):
                return
        under_way.extend(islice(upcoming, 1))


def _leaders(undecided: Sequence[Decisions]) -> dict[int, int]:
    """For each strategy that needs solves, the first one that needs the same."""
    firsts: dict[Hashable, int] = {}
    return {
        member: firsts.setdefault(decisions.solving_key(), member) if len(undecided) > 1 else member
        for member, decisions in enumerate(undecided)
        if decisions.running
    }


def _periods_at_once(undecided: Sequence[Decisions], solves: int) -> int:
    """One, where a solve is slow, is the user's own code, or may be a run's last."""
    for decisions in undecided:
        strategy = decisions.strategy
        own = any(isinstance(each.optimiser.model, OwnModel) for each in strategy.candidates)
        if own or decisions.is_slow or strategy.rules.fallback == "stop":
            return 1
    windows = undecided[0].windows
    returns = int((windows.ends - windows.starts).max() + 1) * len(windows.panel.symbols)
    return max(1, min(_BATCH_SOLVES // solves, _BATCH_RETURNS // returns))


def _collected(batches: Sequence[Batch]) -> dict[int, dict[int, Solution]]:
    """By period and strategy."""
    solved: dict[int, dict[int, Solution]] = {}
    for places, pending in batches:
        for (member, period), solution in zip(places, pending(), strict=True):
            solved.setdefault(period, {})[member] = solution
    return solved
