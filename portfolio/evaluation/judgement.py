"""Grades a record of returns. Only a record that clears every test in turn is called an edge."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.evaluation.bootstrap import LEVEL, Estimate
from portfolio.evaluation.metrics import Performance, performance
from portfolio.evaluation.overfitting import deflated_ir
from portfolio.evaluation.significance import (
    MIN_OBSERVATIONS,
    Significance,
    dominant_extremes,
    same_returns,
    significance,
)

Grade = Literal[
    "ruined",
    "too_short",
    "untestable",
    "distorted",
    "worse",
    "no_evidence",
    "luck_of_trials",
    "no_gain",
    "no_lead",
    "edge",
]
SIGNIFICANT: frozenset[Grade] = frozenset({"no_gain", "no_lead", "edge"})
"""The grades of a record that beat its benchmark by more than luck."""

SERIES = ["portfolio", "benchmark", "equal_weight"]
DECISIVE = 0.01


@dataclass(frozen=True)
class Trials:
    """The search that a record came out of."""

    count: int = 1
    luck_ir: float = 0.0
    """Annualised IR that the best of them is expected to reach with no skill."""

    def adjusted(self, estimate: Estimate) -> float:
        """Bonferroni's p-value, which holds however the trials depend on each other."""
        return min(1.0, estimate.p_value * self.count)

    def shows(self, estimate: Estimate | None, level: float = LEVEL) -> bool:
        return estimate is not None and estimate.value > 0 and self.adjusted(estimate) <= level


@dataclass(frozen=True, eq=False)
class Judgement:
    observations: int
    portfolio: Performance
    benchmark: Performance
    equal_weight: Performance
    is_equal_weight: bool
    tests: Significance
    trials: Trials
    deflated: float | None
    ruined: bool
    extremes: "pd.Series[float]"
    """By date, the returns over the benchmark that distort the record, if any do."""
    equal_weight_extremes: "pd.Series[float]"
    undistorted: "Judgement | None"
    """The same record less the dates of both kinds of extreme, if there are any."""

    @property
    def grade(self) -> Grade:
        ir = self.tests.ir
        if self.ruined:
            return "ruined"
        if len(self.extremes):
            return "distorted"
        if ir is None:
            return "too_short" if self.observations < MIN_OBSERVATIONS else "untestable"
        if ir.high < 0:
            return "worse"
        if ir.low <= 0:
            return "no_evidence"
        # The deflated IR takes all spread between trials for luck, so a large real edge in some
        # of them can fail it. A decisive p-value, allowing for the trials, then settles the matter.
        if not (self.survives_deflation or self.trials.shows(ir, DECISIVE)):
            return "luck_of_trials"
        if len(self.equal_weight_extremes) or not self.trials.shows(self.tests.gain):
            return "no_gain"
        return "edge" if self.trials.shows(self.tests.lead) else "no_lead"

    @property
    def survives_deflation(self) -> bool:
        return self.trials.count == 1 or (self.deflated or 0) >= 1 - LEVEL


def risk_free_of(returns: pd.DataFrame) -> Floats:
    return (
        returns["risk_free"].to_numpy(float) if "risk_free" in returns else np.zeros(len(returns))
    )


def _extremes(active: Floats, returns: pd.DataFrame) -> "pd.Series[float]":
    return pd.Series(active, returns.index)[dominant_extremes(active)]


def judge(
    returns: pd.DataFrame, periods_per_year: float, trials: Trials | None = None
) -> Judgement:
    """`returns` has the columns portfolio, benchmark and equal_weight, and may have risk_free."""
    trials = trials or Trials()
    portfolio, benchmark, equal = (returns[name].to_numpy(float) for name in SERIES)
    active, cash = portfolio - benchmark, risk_free_of(returns)
    own, equal_own = _extremes(active, returns), _extremes(equal - benchmark, returns)
    calm = returns.drop(own.index.union(equal_own.index))
    again = judge(calm, periods_per_year, trials) if len(calm) < len(returns) else None
    return Judgement(
        observations=len(returns),
        portfolio=performance(portfolio, benchmark, periods_per_year, cash),
        benchmark=performance(benchmark, benchmark, periods_per_year, cash),
        equal_weight=performance(equal, benchmark, periods_per_year, cash),
        is_equal_weight=len(returns) > 0 and same_returns(portfolio, equal),
        tests=significance(portfolio, benchmark, equal, periods_per_year),
        trials=trials,
        deflated=deflated_ir(active, trials.luck_ir / math.sqrt(periods_per_year)),
        ruined=bool((portfolio <= -1).any()),
        extremes=own,
        equal_weight_extremes=equal_own,
        undistorted=again and (again.undistorted or again),
    )
