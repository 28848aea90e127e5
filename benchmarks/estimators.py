"""Covariance estimators and risk forecasts, out of sample, on any prices.

    python -m benchmarks.estimators compare FILE... [--benchmark SYMBOL] [--assets N]
    python -m benchmarks.estimators forecasts FILE... [--benchmark SYMBOL] [--hold N]

Every figure is from `portfolio.run_backtest`, with the defaults but for the keys shown.
"""

import argparse
import logging
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

import portfolio
from benchmarks.measure import print_table
from portfolio.arrays import Floats
from portfolio.backtest.result import Backtest
from storage.sources.files import read_prices

Run = Callable[..., Backtest]

_OURS = ("auto", "robust", "ledoit-wolf", "sample", "oas", "constant-correlation", "factor")
# It takes 2 s for one window of 150 assets.
_MOST_FOR_EXP_COV = 50
_FORECAST_MODELS = ("mean-variance", "min-variance", "min-tracking-error", "max-ir", "cvar")


@dataclass
class _PyPortfolioOpt:
    """One of its risk models, in scikit-learn's form."""

    method: str

    def fit(self, returns: Floats) -> Self:
        from pypfopt.risk_models import risk_matrix

        frame = pd.DataFrame(returns)
        self.covariance_ = risk_matrix(frame, self.method, returns_data=True, frequency=1)
        return self


def _peers(assets: int) -> dict[str, Any]:
    from skfolio import moments

    peers = {
        "skfolio DenoiseCovariance": moments.DenoiseCovariance(),
        "skfolio GerberCovariance": moments.GerberCovariance(),
        "skfolio ShrunkCovariance": moments.ShrunkCovariance(),
        "PyPortfolioOpt single factor": _PyPortfolioOpt("ledoit_wolf_single_factor"),
    }
    if assets <= _MOST_FOR_EXP_COV:
        peers["PyPortfolioOpt exp_cov"] = _PyPortfolioOpt("exp_cov")
    return peers


def _realised(result: Backtest, active: bool) -> float:
    returns = result.returns["portfolio"] - active * result.returns["benchmark"]
    return float(returns.std() * result.config["periods_per_year"] ** 0.5)


def _comparison(run: Run, peers: dict[str, Any]) -> Iterator[list[str]]:
    estimators = {name: name for name in _OURS} | peers
    for name, covariance in estimators.items():
        row = [name]
        for model, active in (("mean-variance", False), ("min-tracking-error", True)):
            try:
                result = run(model=model, covariance=covariance, forecast=False)
                row.append(f"{_realised(result, active):.2%}")
            except portfolio.InputError:
                row.append("refuses")
        yield row


def _forecasts(run: Run) -> Iterator[list[str]]:
    for model in _FORECAST_MODELS:
        result = run(model=model)
        periods, row = result.periods, [model]
        for column, active in (("forecast_volatility", False), ("forecast_tracking_error", True)):
            variance = np.average(periods[column] ** 2, weights=periods["n_observations"])
            row.append(f"{variance**0.5:.2%} / {_realised(result, active):.2%}")
        by_day = periods.set_index("period").loc[result.returns["period"]]
        for column in ("forecast_target", "promised_target"):
            targets = by_day[column].to_numpy(float)
            breached = result.returns["portfolio"].to_numpy() < targets
            row.append("" if np.isnan(targets).all() else f"{breached.mean():.1%}")
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.estimators", description=__doc__)
    parser.add_argument("table", choices=("compare", "forecasts"))
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--benchmark", help="a symbol in the files; default their equal weights")
    parser.add_argument("--assets", type=int, help="use this many, evenly spaced by symbol")
    parser.add_argument("--start", help="the first date")
    parser.add_argument("--hold", type=int, default=100)
    parser.add_argument("--no-peers", action="store_true", help="they are slow on many assets")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)

    rows = pd.concat(read_prices(file).rows.astype({"symbol": str}) for file in arguments.files)
    prices = rows.pivot(index="date", columns="symbol", values="adj_close").loc[arguments.start :]
    if arguments.benchmark:
        benchmark = prices.pop(arguments.benchmark).dropna()
    else:
        benchmark = (1 + prices.pct_change().mean(axis=1).fillna(0)).cumprod()
    if arguments.assets:
        chosen = np.linspace(0, prices.shape[1] - 1, arguments.assets).astype(int)
        prices = prices.iloc[:, np.unique(chosen)]

    def run(**keys: Any) -> Backtest:
        return portfolio.run_backtest(prices, benchmark, window=100, hold=arguments.hold, **keys)

    title = f"{arguments.files[0].name}, {prices.shape[1]:,} assets"
    if arguments.table == "compare":
        header = ["covariance", "least volatility", "least tracking error"]
        peers = {} if arguments.no_peers else _peers(prices.shape[1])
        print_table(title, header, _comparison(run, peers))
    else:
        header = ["model", "volatility: forecast / realised", "tracking error: the same"]
        print_table(title, [*header, "forecast VaR breached", "in-sample VaR"], _forecasts(run))


if __name__ == "__main__":
    main()
