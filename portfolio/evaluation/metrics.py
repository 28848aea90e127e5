"""Performance figures, as plain functions of arrays of simple returns."""

import math
from dataclasses import dataclass

import numpy as np

from portfolio.arrays import Floats
from portfolio.units import Clock

# A tracking error this small is rounding, and a ratio to it means nothing.
_NO_TRACKING_ERROR = 1e-13


def information_ratio(active: Floats) -> float | None:
    """Mean over standard deviation (T - 1), per observation. None where it is undefined."""
    if len(active) < 2:
        return None
    spread = active.std(ddof=1)
    return float(active.mean() / spread) if spread > _NO_TRACKING_ERROR else None


def ratios_of(means: Floats, spreads: Floats) -> Floats:
    """Many information ratios at once, NaN where one is undefined."""
    return np.divide(
        means, spreads, out=np.full_like(means, np.nan), where=spreads > _NO_TRACKING_ERROR
    )


def wealth(returns: Floats) -> Floats:
    """What 1 has become after each return. A loss of everything or more leaves 0 for good."""
    return np.maximum(1 + returns, 0).cumprod()


def drawdowns(returns: Floats) -> Floats:
    """The fall from the peak so far, from 0 to 1. The starting capital is the first peak."""
    path = wealth(returns)
    falls: Floats = 1 - path / np.maximum.accumulate(np.maximum(path, 1))
    return falls


@dataclass(frozen=True)
class Performance:
    """As in the view run_summary: annualised, and None where undefined."""

    ir: float | None = None
    total_return: float | None = None
    annual_return: float | None = None
    annual_volatility: float | None = None
    tracking_error: float | None = None
    max_drawdown: float | None = None
    sharpe_ratio: float | None = None
    sortino_ratio: float | None = None
    calmar_ratio: float | None = None
    beta: float | None = None
    alpha: float | None = None


def sortino_ratio(excess: Floats) -> float | None:
    """Mean over the root mean square of the losses, per observation. Gains count as no loss."""
    downside = math.sqrt(np.mean(np.minimum(excess, 0) ** 2))
    return float(excess.mean() / downside) if downside > _NO_TRACKING_ERROR else None


def regression(excess: Floats, market: Floats) -> tuple[float, float] | None:
    """Alpha per observation, and beta. None if the market does not vary, as cash does not."""
    if len(market) < 2 or market.std(ddof=1) <= _NO_TRACKING_ERROR:
        return None
    centred = market - market.mean()
    beta = float(centred @ excess / (centred @ centred))
    return float(excess.mean() - beta * market.mean()), beta


def performance(
    returns: Floats, benchmark: Floats, periods_per_year: float, risk_free: Floats | float = 0.0
) -> Performance:
    if not len(returns):
        return Performance()

    def annual_spread(values: Floats) -> float | None:
        return math.sqrt(values.var(ddof=1) * periods_per_year) if len(values) > 1 else None

    growth = wealth(returns)[-1]
    with np.errstate(over="ignore"):
        annual_growth = growth ** (periods_per_year / len(returns))
    clock, excess, fall = Clock(periods_per_year), returns - risk_free, drawdowns(returns).max()
    line = regression(excess, benchmark - risk_free)
    return Performance(
        ir=clock.annualised_ratio(information_ratio(returns - benchmark)),
        total_return=float(growth - 1),
        annual_return=float(annual_growth - 1),
        annual_volatility=annual_spread(returns),
        tracking_error=annual_spread(returns - benchmark),
        max_drawdown=float(fall),
        sharpe_ratio=clock.annualised_ratio(information_ratio(excess)),
        sortino_ratio=clock.annualised_ratio(sortino_ratio(excess)),
        calmar_ratio=float((annual_growth - 1) / fall) if fall > _NO_TRACKING_ERROR else None,
        beta=line and line[1],
        alpha=line and clock.per_year(line[0]),
    )
