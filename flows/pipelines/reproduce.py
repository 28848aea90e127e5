"""Which experiment runs on which data, and with which of the user's settings."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from pydantic import Field, PositiveInt, field_validator
from threadpoolctl import threadpool_limits

from flows.pipelines.refresh import refresh_prices
from flows.strategy.file import StrategyFile, load_strategy
from flows.strategy.prices import load_stored
from portfolio.backtest.decision import open_window
from portfolio.errors import InputError, unknown_name
from portfolio.papers.four_assets import deposit_loan_tables, mean_variance_tables, scenario_tables
from portfolio.papers.sector_loan import sector_loan_tables
from portfolio.papers.solver_comparison import PAPER_SETTINGS, solver_tables
from portfolio.papers.table import Table
from portfolio.prices.panel import Panel
from portfolio.settings import Settings
from portfolio.solvers.jade import Jade
from storage.sources import files

log = logging.getLogger(__name__)

WITHOUT_DATA = ("mean-variance", "deposit-loan", "scenarios")

_PRICE_KEYS = (
    "benchmark",
    "files",
    "read_options",
    "symbols",
    "symbols_file",
    "start",
    "end",
    "window",
)
_ESTIMATION_KEYS = ("mean", "covariance", "half_life", "normality", "normality_level")
_STUDY_MONTHS = 60


@dataclass(frozen=True)
class Experiment:
    settings: Mapping[str, Any]
    db: Path
    progress: Callable[[int, int], None]


class _Comparison(Settings):
    assets: list[PositiveInt] = Field([10, 1000], min_length=1)
    runs: PositiveInt = 10
    periods: PositiveInt = 26

    @field_validator("assets", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return value if isinstance(value, list) else str(value).split(",")


def reproduce(names: Iterable[str], experiment: Experiment) -> dict[str, list[Table]]:
    """Each experiment gets the settings that it reads. One that none reads is refused."""
    chosen = list(dict.fromkeys(names))
    for name in chosen:
        if name not in _EXPERIMENTS:
            raise unknown_name("experiment", name, _EXPERIMENTS)
    read = list(dict.fromkeys(key for name in chosen for key in _EXPERIMENTS[name][1]))
    for key in experiment.settings.keys() - set(read):
        users = [name for name, (_, keys) in _EXPERIMENTS.items() if key in keys]
        hint = (
            f"It is for {' and '.join(users)}." if users else f"Keys: {', '.join(read) or 'none'}."
        )
        raise InputError(f"{key} has no effect on {', '.join(chosen)}. {hint}")
    results = {}
    with threadpool_limits(1):
        for name in chosen:
            run, keys = _EXPERIMENTS[name]
            results[name] = run(replace(experiment, settings=_only(experiment.settings, keys)))
    return results


def _only(settings: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: settings[key] for key in keys if settings.get(key) is not None}


def _panel(settings: Mapping[str, Any], db: Path) -> tuple[StrategyFile, Panel]:
    """Named price files go through a store of their own, and leave the user's alone."""
    if "benchmark" not in settings:
        raise InputError("This experiment needs prices. Name their benchmark with --benchmark.")
    strategy = load_strategy(None, settings)
    if not strategy.source.files:
        return strategy, _whole(strategy, db)
    with TemporaryDirectory() as folder:
        scratch = Path(folder) / "prices.duckdb"
        refresh_prices(strategy, scratch)
        return strategy, _whole(strategy, scratch)


def _whole(strategy: StrategyFile, db: Path) -> Panel:
    rules = strategy.rules
    return load_stored([strategy], db, rules.start, rules.end).panel(rules)


def _sector_loan(experiment: Experiment) -> list[Table]:
    settings = experiment.settings
    estimation = _only(settings, _ESTIMATION_KEYS)
    if "returns" in settings:
        for key in settings.keys() - {*estimation, "returns", "benchmark"}:
            raise InputError(f"{key} is for prices: a returns file is used whole. Drop it.")
        returns = files.read_returns(Path(settings["returns"]))
        return sector_loan_tables(returns, settings.get("benchmark"), estimation)
    if "benchmark" not in settings:
        raise InputError("sector-loan needs --returns F.csv, or prices and their --benchmark.")
    monthly = {"frequency": "monthly", "window": _STUDY_MONTHS, "normality": "off"}
    strategy, panel = _panel(monthly | _only(settings, _PRICE_KEYS), experiment.db)
    market = open_window(panel, strategy, len(panel.dates) - 1).windows.market(0)
    returns = pd.DataFrame(market.returns, columns=list(market.symbols))
    return sector_loan_tables(returns, None, estimation)


def _solvers(experiment: Experiment) -> list[Table]:
    settings = {**PAPER_SETTINGS, **experiment.settings}
    comparison = _Comparison.take(settings)
    strategy, panel = _panel(settings, experiment.db)
    if strategy.symbols is None:
        log.info(
            "Taking assets in the stored order. The paper takes the largest: "
            "list them so in --set symbols_file=FILE."
        )
    suspects = panel.provenance.findings["kind"].isin(("spike", "jump")).any()
    if suspects and "suspect_prices" not in settings:
        log.warning("Warning: Some prices look false. Try --set suspect_prices=drop.")
    sizes = list(dict.fromkeys(comparison.assets))
    return solver_tables(
        panel, strategy, sizes, comparison.runs, comparison.periods, experiment.progress
    )


_EXPERIMENTS: dict[str, tuple[Callable[[Experiment], list[Table]], tuple[str, ...]]] = {
    "mean-variance": (lambda _: mean_variance_tables(), ()),
    "deposit-loan": (
        lambda experiment: deposit_loan_tables(experiment.settings),
        ("seed", *Jade.model_fields),
    ),
    "scenarios": (lambda _: scenario_tables(), ()),
    "sector-loan": (_sector_loan, ("returns", *_PRICE_KEYS, *_ESTIMATION_KEYS)),
    "solvers": (
        _solvers,
        (
            *_Comparison.model_fields,
            *_PRICE_KEYS,
            *_ESTIMATION_KEYS,
            "hold",
            "lag",
            "seed",
            "suspect_prices",
        ),
    ),
}
