"""One optimisation: from a market and an optimiser to a checked, labelled solution."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.constraints.keys import Constraints, in_order
from portfolio.constraints.limits import RiskCap
from portfolio.market import Market
from portfolio.models.answer import Answer, NoPortfolio
from portfolio.models.base import Problem
from portfolio.optimisation.bare import Bare
from portfolio.optimisation.optimiser import Optimiser
from portfolio.optimisation.solution import Solution
from portfolio.solvers.cardinality import solve_with_few_assets

_FEASIBILITY = 1e-6
_EMPTY = (
    "The best market-neutral portfolio is empty, since holding nothing has no risk. Set a target, "
    "or choose a model that seeks return, such as max-sharpe."
)


def optimise(
    market: Market,
    optimiser: Optimiser,
    previous: "pd.Series[float] | None" = None,
    seed: int | None = None,
) -> Solution:
    """Solve on a screened market. A window's bad luck gives a status, never an exception.

    `previous` holds the last weights by symbol, for `max_turnover` and `turnover_penalty`.
    """
    try:
        problem = pose(market, optimiser, previous)
        solve = partial(optimiser.solver.solve, seed=optimiser.seed if seed is None else seed)
        if optimiser.model.checks_itself:
            answer = solve(problem)
            return _describe(problem, answer, answer.weights)
        most = optimiser.constraints.max_assets
        answer = solve_with_few_assets(problem, solve, most) if most else solve(problem)
        return _describe(problem, answer, _checked_weights(problem, answer))
    except NoPortfolio as nothing:
        return Solution(nothing.status, reason=nothing.reason, figures=nothing.figures)
    except np.linalg.LinAlgError as error:
        return Solution("failed", reason=f"The solver failed ({error}). Check for bad prices.")


def pose(
    market: Market, optimiser: Optimiser, previous: "pd.Series[float] | None" = None
) -> Problem:
    """The problem as solvers see it: rates converted, and constraints as arrays."""
    if not market.symbols:
        advice = ", or set normality=report" if optimiser.screen.normality == "filter" else ""
        raise NoPortfolio("too_few_assets", f"No asset is eligible. Widen the universe{advice}.")
    constraints, clock = optimiser.constraints, market.clock
    trades = optimiser.model.horizon(clock) / clock.hold
    limits = constraints.limits(market.symbols, previous, _risk_caps(market, constraints), trades)
    conflict = not optimiser.model.checks_itself and constraints.conflict(market.symbols, limits)
    if conflict:
        raise NoPortfolio("infeasible", conflict)
    held = None if previous is None else in_order(previous, market.symbols)
    return Problem(market, optimiser.model.at(clock), limits, previous=held)


def _risk_caps(market: Market, constraints: Constraints) -> tuple[RiskCap, ...]:
    caps, year = [], math.sqrt(market.clock.periods_per_year)
    if most := constraints.max_volatility:
        caps.append(RiskCap("volatility", market.covariance, most / year, year))
    if most := constraints.max_tracking_error:
        caps.append(RiskCap("tracking_error", market.active_moments.covariance, most / year, year))
    return tuple(caps)


def _checked_weights(problem: Problem, answer: Answer) -> Floats:
    """Trust no solver: its weights must meet the limits before their rounding is tidied."""
    least, most = problem.model.invested_range()
    invested = float(answer.weights.sum())
    if least == 0 and not answer.weights.any():
        return answer.weights
    if problem.limits.total != 1:
        if problem.limits.violation(answer.weights) <= _FEASIBILITY:
            return problem.limits.tidied(answer.weights)
    elif invested > 0 and least - _FEASIBILITY <= invested <= most + _FEASIBILITY:
        mix = answer.weights / invested
        if problem.limits.violation(mix) <= _FEASIBILITY:
            return problem.limits.tidied(mix) * _snapped(invested, least, most)
    raise NoPortfolio(
        "failed", "The solver's weights break the constraints. Check the returns for bad prices."
    )


def _snapped(invested: float, *marks: float) -> float:
    return next((mark for mark in (1.0, *marks) if abs(invested - mark) <= _FEASIBILITY), invested)


def _describe(problem: Problem, answer: Answer, weights: Floats) -> Solution:
    market, model = problem.market, problem.model
    mean, volatility = model.mean_and_volatility(market, weights)
    return Solution(
        status=answer.status,
        weights=Bare(market.symbols, weights),
        bank=round(1 - float(weights.sum()), 12) + 0.0,  # adding zero turns -0.0 into 0.0
        objective=model.objective(market, weights),
        expected_return=mean,
        volatility=volatility,
        gap=answer.gap,
        reason=answer.reason,
        cautions=(_EMPTY,) if problem.limits.total == 0 and not weights.any() else (),
        promise=model.promise(market, weights),
        figures={
            **model.figures(market, weights),
            **_exposures(problem, weights),
            **answer.figures,
        },
    )


def _exposures(problem: Problem, weights: Floats) -> dict[str, Any]:
    """Where the portfolio stands against the limits that were set."""
    limits, figures = problem.limits, dict[str, Any]()
    if limits.shorts:
        figures["gross_exposure"] = float(np.abs(weights).sum())
    if limits.groups:
        shares = (limits.groups.members @ weights).tolist()
        figures["group_weights"] = dict(zip(limits.groups.names, shares, strict=True))
    for cap in limits.risk_caps:
        figures[f"estimated_{cap.name}"] = cap.risk(weights) * cap.annualising
        if cap.name == "tracking_error":
            figures["excess_return"] = float(problem.market.active_moments.mean @ weights)
    return figures
