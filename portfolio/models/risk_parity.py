"""Risk parity: each asset's share of the variance, x_i (Vx)_i / x'Vx, is its budget b_i.

That is the optimum of  min x'Vx/2 - λ b'ln x,  with λ set so that the weights sum to 1: Spinu, "An
Algorithm for Computing Risk Parity Weights". Within bounds, the assets that are not at one keep
their budgets' proportions: Richard and Roncalli, "Constrained Risk Budgeting Portfolios".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from portfolio.arrays import Floats, Mask
from portfolio.errors import InputError, unknown_name
from portfolio.estimation.covariance import Covariance
from portfolio.models.allocation import Allocation, in_proportion
from portfolio.models.answer import Answer, NoPortfolio
from portfolio.words import some_of

_GUESSES = 10
_STEPS = 200
_HALVINGS = 40
_TOLERANCE = 1e-10
"""In each contribution, as a share of its budget."""
# Of the logarithm of the budgets' multiple.
_LONGEST_STEP, _WIDEST = 4.0, 28.0


class RiskParity(Allocation):
    name = "risk-parity"
    summary = "each asset bears the same share of the risk, or its budget"

    risk_budget: dict[str, Annotated[float, Field(ge=0)]] | None = Field(
        None, description="symbol -> share of the risk; default: equal"
    )

    @field_validator("risk_budget", mode="before")
    @classmethod
    def _by_symbol(cls, value: object) -> object:
        if isinstance(value, Mapping | pd.Series):
            return {str(symbol): share for symbol, share in value.items()}
        return value

    def check_universe(self, symbols: list[str]) -> None:
        if self.risk_budget is None:
            return
        for symbol in sorted(self.risk_budget.keys() - set(symbols)):
            raise unknown_name("symbol in risk_budget", symbol, symbols)
        if missing := [symbol for symbol in symbols if symbol not in self.risk_budget]:
            raise InputError(
                f"risk_budget has no share for {some_of(missing)}. Give each one, or else 0."
            )
        if not any(self.risk_budget.values()):
            raise InputError("Every risk_budget is zero. Give some asset a share of the risk.")

    def wanted(self, symbols: tuple[str, ...]) -> Mask:
        return self._budgets(list(symbols)) > 0

    def allocate(
        self, covariance: Covariance, symbols: list[str], lower: Floats, upper: Floats, total: float
    ) -> Answer:
        return budgeted_weights(covariance, self._budgets(symbols), lower, upper, total)

    def _budgets(self, symbols: list[str]) -> Floats:
        if self.risk_budget is None:
            return np.ones(len(symbols))
        return np.array([self.risk_budget[symbol] for symbol in symbols])


def budgeted_weights(
    covariance: Covariance, budgets: Floats, lower: Floats, upper: Floats, total: float
) -> Answer:
    """An asset with no budget must be pinned by its bounds."""
    # In units of each asset's volatility, where bills and coins look alike.
    volatility = np.sqrt(covariance.variances)
    correlation = Covariance(covariance.diagonal / volatility**2, covariance.factors / volatility)
    budgets = budgets / budgets.sum()
    start = np.sqrt(budgets.clip(budgets[budgets > 0].min()))
    if budgets.all():
        unbounded = _Barrier(correlation, np.zeros(len(start)), np.full(len(start), np.inf))
        try:
            start = unbounded.minimise(budgets, _first_guess(correlation, budgets))
        except NoPortfolio:
            if not lower.any() and upper.min() >= total:
                raise
        else:
            weights: Floats = start / volatility * (total / (start / volatility).sum())
            if ((lower <= weights) & (weights <= upper)).all():
                return Answer(weights)
    scaled = in_proportion(start / volatility, lower, upper, total)
    per_weight = volatility / _size(correlation, scaled * volatility)
    bounded = _Barrier(correlation, lower * per_weight, upper * per_weight)
    risks = bounded.invest(budgets, scaled * per_weight, 1 / (per_weight * total))
    if risks is None:
        reason = (
            "The lower bounds force a risk that other assets only hedge, so they cannot share it. "
            "These are the weights without bounds, scaled into them."
        )
        return Answer(scaled, "feasible", reason)
    return Answer(in_proportion(risks / per_weight, lower, upper, total))


def _first_guess(correlation: Covariance, budgets: Floats) -> Floats:
    """Each asset moves halfway to its own optimum. These cheap steps save most of Newton's."""
    risks = np.sqrt(budgets)
    for _ in range(_GUESSES):
        risks = risks / _size(correlation, risks)
        others = correlation.times(risks) - risks
        root = np.sqrt(others**2 + 4 * budgets) + np.abs(others)
        risks = np.sqrt(risks * np.where(others > 0, 2 * budgets / root, root / 2))
    return risks / _size(correlation, risks)


def _size(correlation: Covariance, risks: Floats) -> float:
    return max(float(np.sqrt(correlation.variance(risks))), 1e-3 * float(np.linalg.norm(risks)))


@dataclass(frozen=True, eq=False)
class _Barrier:
    """min y'Cy/2 - b'ln y within bounds, by projected Newton steps."""

    correlation: Covariance
    lower: Floats
    upper: Floats

    def invest(self, budgets: Floats, start: Floats, prices: Floats) -> Floats | None:
        """The optimum for the multiple of the budgets at which it costs 1, if there is one."""
        risks, log_multiple, low, high = start, 0.0, -np.inf, np.inf
        for _ in range(_STEPS):
            scaled = np.exp(log_multiple) * budgets
            risks = self.minimise(scaled, risks)
            cost = float(prices @ risks)
            if abs(cost - 1) <= _TOLERANCE or high - low <= _TOLERANCE / 100:
                return risks
            low, high = (log_multiple, high) if cost < 1 else (low, log_multiple)
            # Newton's step in logarithms, in which the cost is nearly linear.
            free, rates = (self.lower < risks) & (risks < self.upper), np.zeros(len(risks))
            rates[free] = self._solve(free, (scaled / risks**2)[free], (scaled / risks)[free])
            rise = max(float(prices @ rates) / cost, _TOLERANCE)
            step = min(max(-np.log(cost) / rise, -_LONGEST_STEP), _LONGEST_STEP)
            if not low < log_multiple + step < high:
                step = (low + high) / 2 - log_multiple
            if abs(log_multiple := log_multiple + step) > _WIDEST:
                break
            risks = (risks * np.exp((rates / risks * step).clip(-1, 1))).clip(
                self.lower, self.upper
            )
        return None

    def minimise(self, budgets: Floats, risks: Floats) -> Floats:
        for _ in range(_STEPS):
            slope = self.correlation.times(risks) - budgets / risks
            pinned = ((risks <= self.lower) & (slope >= 0)) | ((risks >= self.upper) & (slope <= 0))
            free = ~pinned
            error = np.abs(slope * risks)[free] / budgets[free]
            if error.max(initial=0) <= _TOLERANCE:
                return risks
            if risks.max() > 1e7:  # only a riskless mix grows without end
                break
            step = np.zeros(len(risks))
            step[free] = -self._solve(free, (budgets / risks**2)[free], slope[free])
            if np.abs(step / risks).max() <= _TOLERANCE:  # as near as rounding allows
                return risks
            risks = self._advance(budgets, risks, slope, step)
        raise NoPortfolio(
            "infeasible",
            "Some mix of these assets had no risk in the window, so there is none to share. Set "
            "covariance=robust, or lengthen the window.",
        )

    def _solve(self, free: Mask, curvature: Floats, slope: Floats) -> Floats:
        """(diag + F'F)⁻¹ slope, through the smaller of the two dimensions."""
        factors = self.correlation.factors if free.all() else self.correlation.factors[:, free]
        root = np.sqrt(self.correlation.diagonal[free] + curvature)
        scaled, target = factors / root, slope / root
        if len(scaled) >= len(root):
            solved = np.linalg.solve(np.eye(len(root)) + scaled.T @ scaled, target)
        else:
            inner = np.eye(len(scaled)) + scaled @ scaled.T
            solved = target - np.linalg.solve(inner, scaled @ target) @ scaled
        step: Floats = solved / root
        return step

    def _advance(self, budgets: Floats, risks: Floats, slope: Floats, step: Floats) -> Floats:
        floor = np.maximum(self.lower, risks / 10)
        for _ in range(_HALVINGS):
            moved: Floats = (risks + step).clip(floor, self.upper)
            change, relative = moved - risks, moved / risks - 1
            # The second-order part alone, as the objective itself would drown it in rounding.
            bend = self.correlation.variance(change) / 2 + budgets @ (relative - np.log1p(relative))
            if bend <= -0.9 * (slope @ change):
                break
            step = step / 2
        return moved
