"""From the value of the `model` key to a class of model, in this process or on a worker."""

import pickle
from functools import lru_cache
from typing import Any

from portfolio.errors import InputError, unknown_name
from portfolio.estimation.expected import KEYS_OF_MEAN
from portfolio.models.base import Model
from portfolio.models.own.base import OwnModel
from portfolio.models.own.code import Code, find_code
from portfolio.models.own.estimator import estimator_model, is_estimator
from portfolio.models.own.function import function_model
from portfolio.models.own.subclass import is_model, subclass_model
from portfolio.models.registry import MODELS


def find_model(given: object) -> type[Model]:
    """Runs the code that it names, so `given` must come from the user, never from a store."""
    if isinstance(given, str) and ":" not in given and not given.endswith(".py"):
        if given in KEYS_OF_MEAN:
            raise InputError(
                f"{given} gives expected returns to a model. Set mean={given}, with a model such "
                "as max-sharpe or max-return."
            )
        if given not in MODELS:
            raise unknown_name("model", given, MODELS)
        return MODELS[given]
    return _class_of(find_code(given))


def _class_of(code: Code) -> type[OwnModel]:
    if is_model(code.target):
        made = subclass_model(code)
    elif is_estimator(code.target):
        made = estimator_model(code)
    elif callable(code.target) and not isinstance(code.target, type):
        made = function_model(code)
    else:
        raise InputError(
            f"The model {code.target!r:.60} is not a name, a function of the returns, a subclass "
            "of Model or a skfolio optimiser. Give one of those."
        )
    made.__reduce__ = _packed  # type: ignore[method-assign,assignment]
    return made


def _packed(model: OwnModel) -> tuple[Any, ...]:
    """Its class has no name that a worker could import, and a lambda has none either."""
    import cloudpickle

    try:
        code, state = cloudpickle.dumps(model.own_code), cloudpickle.dumps(model.__getstate__())
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"{model.name} cannot be sent to a worker: {error}. Put it in a file of its own."
        ) from None
    return _unpacked, (code, state)


def _unpacked(code: bytes, state: bytes) -> OwnModel:
    made = _class_sent(code)
    model = made.__new__(made)
    model.__setstate__(pickle.loads(state))
    return model


@lru_cache(maxsize=32)
def _class_sent(code: bytes) -> type[OwnModel]:
    return _class_of(pickle.loads(code))
