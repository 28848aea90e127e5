"""A table of lists, such as `sweep` or `select`, expanded into the keys of each combination."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import product
from math import prod
from pathlib import PurePath
from typing import Any

from portfolio.errors import InputError, unknown_name
from portfolio.estimation.expected import KEYS_OF_MEAN
from portfolio.models.base import Model
from portfolio.models.own.base import OwnModel
from portfolio.models.own.finding import find_model
from portfolio.models.registry import DEFAULT_MODEL, MODELS
from portfolio.optimisation.optimiser import Optimiser, parameters_of, solvers_for
from portfolio.solvers.registry import DEFAULT_SOLVER, SOLVERS

log = logging.getLogger(__name__)

MAX_MEMBERS = 10_000

_TABLES = ("weights", "expected_returns", "market_weights", "risk_budget")


def expand_grid(
    base: Mapping[str, Any], grid: object, other_keys: Collection[str], table: str = "sweep"
) -> dict[str, dict[str, Any]]:
    """Each member's keys by its label. A parameter goes only to the models and solvers with it.

    `other_keys` may vary besides the optimiser's, and go to every member. `table` is what
    messages call the grid.
    """
    lists = _lists(grid, table)
    models = [find_model(each) for each in lists.get("model", [base.get("model", DEFAULT_MODEL)])]
    inner = _lists(base["select"], "select") if table != "select" and "select" in base else {}
    selected = [find_model(each) for each in inner.get("model", ())]
    everyone = (*models, *selected, *MODELS.values())
    parameters = {key for model in everyone for key in parameters_of(model)}
    parameters |= {key for solver in SOLVERS.values() for key in solver.model_fields}
    known = {*Optimiser.keys(), *parameters, *other_keys}
    for key in (key for key in lists if key not in known):
        raise unknown_name(f"key to {table}", key, sorted(known))
    labels = {key: _labels(key, models if key == "model" else lists[key]) for key in lists}
    members: dict[str, dict[str, Any]] = {}
    skipped: dict[str, None] = {}
    for positions in product(*(range(len(choices)) for choices in lists.values())):
        chosen = dict(zip(lists, positions, strict=True))
        values = {**base, **{key: lists[key][at] for key, at in chosen.items()}}
        model, solver = models[chosen.get("model", 0)], str(values.get("solver", DEFAULT_SOLVER))
        if solver not in SOLVERS:
            raise unknown_name("solver", solver, SOLVERS)
        if solver not in solvers_for(model) and not selected:
            skipped[f"{model.name} with {solver}"] = None
            continue
        foreign = parameters - {*parameters_of(model), *SOLVERS[solver].model_fields, *other_keys}
        if not issubclass(model, OwnModel):
            foreign.add("model_hash")
        if not inner:
            foreign |= _unread_by_mean(values, model)
        elif inner.keys() & {"model", "solver"}:
            foreign = set()  # for the select table to hand out
        values = {key: value for key, value in values.items() if key not in foreign}
        label = " ".join(labels[key][at] for key, at in chosen.items() if key in values)
        members.setdefault(label, values)
    if not members:
        raise InputError(f"No solver in the {table} fits its model: {', '.join(skipped)}.")
    for key in sorted({*base, *lists}.difference(*members.values())):
        raise InputError(
            f"{key} is not a parameter of any model or solver in the {table}. Drop it."
        )
    if skipped:
        log.info("Skipped, as the solver does not fit the model: %s.", ", ".join(skipped))
    return members


def _lists(grid: object, table: str) -> Mapping[str, Sequence[Any]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(
            f'There is nothing to {table}. Add a [{table}] table of lists, as in model = ["max-ir",'
            f' "cvar"], or --set "{table}.window=[60,100]".'
        )
    for key, choices in grid.items():
        if not isinstance(choices, list | tuple | range) or not choices:
            raise InputError(f"{table}.{key} must be a list of values to try, not {choices!r}.")
    if (count := prod(map(len, grid.values()))) > MAX_MEMBERS:
        raise InputError(f"The {table} has {count:,} members, over {MAX_MEMBERS:,}. Split it.")
    return grid


def _unread_by_mean(values: Mapping[str, Any], model: type[Model]) -> set[str]:
    """The estimators' keys that mean nothing to this member."""
    mean = str(values.get("mean"))
    unread = {key for name, keys in KEYS_OF_MEAN.items() if name != mean for key in keys}
    if "ewma" not in (mean, str(values.get("covariance"))):
        unread.add("half_life")
    forecasts = {"mean", *KEYS_OF_MEAN[mean]} if mean in KEYS_OF_MEAN else set()
    forecasts |= values.keys() & {"expected_returns"}
    if forecasts and not model.take(dict(values)).uses_means:
        unread |= forecasts
    return unread


def _labels(key: str, choices: Sequence[Any]) -> list[str]:
    """Values that read alike, such as two lambdas, are numbered."""
    texts = [_text(key, choice) for choice in choices]
    counts = Counter(texts)
    return [f"{text}#{at}" if counts[text] > 1 else text for at, text in enumerate(texts, 1)]


def _text(key: str, choice: Any) -> str:
    if key in ("model", "solver"):
        return str(getattr(choice, "name", choice))
    if key in _TABLES and isinstance(choice, Mapping):
        return f"{key}={','.join(f'{symbol}:{figure}' for symbol, figure in choice.items())}"
    if key in _TABLES and isinstance(choice, str):
        return f"{key}={PurePath(choice).name}"
    short = "\n" not in str(choice) and " at 0x" not in str(choice)
    return f"{key}={choice if short else getattr(choice, '__name__', type(choice).__name__)}"
