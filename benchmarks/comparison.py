"""Every model out of sample beside equal weight: the table in docs/comparison.md.

    python -m benchmarks.comparison FOLDER

FOLDER holds the files that the functions below name, each with a column of dates.
"""

import argparse
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import portfolio
from benchmarks.measure import print_table
from portfolio.evaluation.aims import Tested, judge_aim
from portfolio.evaluation.judgement import Trials, judge
from portfolio.models.registry import MODELS

_BASELINE = "equal-weight"
_KEYS: dict[str, dict[str, Any]] = {"var": {"time_limit": 1}, "max-return": {"max_weight": 0.1}}
_MODELS = [
    _BASELINE,
    *sorted(MODELS.keys() - {_BASELINE, "fixed"}, key=lambda name: (MODELS[name].aim, name)),
]
_TESTED: dict[Tested, tuple[str, str]] = {
    "return": ("annual_return", ".1%"),
    "volatility": ("annual_volatility", ".1%"),
    "sharpe": ("sharpe_ratio", ".2f"),
}


@dataclass(frozen=True, eq=False)
class Market:
    name: str
    prices: pd.DataFrame
    benchmark: "str | pd.Series[float]"
    keys: dict[str, Any]


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def _etfs(folder: Path) -> Market:
    prices = _read(folder / "multi-asset/etfs.csv").dropna()
    bills = _read(folder / "multi-asset/tbill-13w-yahoo.csv").iloc[:, 0] / 100
    return Market("ETFs", prices, "SPY", {"risk_free_rate": bills})


def _industries(folder: Path) -> Market:
    returns = _read(folder / "multi-asset/french-49-industries-monthly-returns.csv").dropna()
    factors = _read(folder / "multi-asset/french-factors-monthly-returns.csv")
    index = (1 + factors["Mkt-RF"] + factors["RF"]).cumprod().rename("market")
    bills = 12 * factors["RF"].shift(-1).dropna()  # a month's rate is known as it begins
    return Market(
        "Industries", (1 + returns).cumprod(), index, {"risk_free_rate": bills, "hold": 12}
    )


def _tokyo(folder: Path) -> Market:
    prices = pd.read_parquet(folder / "tse/prices.parquet")
    return Market("Tokyo", prices, _read(folder / "tse/topix.csv").iloc[:, 0], {})


def _is_better(aim: Tested, returns: pd.DataFrame, per_year: float) -> bool:
    judgement = judge(returns, per_year, Trials(len(_MODELS)))
    test = judge_aim(aim, returns, per_year, judgement, has_benchmark=False)
    return test.beats(test.over_equal_weight)


def _cells(market: Market) -> Iterator[tuple[str, str]]:
    """For each model, its figures and its verdict."""
    keys = market.keys | {"forecast": False}
    runs = {
        model: portfolio.run_backtest(
            market.prices, market.benchmark, model=model, **keys, **_KEYS.get(model, {})
        )
        for model in _MODELS
    }
    findings = portfolio.compare(runs).summary()["finding"]
    for model, run in runs.items():
        # A run's own equal weight has only the assets that its model could choose from.
        returns = run.returns.assign(equal_weight=runs[_BASELINE].returns["portfolio"])
        summary, per_year = run.summary(), run.config["periods_per_year"]
        figures = []
        for aim, (name, form) in _TESTED.items():
            text = format(summary[name], form)
            figures.append(f"**{text}**" if _is_better(aim, returns, per_year) else text)
        yield " / ".join([*figures, f"{summary['ongoing_turnover']:.0%}"]), findings[model]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.comparison", description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    logging.disable(logging.WARNING)
    markets = [load(folder) for load in (_etfs, _industries, _tokyo)]
    header = ["model", *(name for market in markets for name in (market.name, "verdict"))]
    rows = (
        [f"`{model}`", *(cell for pair in pairs for cell in pair)]
        for model, *pairs in zip(_MODELS, *map(_cells, markets), strict=True)
    )
    print_table("Return / volatility / Sharpe ratio / turnover", header, rows)


if __name__ == "__main__":
    main()
