"""Backtests, one or a sweep: refresh the prices, run every period, store the runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from flows.pipelines.market import StoredMarket, load_market, refresh_prices
from flows.pipelines.resume import Checkpointer
from flows.pipelines.step import Step, directly
from flows.strategy import Strategy
from flows.workers import Parallelism, open_workers
from portfolio.backtest.engine import Workers, run_plans, window_key
from portfolio.backtest.panel import PANEL_RULES, Panel
from portfolio.backtest.result import Backtest
from storage.checkpoints import forget_checkpoints
from storage.database import writing
from storage.runs import NewRun, save_run, save_sweep

T = TypeVar("T")
Report = Callable[[int, int], None]


@dataclass(frozen=True)
class StoredRuns:
    run_ids: list[int]
    sweep_id: int | None


def backtest(
    strategies: Sequence[Strategy],
    db: Path,
    *,
    as_sweep: bool = False,
    parallelism: Parallelism | None = None,
    step: Step = directly,
    report: Report = lambda done, total: None,
) -> StoredRuns:
    """Run strategies that have one source of prices, and store all of them or none."""
    # The steps are closures, since Prefect would walk through a task's arguments.
    markets: list[StoredMarket] = []
    runs: dict[int, NewRun] = {}
    jobs: list[str] = []

    def load_prices() -> None:
        rules = [strategy.plan.rules for strategy in strategies]
        starts, ends = [each.start for each in rules], [each.end for each in rules]
        start = min(filter(None, starts)) if all(starts) else None
        end = max(filter(None, ends)) if all(ends) else None
        markets.append(load_market(strategies[0], db, start, end))

    def run_periods() -> None:
        worthwhile = len(strategies) > 1 or strategies[0].plan.recipe.slow
        with open_workers(parallelism or Parallelism(), worthwhile) as workers:
            for panel, members in _sharing_windows(markets[0], strategies):
                group = [strategies[member] for member in members]

                def advance(done: int, total: int, size: int = len(group)) -> None:
                    report(len(runs) * total + done * size, len(strategies) * total)

                job, results = _run_group(panel, group, db, workers, advance)
                jobs.append(job)
                for member, result in zip(members, results, strict=True):
                    strategy = strategies[member]
                    source = strategy.source_config()
                    source["symbols"] = panel.symbols[panel.given_order].tolist()
                    runs[member] = NewRun(result, strategy.name, source | result.config)
        markets.clear()

    def store_runs() -> StoredRuns:
        ordered = [runs[member] for member in sorted(runs)]
        with writing(db) as con:
            forget_checkpoints(con, jobs)
            if as_sweep:
                sweep_id, run_ids = save_sweep(con, ordered)
                return StoredRuns(run_ids, sweep_id)
            return StoredRuns([save_run(con, run) for run in ordered], None)

    refresh_prices(strategies[0], db, step)
    step(load_prices)()
    step(run_periods)()
    return step(store_runs)()


def _sharing_windows(
    market: StoredMarket, strategies: Sequence[Strategy]
) -> Iterable[tuple[Panel, list[int]]]:
    plans = [strategy.plan for strategy in strategies]
    calendars = _grouped(
        range(len(plans)), lambda k: plans[k].rules.model_dump_json(include=set(PANEL_RULES))
    )
    for members in calendars:
        panel = market.panel(plans[members[0]].rules)
        for group in _grouped(members, lambda k: window_key(panel, plans[k])):  # noqa: B023
            yield panel, group


def _grouped(items: Iterable[T], key: Callable[[T], object]) -> list[list[T]]:
    groups: dict[object, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _run_group(
    panel: Panel, group: Sequence[Strategy], db: Path, workers: Workers, report: Report
) -> tuple[str, list[Backtest]]:
    with Checkpointer(db, panel, group, report) as checkpointer:
        plans = [strategy.plan for strategy in group]
        return checkpointer.job, list(run_plans(panel, plans, workers, checkpointer.progress))
