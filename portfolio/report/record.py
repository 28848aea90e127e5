"""A backtest or a live strategy in one shape, so that one report serves both.

A live strategy's decisions take the place of periods.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from portfolio.backtest.result import Backtest
from portfolio.version import __version__

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class TrackRecord:
    about: Row
    """The row of `runs`, or of the latest decision, with name, state and periods_per_year."""
    returns: pd.DataFrame
    periods: pd.DataFrame
    """Besides the figures: `start` and `end`, the closes between which the weights were held."""
    weights: pd.DataFrame
    warnings: list[Row]
    exclusions: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The rows of `run_exclusions`."""
    not_normal: float | None = None
    """The share of the Shapiro-Wilk tests that rejected. None if there were none."""

    @classmethod
    def of(cls, result: Backtest, name: str | None = None) -> "TrackRecord":
        config, periods, estimates = result.config, result.periods, result.estimates
        about = config | {"run_id": None, "sweep_id": None, "name": name, "state": result.state}
        about |= {"config": config, "version": __version__, "data_fingerprint": result.fingerprint}
        counts = estimates.groupby(["period", estimates["excluded"].rename("reason")]).size()
        rejected = estimates["shapiro_p"].dropna() < config["normality_level"]
        return cls(
            about,
            result.returns,
            periods.assign(start=periods["trade_date"], end=periods["test_end"]),
            result.weights,
            [asdict(caveat) for caveat in result.warnings],
            counts.reset_index(name="n_assets"),
            float(rejected.mean()) if len(rejected) else None,
        )

    @property
    def config(self) -> dict[str, Any]:
        return dict(self.about["config"])

    @property
    def periods_per_year(self) -> float:
        return float(self.about["periods_per_year"])
