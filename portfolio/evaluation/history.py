"""A record through time: its years and months, its falls, and its rolling figures."""

import math

import numpy as np
import pandas as pd

from portfolio.evaluation.metrics import drawdowns

_RECOVERED = 1e-12
_NO_SPREAD = 1e-9  # rolling sums leave more rounding than a direct calculation


def compounded(returns: pd.DataFrame, *, monthly: bool = False) -> pd.DataFrame:
    """By calendar year, or by year and month."""
    dates = pd.DatetimeIndex(returns.index)
    keys = [dates.year.rename("year"), *([dates.month.rename("month")] if monthly else [])]
    return (1 + returns).clip(lower=0).groupby(keys).prod() - 1


def worst_drawdowns(returns: "pd.Series[float]", start: pd.Timestamp, most: int) -> pd.DataFrame:
    """Deepest first: depth, and the closes of the peak, the trough and the recovery (NaT if none).

    `start` is the close before the first return, and the first peak.
    """
    falls = np.append(0.0, drawdowns(np.asarray(returns, np.float64)))
    dates = [start, *returns.index, pd.NaT]
    edges = np.flatnonzero(np.diff(falls > _RECOVERED, append=False))
    spells = [
        (falls[peak : last + 1].max(), peak, peak + int(falls[peak : last + 1].argmax()), last + 1)
        for peak, last in zip(edges[::2], edges[1::2], strict=True)
    ]
    rows = [
        (depth, *(dates[row] for row in rows))
        for depth, *rows in sorted(spells, key=lambda spell: -spell[0])[:most]
    ]
    return pd.DataFrame(rows, columns=["depth", "peak", "trough", "recovery"])


def rolling_volatility(
    returns: "pd.Series[float]", span: int, per_year: float
) -> "pd.Series[float]":
    return returns.rolling(span).std().iloc[span - 1 :] * math.sqrt(per_year)


def rolling_beta(
    excess: "pd.Series[float]", market: "pd.Series[float]", span: int
) -> "pd.Series[float]":
    variance = market.rolling(span).var()
    return (excess.rolling(span).cov(market) / variance.where(variance > _NO_SPREAD**2)).iloc[
        span - 1 :
    ]


def rolling_ratio(excess: "pd.Series[float]", span: int, per_year: float) -> "pd.Series[float]":
    """The Sharpe ratio of returns over cash, or the IR of returns over a benchmark."""
    spread = rolling_volatility(excess, span, per_year)
    means = excess.rolling(span).mean().iloc[span - 1 :]
    return means * per_year / spread.where(spread > _NO_SPREAD)
