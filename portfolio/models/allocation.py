"""What the models share that spread money by risk alone, with no forecast of returns."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from portfolio.arrays import Floats, Mask
from portfolio.constraints.keys import all_but
from portfolio.constraints.limits import Limits
from portfolio.estimation.covariance import Covariance
from portfolio.market import Market
from portfolio.models.answer import Answer, NoPortfolio
from portfolio.models.base import Model, Problem
from portfolio.models.convex import RISKLESS, typical_volatility

# As shares of the typical volatility.
_LIKE_CASH = 5e-4
_LIKE_BILLS = 0.2
_ROUNDING = 1e-12


class Allocation(Model):
    """A rule for weights within bounds.

    Weights that grow as risk falls would put everything in cash. So a riskless asset gets its
    lower bound, and whatever the others' caps leave over.
    """

    measure = "volatility"
    aim = "volatility"
    default_covariance = "robust"
    refuses = all_but("max_weight", "min_weight", "bounds")

    @property
    def uses_means(self) -> bool:
        return False

    @abstractmethod
    def allocate(
        self, covariance: Covariance, symbols: list[str], lower: Floats, upper: Floats, total: float
    ) -> Answer:
        """Weights of risky assets that sum to `total`, for which the bounds leave room."""

    def wanted(self, symbols: tuple[str, ...]) -> Mask:
        """The assets that may get more than their lower bound."""
        return np.ones(len(symbols), dtype=bool)

    def formulation(self, problem: Problem) -> Answer:
        market, limits = problem.market, problem.limits
        cash = riskless(market.covariance)
        upper = np.where(self.wanted(market.symbols) & ~cash, limits.upper, limits.lower)
        if upper.sum() <= 1 + _ROUNDING:
            return Answer(_rest_in_cash(upper, cash, limits))
        weights = limits.lower.copy()
        if weights.sum() >= 1 - _ROUNDING:
            return Answer(weights)
        held = (upper > 0) & ~cash
        answer = self.allocate(
            market.covariance if held.all() else market.covariance.subset(held),
            list(compress(market.symbols, held.tolist())),
            limits.lower[held],
            upper[held],
            1 - float(weights[~held].sum()),
        )
        weights[held] = answer.weights
        return replace(answer, weights=weights)

    def objective(self, market: Market, weights: Floats) -> float:
        return float(np.sqrt(market.covariance.variance(weights)))


def riskless(covariance: Covariance) -> Mask:
    least = max(RISKLESS, _LIKE_CASH * typical_volatility(covariance))
    return np.sqrt(covariance.variances) <= least


def nearly_cash(market: Market, weights: Floats, key: str = "max_weight") -> Iterator[str]:
    """A caution if one quiet asset has crowded out the rest, as a bill fund does."""
    volatility, largest = np.sqrt(market.covariance.variances), int(weights.argmax())
    quiet = volatility[largest] < _LIKE_BILLS * typical_volatility(market.covariance)
    if quiet and weights[largest] > max(0.5, 1.5 / len(weights)):
        yield (
            f"{market.symbols[largest]} has so little risk that it takes most of the money. Leave "
            f"it out of the universe, or set {key}."
        )


def in_proportion(shares: Floats, lower: Floats, upper: Floats, total: float) -> Floats:
    """clip(t · shares), at the t where it sums to `total`. The shares are positive."""
    plain: Floats = shares * (total / shares.sum())
    if ((lower <= plain) & (plain <= upper)).all():
        return plain
    kinks = np.unique(np.concatenate([lower / shares, upper / shares]))
    low, high = 0, len(kinks) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if (kinks[middle] * shares).clip(lower, upper).sum() < total:
            low = middle
        else:
            high = middle
    ends = kinks[[low, high]]
    sums = [(end * shares).clip(lower, upper).sum() for end in ends]
    weights: Floats = (np.interp(total, sums, ends) * shares).clip(lower, upper)
    return weights


def _rest_in_cash(capped: Floats, cash: Mask, limits: Limits) -> Floats:
    upper = np.where(cash, limits.upper, capped)
    if upper.sum() < 1 - 1e-9:
        raise NoPortfolio(
            "infeasible",
            f"The caps of the assets with a risk_budget sum to {upper.sum():.6g}, below 1. "
            "Raise them, or give more assets a budget.",
        )
    return in_proportion(np.ones(len(upper)), capped, upper, 1.0)
