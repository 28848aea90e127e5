"""Everything that turns a window of returns into weights, parsed from flat keys."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, TypeVar, cast

from pydantic import Field

from portfolio.constraints.keys import Constraints
from portfolio.errors import InputError, unknown_name
from portfolio.estimation.moments import Estimators
from portfolio.estimation.screen import Screen
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem, TargetModel
from portfolio.models.own.base import OwnModel
from portfolio.models.own.finding import find_model
from portfolio.models.own.function import OwnFunction
from portfolio.models.registry import DEFAULT_MODEL, MODELS
from portfolio.settings import Settings
from portfolio.solvers.base import Solver
from portfolio.solvers.exact import Exact, solve_without_kernels
from portfolio.solvers.registry import DEFAULT_SOLVER, SOLVERS, solvers_of
from portfolio.solvers.turnover_search import solve_with_cost

log = logging.getLogger(__name__)


class _Choice(Settings):
    solver: str = DEFAULT_SOLVER
    seed: int = Field(0, ge=0, lt=2**63)
    model_hash: str | None = None


class _Rate(Settings):
    risk_free_rate: float = Field(gt=-1)


class _AsWritten(Exact):
    """For a user's model. A kernel would solve the built-in one that it was derived from."""

    draws = True

    def solve(self, problem: Problem, seed: int) -> Answer:
        if isinstance(problem.model, OwnFunction):
            return problem.model.answer(problem, seed)
        if problem.limits.cost and not problem.model.prices_turnover:
            return solve_with_cost(problem, solve_without_kernels)
        return solve_without_kernels(problem)


_COMMON = (_Choice, Estimators, Screen, Constraints)
_RATE = "risk_free_rate"
_NAMES_ONLY = {"solver", "covariance", "normality"}

S = TypeVar("S", bound=Settings)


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
        """Validate. `other_keys` are the caller's own, offered when a key is misspelt.

        This runs the code that `model` names. Never give it a config from a store.
        """
        rest, others = dict(values), list(other_keys)
        model = find_model(rest.pop("model", DEFAULT_MODEL))
        choice = _take(_Choice, rest)
        solver = _solver_for(model, choice.solver)
        _check_own(model, choice.model_hash, others)
        own = _keys_of((*_COMMON, solver)) | {"model", *parameters_of(model)}
        rate = rest.get(_RATE)
        if _RATE not in own and str(rest.get("mean")) == "black-litterman":
            rest.pop(_RATE, None)
        for key in rest:
            if key not in own:
                raise _stray_key(key, model, solver, [*sorted(own), *others])
        if model.normal_theory:
            rest.setdefault("normality", "filter")
        rest.setdefault("covariance", model.default_covariance)
        optimiser = cls(
            model.take(rest),
            _take(solver, rest),
            _take(Estimators, rest),
            _take(Screen, rest),
            _take(Constraints, rest),
            choice.seed,
        )
        optimiser._check_fit()
        if rate is None:
            return optimiser
        return optimiser.with_risk_free_rate(_Rate.parse({_RATE: rate}).risk_free_rate)

    @staticmethod
    def keys() -> frozenset[str]:
        """Every key of any built-in model or solver."""
        return _keys_of((*_COMMON, *MODELS.values(), *SOLVERS.values())) | {"model"}

    def config(self) -> dict[str, Any]:
        """Flat JSON values, defaults included.

        `parse` takes them back, unless a name or a hash stands for an object or a table by date.
        """
        config = {"model": self.model.name, "solver": self.solver.name, "seed": self.seed}
        for part in (self.model, self.solver, self.estimators, self.screen, self.constraints):
            if isinstance(part, OwnModel):
                config |= part.own_config()
            else:
                config |= part.model_dump(mode="json")
        return config

    def with_risk_free_rate(self, per_year: float) -> "Optimiser":
        """With the day's rate in whichever of the model and the mean asks for it."""
        model = self.model
        if _RATE in parameters_of(type(model)):
            if isinstance(model, OwnModel):
                model = model.with_own_value(_RATE, per_year)
            else:
                model = model.model_copy(update={_RATE: per_year})
        return replace(self, model=model, estimators=self.estimators.with_risk_free_rate(per_year))

    def check_universe(self, symbols: Iterable[str]) -> None:
        """Raise `InputError` if what is given by symbol does not fit the whole universe."""
        listed = list(symbols)
        self.constraints.check_universe(listed)
        self.estimators.check_universe(listed)
        self.model.check_universe(listed)

    @property
    def chained(self) -> bool:
        """Whether a period needs the previous one's weights."""
        return self.constraints.chained or self.model.needs_previous

    @property
    def slow(self) -> bool:
        """Whether a period is worth a worker process."""
        return self.solver.slow or self.model.slow

    def _check_fit(self) -> None:
        model, constraints = self.model, self.constraints
        model.check_constraints(constraints)
        for key in constraints.given:
            if key not in self.solver.honours:
                raise InputError(
                    f"The {self.solver.name} solver cannot honour {key}. "
                    "Use the exact solver, or drop the constraint."
                )
        for caution in (*model.cautions(), *constraints.cautions()):
            log.warning("Warning: %s", caution)
        defaults = (Estimators.model_fields["covariance"].default, model.default_covariance)
        used = model.uses_covariance or constraints.uses_covariance
        estimators = self.estimators
        if not (used or estimators.market_weights or estimators.covariance in defaults):
            # The choice also says which returns the model gets.
            but = " but to leave false returns in" if estimators.takes_returns_as_given else ""
            if estimators.covariance != "robust":
                log.warning(
                    "Warning: covariance has no effect%s, as %s uses none.", but, model.name
                )
        # A frontier gives a model its target later.
        ignores_means = not (model.uses_means or isinstance(model, TargetModel))
        if ignores_means and estimators.mean in ("james-stein", "ewma"):
            log.warning("Warning: mean changes no weight, as %s uses none.", model.name)


def parameters_of(model: type[Model]) -> frozenset[str]:
    if issubclass(model, OwnModel):
        return model.own_keys() | (model.model_fields.keys() & {"loan_rate"})
    return _keys_of((model,))


def solvers_for(model: type[Model]) -> list[str]:
    return [Exact.name] if issubclass(model, OwnModel) else solvers_of(model.name)


@cache
def _keys_of(parts: tuple[type[Settings], ...]) -> frozenset[str]:
    return frozenset(key for part in parts for key in part.model_fields)


def _take(part: type[S], rest: dict[str, Any]) -> S:
    """`part.take`. The usual choices are kept, as validating them is a tenth of a small solve."""
    given = {key: rest.pop(key) for key in [key for key in rest if key in _keys_of((part,))]}
    if all(type(value) is str for value in given.values()) and given.keys() <= _NAMES_ONLY:
        return cast(S, _parsed(part, tuple(given.items())))
    return part.parse(given)


@lru_cache(maxsize=64)
def _parsed(part: type[Settings], given: tuple[tuple[str, str], ...]) -> Settings:
    return part.parse(dict(given))


def _solver_for(model: type[Model], name: str) -> type[Solver]:
    if name not in SOLVERS:
        raise unknown_name("solver", name, SOLVERS)
    if name not in (fitting := solvers_for(model)):
        raise InputError(
            f"The {name} solver does not fit the {model.name} model. "
            f"Choose from: {', '.join(fitting)}."
        )
    return _AsWritten if issubclass(model, OwnModel) else SOLVERS[name]


def _check_own(model: type[Model], pinned: str | None, other_keys: list[str]) -> None:
    if not issubclass(model, OwnModel):
        if pinned is not None:
            raise InputError(f"model_hash is for your own model, not {model.name}. Drop it.")
        return
    if pinned not in (None, model.own_code.digest):
        raise InputError(
            f"The source of {model.name} has the hash {model.own_code.digest}, not the model_hash "
            "given. Restore the source, or change model_hash."
        )
    ours = {*_keys_of(_COMMON), *other_keys, "model"} - {_RATE}
    for key in sorted(model.own_keys() & ours):
        raise InputError(
            f"{model.name} has a parameter {key}, which is already a strategy key with a meaning "
            f"of its own. Rename the parameter, as to own_{key}."
        )


def _stray_key(key: str, model: type[Model], solver: type[Solver], valid: list[str]) -> InputError:
    for kind, chosen, parts in (("model", model.name, MODELS), ("solver", solver.name, SOLVERS)):
        if owners := [name for name, part in parts.items() if key in part.model_fields]:
            return InputError(
                f"{key} is not a parameter of the {chosen} {kind}: it belongs to "
                f"{', '.join(owners)}. Drop it, or change the {kind}."
            )
    return unknown_name("key", str(key), valid)
