"""A user's subclass of `Model`, with its methods run as the user's code and its answer checked."""

from collections.abc import Callable
from copy import deepcopy
from functools import wraps
from inspect import getattr_static
from types import FunctionType
from typing import Any, ClassVar, Self

import numpy as np

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem
from portfolio.models.own.base import OwnModel
from portfolio.models.own.blame import OwnModelError, blamed, on_window
from portfolio.models.own.code import Code
from portfolio.models.own.weights import ROUNDING


class OwnSubclass(OwnModel):
    presets: ClassVar[dict[str, Any]] = {}
    """The fields of the instance, if the user gave one."""

    @classmethod
    def take(cls, values: dict[str, Any]) -> Self:
        given = {key: values.pop(key) for key in cls.model_fields if key in values}
        return cls.parse(cls.presets | given)


def _checking(formulation: Callable[[Any, Problem], object]) -> Callable[..., Answer]:
    """Weights that fail our own check would only bring the fallback, and hide the bug."""

    def checked(self: Model, problem: Problem) -> Answer:
        answer = formulation(self, problem)
        whose = f"{on_window(self.name, problem.market)}'s formulation"
        if not (
            isinstance(answer, Answer)
            and isinstance(answer.weights, np.ndarray)
            and answer.weights.shape == (len(problem.market.symbols),)
            and np.isfinite(answer.weights).all()
        ):
            raise OwnModelError(
                f"{whose} must return Answer(weights), with an array of one finite weight for each "
                "of the market's symbols."
            )
        if not _keeps_limits(problem, answer.weights):
            raise OwnModelError(
                f"{whose} gave weights that break the constraints or do not sum as they must. "
                "Build it on Mix(problem.limits)."
            )
        return answer

    return checked


def _keeps_limits(problem: Problem, weights: Floats) -> bool:
    (least, most), invested = problem.model.invested_range(), float(weights.sum())
    if (least, most) == (1, 1) or problem.limits.total != 1:
        return problem.limits.violation(weights) <= ROUNDING
    if not least - ROUNDING <= invested <= most + ROUNDING:
        return False
    return not invested or problem.limits.violation(weights / invested) <= ROUNDING


def is_model(target: object) -> bool:
    return isinstance(target, Model) or (isinstance(target, type) and issubclass(target, Model))


def subclass_model(code: Code) -> type[OwnModel]:
    given = code.target
    theirs: Any = given if isinstance(given, type) else type(given)
    if "formulation" in theirs.__abstractmethods__:
        raise InputError(f"The model {code.name} needs a method formulation(self, problem).")
    traits: dict[str, Any] = {
        name: _blaming(method)
        for name in dir(theirs)
        if isinstance(method := getattr_static(theirs, name), FunctionType)
        and not name.startswith(("_", "model_"))
        and hasattr(Model, name)
        and _is_theirs(theirs, name)
    }
    if "formulation" in traits:
        traits["formulation"] = _checking(traits["formulation"])
        # What a built-in parent says of its own formulation need not hold for this one.
        unknown = {"prices_turnover": False, "uses_means": property(lambda self: True)}
        traits |= {name: safe for name, safe in unknown.items() if not _is_theirs(theirs, name)}
    if "objective" in theirs.__abstractmethods__:
        traits["objective"] = lambda self, market, weights: None
    if given is not theirs:
        traits["presets"] = {key: getattr(given, key) for key in given.model_fields_set}
    return OwnSubclass.for_code(code, traits, theirs)


def _is_theirs(kind: type, name: str) -> bool:
    owner = next(base for base in kind.__mro__ if name in vars(base))
    return not owner.__module__.startswith(("portfolio.", "pydantic."))


def _blaming(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def blaming(self: Model, *arguments: Any, **keywords: Any) -> Any:
        first = arguments[0] if arguments else None
        market = first.market if isinstance(first, Problem) else first
        doing = self.name
        if isinstance(market, Market):
            doing = on_window(self.name, market)
            # Other models, and the checks on this one, rest on the same arrays.
            shared: dict[int, Any] = {id(part): part for part in (self, market.estimators)}
            arguments = deepcopy(arguments, shared)
        with blamed(doing):
            return method(self, *arguments, **keywords)

    return blaming
