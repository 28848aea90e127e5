"""A strategy file's `[sweep]` table, expanded into one strategy for each combination."""

import json
import logging
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from flows.strategy.file import StrategyFile, parse_strategy, read_keys
from portfolio.backtest.strategy import Strategy
from portfolio.errors import InputError, unknown_name
from portfolio.models.registry import DEFAULT_MODEL, MODELS
from portfolio.solvers.registry import DEFAULT_SOLVER, SOLVERS, solvers_of

log = logging.getLogger(__name__)

MAX_MEMBERS = 10_000


def load_grid(path: Path | None, overrides: Mapping[str, Any] | None = None) -> list[StrategyFile]:
    """Every member, validated. A parameter goes only to the models and solvers that have it."""
    base = read_keys(path, overrides)
    grid = _checked(base.pop("sweep", None))
    for key in grid.keys() & {key for key, value in (overrides or {}).items() if value is not None}:
        raise InputError(f"{key} is swept, so one value has no effect. Set sweep.{key}=[...].")
    members: dict[str, StrategyFile] = {}
    used: set[str] = set()
    skipped: dict[str, None] = {}
    for combination in product(*grid.values()):
        values = base | dict(zip(grid, combination, strict=True))
        model, solver = values.get("model", DEFAULT_MODEL), values.get("solver", DEFAULT_SOLVER)
        if _misfit(model, solver):
            skipped[f"{model} with {solver}"] = None
            continue
        values = _applicable(values, model, solver)
        used.update(values)
        strategy = parse_strategy(values)
        label = " ".join(_label(key, values[key]) for key in grid if key in values)
        named = replace(strategy, name=f"{strategy.name}: {label}" if strategy.name else label)
        members.setdefault(json.dumps(strategy.full_config(), sort_keys=True), named)
    if not members:
        raise InputError(f"No solver in the sweep fits its model: {', '.join(skipped)}.")
    for key in (base.keys() | grid.keys()) - used:
        raise InputError(f"{key} is not a parameter of any model or solver in the sweep. Drop it.")
    if skipped:
        log.info("Skipped, as the solver does not fit the model: %s.", ", ".join(skipped))
    return list(members.values())


def _checked(grid: object) -> dict[str, list[Any]]:
    if not isinstance(grid, dict) or not grid:
        raise InputError(
            'There is nothing to sweep. Add a [sweep] table of lists, as in model = ["max-ir", '
            '"cvar"], or --set "sweep.window=[60,100]".'
        )
    for key, choices in grid.items():
        if key not in Strategy.keys():  # noqa: SIM118 (not a mapping)
            raise unknown_name("key to sweep", key, sorted(Strategy.keys()))
        if not isinstance(choices, list) or not choices:
            raise InputError(f"sweep.{key} must be a list of values to try, not {choices!r}.")
    if (count := prod(map(len, grid.values()))) > MAX_MEMBERS:
        raise InputError(f"The sweep has {count:,} members, over {MAX_MEMBERS:,}. Split it.")
    return grid


def _misfit(model: object, solver: object) -> bool:
    for kind, name, known in (("model", model, MODELS), ("solver", solver, SOLVERS)):
        if str(name) not in known:
            raise unknown_name(kind, str(name), known)
    return solver not in solvers_of(str(model))


def _applicable(values: dict[str, Any], model: str, solver: str) -> dict[str, Any]:
    parameters = {
        key for part in (*MODELS.values(), *SOLVERS.values()) for key in part.model_fields
    }
    foreign = parameters - {*MODELS[model].model_fields, *SOLVERS[solver].model_fields}
    foreign -= {"deposit_rate"}  # also a rule of every backtest
    if "ewma" not in (values.get("mean"), values.get("covariance")):
        foreign.add("half_life")
    return {key: value for key, value in values.items() if key not in foreign}


def _label(key: str, value: object) -> str:
    return str(value) if key in ("model", "solver") else f"{key}={value}"
