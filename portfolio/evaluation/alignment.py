"""Puts several records of returns on their common dates."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from portfolio.evaluation.judgement import SERIES
from portfolio.evaluation.overfitting import overfitting_probability


def align(records: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """A return on a date that another record lacks is compounded into the next common date.

    Dropping it would lose a move that the other record counts a day later.
    """
    dates = reduce(pd.Index.intersection, (record.index for record in records)).sort_values()
    return [_on_dates(record.filter([*SERIES, "risk_free"]), dates) for record in records]


def _on_dates(record: pd.DataFrame, dates: "pd.Index[pd.Timestamp]") -> pd.DataFrame:
    within = record.loc[dates[0] : dates[-1]] if len(dates) else record.iloc[:0]
    if len(within) == len(dates):
        return within
    return (1 + within).groupby(dates[dates.searchsorted(within.index)]).prod() - 1


def overfitting(aligned: Sequence[pd.DataFrame], over: str = "benchmark") -> float | None:
    """The probability of backtest overfitting among aligned records: of their IRs, or with
    `over="risk_free"` of their Sharpe ratios."""
    active = [record["portfolio"].to_numpy() - record[over].to_numpy() for record in aligned]
    return overfitting_probability(np.column_stack(active)) if active else None
