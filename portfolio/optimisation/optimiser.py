"""Everything that turns a window of returns into weights, parsed from flat keys."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import Field

from portfolio.constraints.keys import Constraints
from portfolio.errors import InputError, unknown_name
from portfolio.estimation.moments import Estimators
from portfolio.estimation.screen import Screen
from portfolio.models.base import Model
from portfolio.models.registry import DEFAULT_MODEL, MODELS
from portfolio.settings import Settings
from portfolio.solvers.base import Solver
from portfolio.solvers.registry import DEFAULT_SOLVER, SOLVERS, solvers_of

log = logging.getLogger(__name__)


class _Choice(Settings):
    model: str = DEFAULT_MODEL
    solver: str = DEFAULT_SOLVER
    seed: int = Field(0, ge=0, lt=2**63)


_COMMON = (_Choice, Estimators, Screen, Constraints)


@dataclass(frozen=True)
class Optimiser:
    model: Model
    solver: Solver
    estimators: Estimators
    screen: Screen
    constraints: Constraints
    seed: int = 0

    @classmethod
    def parse(cls, values: Mapping[str, Any], other_keys: Iterable[str] = ()) -> "Optimiser":
        """Validate. `other_keys` are the caller's own, offered when a key is misspelt."""
        rest = dict(values)
        choice = _Choice.take(rest)
        model, solver = _choose(choice)
        own = _keys_of((*_COMMON, model, solver))
        for key in rest:
            if key not in own:
                raise _stray_key(key, choice, [*sorted(own), *other_keys])
        if model.normal_theory:
            rest.setdefault("normality", "filter")
        optimiser = cls(
            model.take(rest),
            solver.take(rest),
            Estimators.take(rest),
            Screen.take(rest),
            Constraints.take(rest),
            choice.seed,
        )
        optimiser._check_fit()
        return optimiser

    @staticmethod
    def keys() -> frozenset[str]:
        """Every key of any model or solver."""
        return _keys_of((*_COMMON, *MODELS.values(), *SOLVERS.values()))

    def config(self) -> dict[str, Any]:
        """Flat JSON values, defaults included, that `parse` takes back."""
        config = {"model": self.model.name, "solver": self.solver.name, "seed": self.seed}
        for part in (self.model, self.solver, self.estimators, self.screen, self.constraints):
            config |= part.model_dump(mode="json")
        return config

    def check_universe(self, symbols: Iterable[str]) -> None:
        """Raise `InputError` if what is given by symbol does not fit the whole universe."""
        listed = list(symbols)
        self.constraints.check_universe(listed)
        self.model.check_universe(listed)

    @property
    def chained(self) -> bool:
        """Whether a period needs the previous one's weights."""
        return self.constraints.max_turnover is not None

    @property
    def slow(self) -> bool:
        """Whether a period is worth a worker process."""
        return self.solver.slow or self.model.slow

    def _check_fit(self) -> None:
        for key in self.constraints.given:
            if key not in self.solver.honours:
                raise InputError(
                    f"The {self.solver.name} solver cannot honour {key}. "
                    "Use the exact solver, or drop the constraint."
                )
        for caution in self.model.cautions():
            log.warning("Warning: %s", caution)
        if not self.model.uses_covariance and self.estimators.covariance != Estimators().covariance:
            log.warning("Warning: covariance has no effect, as %s uses none.", self.model.name)


@cache
def _keys_of(parts: tuple[type[Settings], ...]) -> frozenset[str]:
    return frozenset(key for part in parts for key in part.model_fields)


def _choose(choice: _Choice) -> tuple[type[Model], type[Solver]]:
    if choice.model not in MODELS:
        raise unknown_name("model", choice.model, MODELS)
    if choice.solver not in SOLVERS:
        raise unknown_name("solver", choice.solver, SOLVERS)
    if choice.solver not in (fitting := solvers_of(choice.model)):
        raise InputError(
            f"The {choice.solver} solver does not fit the {choice.model} model. "
            f"Choose from: {', '.join(fitting)}."
        )
    return MODELS[choice.model], SOLVERS[choice.solver]


def _stray_key(key: str, choice: _Choice, valid: list[str]) -> InputError:
    for kind, chosen, parts in (
        ("model", choice.model, MODELS),
        ("solver", choice.solver, SOLVERS),
    ):
        if owners := [name for name, part in parts.items() if key in part.model_fields]:
            return InputError(
                f"{key} is not a parameter of the {chosen} {kind}: it belongs to "
                f"{', '.join(owners)}. Drop it, or change the {kind}."
            )
    return unknown_name("key", str(key), valid)
