"""A finished backtest."""

from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from portfolio.backtest.cash_flows import Money
from portfolio.caveat import Caveat
from portfolio.evaluation.metrics import information_ratio
from portfolio.models.base import Aim
from portfolio.units import Clock

State = Literal["complete", "ruined", "stopped"]


@dataclass(frozen=True, eq=False)
class Backtest:
    """The frames have the columns of the SQL tables of the same names, less run_id."""

    state: State
    periods: pd.DataFrame
    weights: pd.DataFrame
    estimates: pd.DataFrame
    returns: pd.DataFrame
    """By date: period, portfolio, benchmark, equal_weight and risk_free."""
    warnings: tuple[Caveat, ...]
    config: dict[str, Any]
    fingerprint: str
    gains: pd.DataFrame | None = None
    """What each holding added to its period's return."""
    wealth: pd.DataFrame | None = None
    """With `initial_capital`, by date: cash_flow and wealth."""
    money: Money | None = None
    raw_returns: pd.DataFrame | None = None
    """If valuation set false moves aside: the returns with them."""
    aim: Aim | None = None
    """What the model tried to do. None if only the model's name in `config` tells."""

    @property
    def information_ratio(self) -> float | None:
        """Out of sample and after costs: pooled over all held observations, and annualised."""
        active = (self.returns["portfolio"] - self.returns["benchmark"]).to_numpy()
        return Clock(self.config["periods_per_year"]).annualised_ratio(information_ratio(active))
