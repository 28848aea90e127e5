"""A user's function from the window's returns to weights by symbol.

Its first parameter gets the returns. The others get what their names ask for, or are its own
parameters, and so strategy keys.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, TypeAdapter, ValidationError

from portfolio.arrays import Floats
from portfolio.constraints.keys import Constraints
from portfolio.errors import InputError
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Problem
from portfolio.models.fixed import MOST_LEVERAGE
from portfolio.models.own.base import OwnModel
from portfolio.models.own.blame import blamed, on_window
from portfolio.models.own.code import Code
from portfolio.models.own.weights import checked_weights

_CURRENT = frozenset({"current", "current_weights", "previous"})
_SUPPLIED = _CURRENT | {"benchmark", "expected_returns", "seed"}
_PLAIN_TYPES = {kind.__name__: kind for kind in (bool, int, float, str)}
_NOT_RETURNS = ("prices", "price", "closes", "close")


class OwnFunction(OwnModel):
    summary = "a function of the user's"
    uses_covariance = False
    checks_itself = True
    refuses = frozenset({"turnover_penalty"})
    refits: ClassVar[bool] = False
    """It may keep state or count rows, so it is called once a period, on the real window."""
    parameters: ClassVar[Mapping[str, inspect.Parameter]] = {}
    """All but the first."""

    arguments: dict[str, Any] = Field(default_factory=dict)
    constraints: Constraints = Field(default_factory=Constraints)
    loan_rate: float | None = Field(None, gt=-1, description="what weights above 1 in all cost")

    @classmethod
    def own_keys(cls) -> frozenset[str]:
        return frozenset(cls.parameters.keys() - _SUPPLIED - Constraints.model_fields.keys())

    @classmethod
    def take(cls, values: dict[str, Any]) -> Self:
        """A parameter named after a constraint is told its value, which stays a constraint."""
        limits = {key: values[key] for key in Constraints.model_fields if key in values}
        arguments = {}
        for key, parameter in cls.parameters.items():
            if key in _SUPPLIED:
                continue
            if key in values:
                given = limits[key] if key in limits else values.pop(key)
                arguments[key] = _typed(parameter, given)
            elif parameter.default is not parameter.empty:
                arguments[key] = parameter.default
            elif key == "risk_free_rate":
                arguments[key] = 0.0
            else:
                raise InputError(
                    f"{cls.name} needs {key}. Set it with {key}=VALUE, or give it a default. Only "
                    "benchmark, current, expected_returns and seed are supplied."
                )
        given = {"arguments": arguments, "constraints": Constraints.parse(limits)}
        return cls.parse(given | {"loan_rate": values.pop("loan_rate", None)})

    def own_values(self) -> dict[str, Any]:
        return {key: self.arguments[key] for key in sorted(self.own_keys())}

    def with_own_value(self, key: str, value: object) -> Self:
        return self.model_copy(update={"arguments": self.arguments | {key: value}})

    @property
    def uses_means(self) -> bool:
        return "expected_returns" in self.parameters

    def invested_range(self) -> tuple[float, float]:
        return 0.0, 1.0 if self.loan_rate is None else MOST_LEVERAGE

    def formulation(self, problem: Problem) -> Answer:
        return self.answer(problem, 0)

    def answer(self, problem: Problem, seed: int) -> Answer:
        market = problem.market
        returns = pd.DataFrame(
            market.repaired_returns, _rows(market), list(market.symbols), copy=True
        )
        asked = {key: self._supply(key, problem, seed) for key in _SUPPLIED & {*self.parameters}}
        with blamed(on_window(self.name, market)):
            given = self._call(returns, self.arguments | asked)
        return Answer(checked_weights(given, problem, self.constraints))

    def objective(self, market: Market, weights: Floats) -> None:
        return None

    def _call(self, returns: pd.DataFrame, arguments: dict[str, Any]) -> object:
        unnamed = [
            key for key, each in self.parameters.items() if each.kind == each.POSITIONAL_ONLY
        ]
        by_position = [arguments.pop(key) for key in unnamed]
        return self.own_code.target(returns, *by_position, **arguments)

    def _supply(self, key: str, problem: Problem, seed: int) -> object:
        """Copies, so that nothing done to them reaches the run."""
        market = problem.market
        if key == "seed":
            return seed
        if key == "benchmark":
            if market.benchmark is not None:
                return pd.Series(market.benchmark_history, _rows(market), copy=True)
            if self.benchmark_use == "required":
                raise InputError(f"{self.name} asks for a benchmark. Name one with --benchmark.")
            return self.parameters[key].default
        if key == "expected_returns":
            values = market.means * market.clock.periods_per_year
        else:
            values = np.zeros(len(market.symbols)) if problem.previous is None else problem.previous
        return pd.Series(values, list(market.symbols), copy=True)


def function_model(code: Code) -> type[OwnModel]:
    parameters = _parameters(code.name, code.target)
    benchmark = parameters.get("benchmark")
    needs_benchmark = benchmark is not None and benchmark.default is benchmark.empty
    traits = {
        "parameters": parameters,
        "needs_previous": not _CURRENT.isdisjoint(parameters),
        "benchmark_use": "required" if needs_benchmark else "none",
        "uses_covariance": "expected_returns" in parameters,
    }
    return OwnFunction.for_code(code, traits)


def _parameters(name: str, function: Callable[..., object]) -> dict[str, inspect.Parameter]:
    try:
        first, *rest = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        first, rest = None, []
    if first is None or first.kind > first.VAR_POSITIONAL or inspect.iscoroutinefunction(function):
        raise InputError(f"The model {name} must be a function whose first parameter is `returns`.")
    if first.name in (*_NOT_RETURNS, *_SUPPLIED):
        raise InputError(
            f"The first parameter of {name} gets the window's returns, not {first.name}. Name it "
            "`returns`; (1 + returns).cumprod() moves as prices do."
        )
    return {
        each.name: each for each in rest if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def _typed(parameter: inspect.Parameter, value: object) -> object:
    """Held to a plain annotation, or to a default's kind: the text "False" would count as true."""
    written = getattr(parameter.annotation, "__name__", parameter.annotation)
    kind = _PLAIN_TYPES.get(written) if isinstance(written, str) else None
    unannotated = parameter.annotation is parameter.empty
    if unannotated and isinstance(parameter.default, bool):
        kind = bool
    if kind is None or (value is None and parameter.default is None):
        return value
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        rule = error.errors()[0]["msg"].removeprefix("Input ")
        raise InputError(f"Bad value {value!r:.80} for {parameter.name}: {rule}.") from None


def _rows(market: Market) -> pd.DatetimeIndex | None:
    return None if market.dates is None else market.dates.copy(deep=True)
