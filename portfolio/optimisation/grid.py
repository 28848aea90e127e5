"""A table of lists, such as `sweep` or `select`, expanded into the keys of each combination."""

import logging
from collections.abc import Collection, Mapping
from itertools import product
from math import prod
from typing import Any

from portfolio.errors import InputError, unknown_name
from portfolio.models.registry import DEFAULT_MODEL, MODELS
from portfolio.optimisation.optimiser import Optimiser
from portfolio.solvers.registry import DEFAULT_SOLVER, SOLVERS, solvers_of

log = logging.getLogger(__name__)

MAX_MEMBERS = 10_000


def expand_grid(
    base: Mapping[str, Any], grid: object, other_keys: Collection[str], table: str = "sweep"
) -> dict[str, dict[str, Any]]:
    """Each member's keys by its label. A parameter goes only to the models and solvers with it.

    `other_keys` may vary besides the optimiser's, and go to every member. `table` is what
    messages call the grid.
    """
    lists = _checked(grid, {*Optimiser.keys(), *other_keys}, table)
    members: dict[str, dict[str, Any]] = {}
    used: set[str] = set()
    skipped: dict[str, None] = {}
    for combination in product(*lists.values()):
        values = {**base, **dict(zip(lists, combination, strict=True))}
        model, solver = values.get("model", DEFAULT_MODEL), values.get("solver", DEFAULT_SOLVER)
        if _misfit(model, solver):
            skipped[f"{model} with {solver}"] = None
            continue
        values = _applicable(values, model, solver, other_keys)
        used.update(values)
        label = " ".join(_label(key, values[key]) for key in lists if key in values)
        members.setdefault(label, values)
    if not members:
        raise InputError(f"No solver in the {table} fits its model: {', '.join(skipped)}.")
    for key in (base.keys() | lists.keys()) - used:
        raise InputError(
            f"{key} is not a parameter of any model or solver in the {table}. Drop it."
        )
    if skipped:
        log.info("Skipped, as the solver does not fit the model: %s.", ", ".join(skipped))
    return members


def _checked(grid: object, known: set[str], table: str) -> Mapping[str, list[Any]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(
            f'There is nothing to {table}. Add a [{table}] table of lists, as in model = ["max-ir",'
            f' "cvar"], or --set "{table}.window=[60,100]".'
        )
    for key, choices in grid.items():
        if key not in known:
            raise unknown_name(f"key to {table}", key, sorted(known))
        if not isinstance(choices, list | tuple | range) or not choices:
            raise InputError(f"{table}.{key} must be a list of values to try, not {choices!r}.")
    if (count := prod(map(len, grid.values()))) > MAX_MEMBERS:
        raise InputError(f"The {table} has {count:,} members, over {MAX_MEMBERS:,}. Split it.")
    return grid


def _misfit(model: object, solver: object) -> bool:
    for kind, name, known in (("model", model, MODELS), ("solver", solver, SOLVERS)):
        if str(name) not in known:
            raise unknown_name(kind, str(name), known)
    return solver not in solvers_of(str(model))


def _applicable(
    values: dict[str, Any], model: str, solver: str, other_keys: Collection[str]
) -> dict[str, Any]:
    parameters = {
        key for part in (*MODELS.values(), *SOLVERS.values()) for key in part.model_fields
    }
    foreign = parameters - {*MODELS[model].model_fields, *SOLVERS[solver].model_fields, *other_keys}
    if "ewma" not in (values.get("mean"), values.get("covariance")):
        foreign.add("half_life")
    return {key: value for key, value in values.items() if key not in foreign}


def _label(key: str, value: object) -> str:
    return str(value) if key in ("model", "solver") else f"{key}={value}"
