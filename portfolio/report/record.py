"""A backtest or a live strategy in one shape, so that one report serves both.

A live strategy's decisions take the place of periods.
"""

from dataclasses import asdict, dataclass, field
from typing import Any, cast

import pandas as pd

from portfolio.backtest.cash_flows import Money
from portfolio.backtest.result import Backtest
from portfolio.models.base import Aim
from portfolio.models.registry import MODELS
from portfolio.prices.panel import NO_BENCHMARK
from portfolio.version import __version__

Row = dict[str, Any]

_UNFITTED = ("equal-weight", "fixed")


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
    gains: pd.DataFrame | None = None
    wealth: pd.DataFrame | None = None
    money: Money | None = None
    raw_returns: pd.DataFrame | None = None

    @classmethod
    def of(cls, result: Backtest, **about: Any) -> "TrackRecord":
        """`about` has columns of `runs` that a result lacks, such as name and run_id."""
        config, periods, estimates = result.config, result.periods, result.estimates
        known = config | {"run_id": None, "sweep_id": None, "name": None, "state": result.state}
        known |= {"config": config, "version": __version__, "data_fingerprint": result.fingerprint}
        counts = estimates.groupby(["period", estimates["excluded"].rename("reason")]).size()
        rejected = estimates["shapiro_p"].dropna() < config.get("normality_level", 0.05)
        return cls(
            known | {"aim": result.aim} | about,
            result.returns,
            periods.assign(start=periods["trade_date"], end=periods["test_end"]),
            result.weights,
            [asdict(caveat) for caveat in result.warnings],
            counts.reset_index(name="n_assets"),
            float(rejected.mean()) if len(rejected) else None,
            result.gains,
            result.wealth,
            result.money,
            result.raw_returns,
        )

    @property
    def config(self) -> dict[str, Any]:
        return dict(self.about["config"])

    @property
    def periods_per_year(self) -> float:
        return float(self.about["periods_per_year"])

    @property
    def years(self) -> float:
        return len(self.returns) / self.periods_per_year

    @property
    def benchmark(self) -> str | None:
        name = str(self.about["benchmark"])
        return None if name == NO_BENCHMARK else name

    @property
    def is_fitted(self) -> bool:
        """Whether past returns chose the weights."""
        return self.about["model"] not in _UNFITTED

    @property
    def aim(self) -> Aim:
        """What the verdict judges. Found by name alone: no code is ever loaded for a stored run."""
        name, config = self.about["model"], self.config
        if model := MODELS.get(name):
            known = {key: config[key] for key in model.model_fields if key in config}
            aim = self.about.get("aim") or model.model_construct(**known).aim
        elif name == "select":
            aim = config.get("select_by") or "ir"
        else:
            aim = self.about.get("aim") or "none"
        # A user's model that states no aim, and whatever lacks the benchmark that its aim needs.
        if (aim == "none" and self.is_fitted) or (
            aim in ("ir", "tracking_error") and self.benchmark is None
        ):
            return "sharpe"
        return cast(Aim, aim)

    @property
    def in_sample_ir(self) -> float | None:
        return mean_in_sample_ir(self.periods) if self.is_fitted and self.benchmark else None

    @property
    def ongoing_trades(self) -> pd.DataFrame:
        """The periods, with no turnover for the first purchase, which does not recur."""
        turnover = self.periods["turnover"]
        is_first = (turnover > 0) & ((turnover > 0).cumsum() == 1)
        return self.periods.assign(turnover=turnover.mask(is_first, 0.0))

    def by_period(self, column: str) -> "pd.Series[Any]":
        """Empty of values where the record, being old or live, lacks the column."""
        return self.periods.set_index("period").reindex(columns=[column])[column]


def mean_in_sample_ir(periods: pd.DataFrame) -> float | None:
    known = periods["in_sample_ir_annualised"].dropna()
    return float(known.mean()) if len(known) else None
