"""What the defaults add to a solve: the robust covariance, and the forecast when it is read."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from benchmarks.data import WINDOW, Data
from benchmarks.measure import duration, print_table, times, typical_seconds
from portfolio.api import solve

_SHAPES = ((None, WINDOW), (15, 756), (100, 756), (500, 1260))


def _with_forecast(returns: pd.DataFrame, **keys: Any) -> float | None:
    return solve(returns, **keys).forecast_volatility


def defaults(data: Data) -> None:
    def rows() -> Iterator[list[str]]:
        for returns, _ in (data.window(*shape) for shape in _SHAPES):
            plain, robust, forecast = (
                typical_seconds(partial(work, returns, model="min-variance", covariance=name))
                for work, name in (
                    (solve, "ledoit-wolf"),
                    (solve, "robust"),
                    (_with_forecast, "robust"),
                )
            )
            shape = f"{returns.shape[1]:,} × {len(returns):,}"
            yield [shape, duration(robust), times(robust / plain), duration(forecast - robust)]

    header = ["assets × days", "`robust`", "over Ledoit-Wolf's solve", "the forecast adds"]
    print_table("What the defaults cost `min-variance`", header, rows())
