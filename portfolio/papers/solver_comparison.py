"""Orito, Kurazumi, Yamamoto and Tsujimura's comparison of solvers for `max-ir`.

To their in-sample figures it adds the exact optimum, equal weight, and what each portfolio did in
the period that followed, bought and held without costs.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.backtest.rhythm import decision_rows, timing_of
from portfolio.backtest.strategy import Strategy
from portfolio.backtest.window import Windows, cut_windows
from portfolio.constraints.limits import DUST
from portfolio.errors import InputError
from portfolio.evaluation.metrics import information_ratio
from portfolio.market import Market
from portfolio.models.answer import Answer, NoPortfolio
from portfolio.models.base import Problem
from portfolio.optimisation.optimise import pose
from portfolio.papers.table import Table
from portfolio.prices.panel import Panel, simple_returns
from portfolio.solvers.exact import solve_exactly
from portfolio.solvers.genetic import DynamicGa, Ga, HessianGa
from portfolio.solvers.hessian import select_by_hessian

PAPER_SETTINGS = {"covariance": "sample", "lag": 0}

_SEARCHES = {
    "ga": Ga(),
    "dynamic-ga": DynamicGa(),
    "hessian-ga 0": HessianGa(seeded=0),
    "hessian-ga 1": HessianGa(seeded=1),
    "hessian-ga all": HessianGa(seeded="all"),
}

# Means over the 26 periods of the paper's tables 1 to 3: ratio, assets and seconds. At 10 assets
# it leaves the ratio blank where one asset was chosen, and those periods are left out.
_PUBLISHED: dict[int, dict[str, tuple[float, float, float | None]]] = {
    10: {
        "hessian": (0.220, 5.1, None),
        "ga": (0.214, 10, None),
        "dynamic-ga": (0.184, 3.2, None),
        "hessian-ga 0": (0.222, 5.1, None),
        "hessian-ga 1": (0.222, 5.1, None),
        "hessian-ga all": (0.222, 5.1, None),
    },
    1000: {
        "hessian": (4.601, 186.7, None),
        "ga": (0.925, 1000, 191.0),
        "dynamic-ga": (1.945, 105.9, 143.4),
        "hessian-ga 0": (3.810, 186.7, None),
        "hessian-ga 1": (8.817, 186.7, 30.4),
        "hessian-ga all": (8.640, 186.7, None),
    },
}
_PUBLISHED_OVERLAP = 0.41


def solver_tables(
    panel: Panel,
    strategy: Strategy,
    sizes: Sequence[int],
    runs: int,
    periods: int,
    progress: Callable[[int, int], None],
) -> list[Table]:
    """Each size is a universe: that many eligible assets, in the panel's given order."""
    timing, tables = timing_of(strategy, panel), []
    ends = decision_rows(panel, timing)[:periods]
    for done, size in enumerate(sizes):
        sized = replace(strategy, rules=strategy.rules.model_copy(update={"max_universe": size}))
        windows = cut_windows(panel, sized, timing, ends)
        rows: list[dict[str, Any]] = []
        for number in range(1, len(ends) + 1):
            rows += _period_rows(windows, sized, number, runs)
            progress(done * len(ends) + number, len(sizes) * len(ends))
        results = pd.DataFrame(rows).astype({"in_sample_ir": float, "out_of_sample_ir": float})
        tables += [_by_period(results, size), _summary(results, size, runs)]
    return tables


def _period_rows(
    windows: Windows, strategy: Strategy, number: int, runs: int
) -> Iterator[dict[str, Any]]:
    market = replace(windows.market(number - 1), estimators=strategy.optimiser.estimators)
    trade = int(windows.ends[number - 1]) + windows.timing.lag
    held = slice(trade, trade + windows.timing.clock.hold + 1)
    seeds = np.random.default_rng([strategy.optimiser.seed, number])
    try:
        found = list(_portfolios(pose(market, strategy.optimiser), runs, seeds))
    except NoPortfolio as nothing:
        raise InputError(f"Period {number} cannot be compared. {nothing.reason}") from None
    selected = next(answer.weights > 0 for name, answer, _ in found if name == "hessian")
    for name, answer, seconds in found:
        weights = answer.weights
        heaviest = np.argsort(-weights, kind="stable")[: selected.sum()]
        in_sample = information_ratio(market.active_returns @ weights)
        yield {
            "period": number,
            "universe": len(weights),
            "solver": name,
            "in_sample_ir": None if answer.status == "unbounded" else in_sample,
            "out_of_sample_ir": _out_of_sample_ir(windows.panel, held, market, weights),
            "assets": np.count_nonzero(weights > DUST),
            "seconds": seconds,
            "overlap": (selected & (weights > DUST))[heaviest].mean(),
        }


def _portfolios(
    problem: Problem, runs: int, seeds: np.random.Generator
) -> Iterator[tuple[str, Answer, float]]:
    """Each run's name, weights and CPU seconds, with the estimates made beforehand."""
    moments = problem.market.active_moments
    count = len(moments.mean)
    yield _timed("equal-weight", np.full, count, 1 / count)
    yield _timed("exact", solve_exactly, problem)
    yield _timed("hessian", select_by_hessian, moments)
    for name, solver in _SEARCHES.items():
        for random in seeds.spawn(1)[0].spawn(runs):
            yield _timed(name, solver.search, problem, random)


def _timed(
    name: str, solve: Callable[..., Answer | Floats], *arguments: object
) -> tuple[str, Answer, float]:
    started = time.process_time()
    found = solve(*arguments)
    seconds = time.process_time() - started
    return name, found if isinstance(found, Answer) else Answer(found), seconds


def _out_of_sample_ir(panel: Panel, rows: slice, market: Market, weights: Floats) -> float | None:
    assert panel.benchmark is not None
    prices = panel.marks[rows].take(panel.columns_of(pd.Index(market.symbols)), axis=1)
    wealth = (prices / prices[0]) @ weights
    return information_ratio(simple_returns(wealth) - simple_returns(panel.benchmark[rows]))


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(key): value for key, value in row.items()} for row in frame.to_dict("records")]


def _by_period(results: pd.DataFrame, size: int) -> Table:
    ratios = results.groupby(["period", "universe", "solver"])["in_sample_ir"].mean().unstack()
    ratios = ratios[results["solver"].unique()].reset_index()
    note = "A missing exact ratio is unbounded: some mix beat the benchmark with no variance."
    return Table(
        f"periods_{size}",
        f"Orito et al.: in-sample IR per observation, up to {size} assets",
        _records(ratios),
        note if ratios["exact"].isna().any() else "",
    )


def _summary(results: pd.DataFrame, size: int, runs: int) -> Table:
    periods = results.groupby(["solver", "period"], sort=False).mean().groupby("solver", sort=False)
    means, errors = periods.mean(), periods["out_of_sample_ir"].sem()
    means["in_sample_ir"] = periods["in_sample_ir"].mean(skipna=False)
    rows = []
    for ours in _records(means.assign(error=errors).reset_index()):
        ratio, assets, seconds = _PUBLISHED.get(size, {}).get(ours["solver"], (None, None, None))
        has_overlap = size == 1000 and ours["solver"] == "ga"
        rows.append(
            {
                "solver": ours["solver"],
                "in_sample_ir": ours["in_sample_ir"],
                "paper_ir": ratio,
                "out_of_sample_ir": ours["out_of_sample_ir"],
                "standard_error": ours["error"],
                "assets": ours["assets"],
                "paper_assets": assets,
                "seconds": ours["seconds"],
                "paper_seconds": seconds,
                "overlap": None if ours["solver"] == "equal-weight" else ours["overlap"],
                "paper_overlap": _PUBLISHED_OVERLAP if has_overlap else None,
            }
        )
    note = (
        "Overlap is the share of hessian's assets among a portfolio's equally many largest "
        "holdings. The exact in-sample mean is missing if any period is unbounded. The paper's "
        "data is the largest Tokyo stocks, 1997-2007."
    )
    title = f"Means over {results['period'].nunique()} periods of {runs} runs, up to {size} assets"
    return Table(f"summary_{size}", title, rows, note)
