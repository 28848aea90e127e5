"""Efficient frontiers: a model solved along one of its parameters, in the model's own terms.

Any model parameter given as a list makes one curve for each value. A list for the parameter that
runs along the curve sets its points.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from portfolio.errors import InputError
from portfolio.market import Market
from portfolio.models.answer import NoPortfolio
from portfolio.models.bank import BankModel
from portfolio.models.base import Model, TargetModel
from portfolio.models.max_ir import MaxIr
from portfolio.models.max_return import MaxReturn
from portfolio.models.max_sharpe import MaxSharpe
from portfolio.models.max_target import MaxTarget
from portfolio.models.mean_variance import MeanVariance
from portfolio.models.min_shortfall import MinShortfall
from portfolio.models.min_variance import MinVariance
from portfolio.models.registry import MODELS
from portfolio.models.scenarios import Scenarios
from portfolio.optimisation.bare import Bare
from portfolio.optimisation.case import Case
from portfolio.optimisation.optimise import optimise, pose
from portfolio.optimisation.outlook import informed
from portfolio.optimisation.solution import Solution
from portfolio.solvers.exact import Continuing, Exact, TunedMixes

log = logging.getLogger(__name__)

Grid = Mapping[str, list[Any]]

DEFAULT_POINTS = 20
_NO_BANK = {"deposit_rate": None, "loan_rate": None, "max_loan": None}


@dataclass(frozen=True, eq=False)
class Frontier:
    table: pd.DataFrame
    """One row a point. `weights` holds a dict of the held assets."""
    x: str
    y: str
    """The columns that a chart of it shows."""


@dataclass(frozen=True)
class _Axis:
    parameter: str
    span: Callable[[Case], tuple[float, float]]
    x: str
    y: str


def split_grid(settings: Mapping[str, Any]) -> tuple[dict[str, Any], Grid]:
    """The settings with each list of model parameters cut to its first value, and those lists."""
    parameters = {key for model in MODELS.values() for key in model.model_fields} - {"scenarios"}
    grid = {
        key: list(values)
        for key, values in settings.items()
        if key in parameters and isinstance(values, list | tuple | np.ndarray)
    }
    for key in (key for key, values in grid.items() if not values):
        raise InputError(f"The list for {key} is empty. Give it a value.")
    return {**settings, **{key: values[0] for key, values in grid.items()}}, grid


def trace_frontier(
    case: Case,
    grid: Grid,
    points: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Frontier:
    case.require_previous()
    check = case.check
    case = replace(case, market=informed(case.market, case.optimiser), check=None)
    relative = case.optimiser.model.benchmark_use != "none"
    case = _against_benchmark(case) if relative else case
    if isinstance(case.optimiser.model, MinVariance | MaxSharpe | MaxReturn):
        # Each is one point of Markowitz's frontier, whatever its own parameters.
        for key in grid:
            raise InputError(f"This frontier does not depend on {key}. Drop the list.")
        case = replace(case, optimiser=replace(case.optimiser, model=MeanVariance()))
    axis = _axis(case.optimiser.model)
    if points is not None and (points < 2 or axis.parameter in grid):
        raise InputError(f"Give either 2 or more points, or a list for {axis.parameter}.")
    if axis.parameter not in grid and _is_fixed(case.optimiser.model, axis.parameter):
        grid_hint = f"{axis.parameter}=[A,B,C]"
        raise InputError(f"A frontier varies {axis.parameter}. Unset it, or give {grid_hint}.")
    curves = dict(_curves(case, {k: v for k, v in grid.items() if k != axis.parameter}))
    rows: list[dict[str, Any]] = []
    for label, plain in curves.items():
        curve = _continuing(plain)
        values = grid.get(axis.parameter) or _even_values(axis, curve, points or DEFAULT_POINTS)
        for value in values:
            point = _with(curve, {axis.parameter: value})
            # The first point says what there is to say about the estimates.
            solution = _quietly(point) if rows else point.solve()
            rows.append({"curve": label, axis.parameter: value, **_row(solution)})
            progress(len(rows), len(curves) * len(values))
    for warning in check(_all_held(case, rows)) if check else ():
        log.warning("Warning: %s", warning.message)
    table = pd.DataFrame(rows)
    if not relative:
        return Frontier(table, axis.x, axis.y)
    names = {"expected_return": "excess_return", "volatility": "tracking_error"}
    table = table.rename(columns=names).assign(objective=table.expected_return / table.volatility)
    table = table.rename(columns={"objective": "information_ratio"})
    return Frontier(table.assign(curve="against the benchmark"), "tracking_error", "excess_return")


def _continuing(case: Case) -> Case:
    if not isinstance(case.optimiser.solver, Exact):
        return case
    return replace(case, optimiser=replace(case.optimiser, solver=Continuing()))


def _is_fixed(model: Model, parameter: str) -> bool:
    return parameter in model.model_fields_set and getattr(model, parameter) is not None


def _against_benchmark(case: Case) -> Case:
    """Their frontier is the mean-variance one of the returns less the benchmark's."""
    if not isinstance(case.optimiser.solver, Exact):
        raise InputError(f"The {case.optimiser.solver.name} solver traces no frontier. Use exact.")
    if case.optimiser.constraints.max_volatility:
        raise InputError("A frontier against the benchmark cannot honour max_volatility. Drop it.")
    # The frontier will see only moments, so this solve speaks of the returns behind them.
    replace(case, optimiser=replace(case.optimiser, model=MaxIr())).solve()
    market, moments = case.market, case.market.active_moments
    active = Market(market.symbols, stated=moments, stated_active=moments, clock=market.clock)
    return replace(case, market=active, optimiser=replace(case.optimiser, model=MeanVariance()))


def _axis(model: Model) -> _Axis:
    match model:
        case MeanVariance(risk_aversion=float()):
            return _Axis("risk_aversion", _no_span, "volatility", "expected_return")
        case MeanVariance():
            return _Axis("target", _return_span, "volatility", "expected_return")
        case TargetModel():
            return _Axis("target", _return_span, "objective", "expected_return")
        case MinShortfall():
            return _Axis("target", _shortfall_span, "target", "objective")
        case MaxTarget():
            return _Axis("alpha", lambda case: (0.025, 0.5), "alpha", "objective")
        case Scenarios():
            return _Axis("confidence", lambda case: (0.5, 0.975), "confidence", "objective")
    raise InputError(f"{model.name} trades nothing off, so it has no frontier. Try mean-variance.")


def _with(case: Case, changes: Mapping[str, Any]) -> Case:
    model = case.optimiser.model
    # A day's rates come from series and may be in any order, so only changed ones are checked.
    unchecked = {} if "deposit_rate" in changes else model.model_dump(include={"deposit_rate"})
    values = {**model.model_dump(exclude=set(unchecked)), **changes}
    changed = type(model).parse(values).model_copy(update=unchecked)
    return replace(case, optimiser=replace(case.optimiser, model=changed))


def _curves(case: Case, grid: Grid) -> Iterator[tuple[str, Case]]:
    """One for each combination in the grid and, where a bank is offered, one without it."""
    model = case.optimiser.model
    bank = {key: value for key, value in model if key in _NO_BANK and value is not None}
    banked = isinstance(model, BankModel) and bool(bank)
    for values in product(*grid.values()):
        changes = dict(zip(grid, values, strict=True))
        if banked:
            others = {key: value for key, value in changes.items() if key not in bank}
            yield _label(others, "no bank"), _with(case, others | dict.fromkeys(bank))
        yield _label(bank | changes) or model.name, _with(case, changes)


def _label(values: Mapping[str, Any], *words: str) -> str:
    return ", ".join([*words, *(f"{key}={value}" for key, value in values.items())])


def _even_values(axis: _Axis, case: Case, points: int) -> list[float]:
    try:
        low, high = axis.span(case)
    except NoPortfolio as nothing:
        raise InputError(f"There is no frontier. {nothing.reason}") from None
    values: list[float] = np.linspace(min(low, high), high, points).tolist()
    return values


def _highest_return(case: Case) -> float:
    limits = pose(case.market, case.optimiser, case.previous).limits
    means = case.market.means
    return case.market.clock.per_year(float(means @ TunedMixes().highest_mean(means, limits)))


def _return_span(case: Case) -> tuple[float, float]:
    """From the return of the least risky portfolio to the highest."""
    safest = _quietly(_with(case, {"target": None}))
    if safest.expected_return is None:
        raise NoPortfolio(safest.status, str(safest.reason))
    return case.market.clock.per_year(safest.expected_return), _highest_return(case)


def _no_span(case: Case) -> tuple[float, float]:
    raise InputError("A frontier varies risk_aversion. Unset it, or give risk_aversion=[A,B,C].")


def _shortfall_span(case: Case) -> tuple[float, float]:
    """The same with a bank and without, so that the curves compare point by point."""
    highest = _highest_return(case)
    return (0.0, highest) if highest > 0 else (2 * highest, highest)


def _quietly(case: Case) -> Solution:
    return optimise(case.market, case.optimiser, case.previous, case.seed)


def _all_held(case: Case, rows: list[dict[str, Any]]) -> Solution:
    """The largest position that any point takes in each asset, for checks on the prices."""
    sizes = dict.fromkeys(case.market.symbols, 0.0)
    for row in rows:
        for symbol, weight in row["weights"].items():
            sizes[symbol] = max(sizes[symbol], abs(weight))
    return Solution("feasible", Bare(tuple(sizes), np.array([*sizes.values()])))


def _row(solution: Solution) -> dict[str, Any]:
    symbols, weights = solution.bare_weights
    held = {symbols[at]: float(weights[at]) for at in weights.nonzero()[0].tolist()}
    return {
        "status": solution.status,
        "objective": np.nan if solution.objective is None else solution.objective,
        "expected_return": np.nan if solution.expected_return is None else solution.expected_return,
        "volatility": np.nan if solution.volatility is None else solution.volatility,
        "bank": solution.bank,
        "assets": len(held),
        "weights": held,
    }
