"""Momentum as a mean: the compound return of the last twelve months, without the latest one.

The latest month is skipped because it tends to reverse: Jegadeesh and Titman, "Returns to Buying
Winners and Selling Losers".
"""

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.units import PERIODS_PER_YEAR, Clock

DEFAULT_MONTHS = 12
DEFAULT_SKIP = 1


def observations_in(months: int, clock: Clock, dates: pd.DatetimeIndex | None) -> int:
    return round(months * _per_year(clock, dates) / 12)


def _per_year(clock: Clock, dates: pd.DatetimeIndex | None) -> float:
    if clock.periods_per_year != 1:
        return clock.periods_per_year
    if dates is None:
        raise InputError(
            "mean=momentum counts in months, and these returns have no dates. Give them a "
            "DatetimeIndex, or give expected_returns."
        )
    days = float(np.median((dates[1:] - dates[:-1]).days))
    return PERIODS_PER_YEAR["daily"] if days < 4 else round(365.25 / days)


def momentum(returns: Floats, lookback: int, skip: int) -> Floats:
    """The return per observation that compounds to that of the stretch, so ranks are kept."""
    if lookback <= skip:
        raise InputError(
            "These returns are too coarse for mean=momentum: none lies between momentum_months "
            "and momentum_skip ago. Raise momentum_months, or use more frequent prices."
        )
    stretch = returns[max(len(returns) - lookback, 0) : max(len(returns) - skip, 0)]
    if not len(stretch):
        raise InputError(
            f"mean=momentum skips the last {skip} returns, which leaves none. Set "
            f"window={lookback}, or lower momentum_skip."
        )
    with np.errstate(divide="ignore"):  # a total loss
        means: Floats = np.expm1(np.log1p(stretch).mean(axis=0))
    return means
