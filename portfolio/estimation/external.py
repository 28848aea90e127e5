"""A scikit-learn covariance estimator as `covariance`, and its name in a configuration."""

import copy
import json
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.estimation.covariance import Covariance

# A configuration may come from a store, so its text builds estimators from these modules alone.
LIBRARIES = ("sklearn.covariance.", "skfolio.moments.")


@dataclass(frozen=True)
class ExternalEstimator:
    text: str
    """The class and its parameters, as in `sklearn.covariance.OAS({"assume_centered": false})`."""
    given: Any = field(default=None, compare=False, repr=False)
    """The user's object. Without it, one is built from the text when first needed."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ExternalEstimator) or self.text != other.text:
            return False
        # An object without `get_params` may differ in ways that its text does not show.
        return self.given is other.given or self.text.startswith(LIBRARIES)

    def __hash__(self) -> int:
        return hash(self.text)

    @classmethod
    def of(cls, estimator: Any) -> "ExternalEstimator":
        if isinstance(estimator, type):
            raise InputError(f"covariance needs an instance: write {estimator.__name__}().")
        estimator = copy.deepcopy(estimator)
        if getattr(estimator, "random_state", 0) is None:
            estimator.random_state = 0  # the same window must give the same weights
        described = _described(estimator)
        parameters = json.dumps(described["parameters"], sort_keys=True, default=_described)
        return cls(f"{described['estimator']}({parameters})", estimator)

    def estimate(self, returns: Floats) -> Covariance:
        estimator = self._rebuilt() if self.given is None else copy.deepcopy(self.given)
        name = type(estimator).__name__
        try:
            estimator.fit(returns.copy())
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            raise np.linalg.LinAlgError(f"{name}: {_first_line(error)}") from error
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The covariance estimator {name} refused the returns: {_first_line(error)}"
            ) from error
        matrix = np.asarray(getattr(estimator, "covariance_", ()), dtype=float)
        if matrix.shape != (returns.shape[1],) * 2:
            raise InputError(
                f"{name} is not a covariance estimator: after fit, its covariance_ must have a row "
                "and a column for each asset."
            )
        return Covariance.from_matrix(matrix)

    def _rebuilt(self) -> Any:
        name, _, rest = self.text.partition("(")
        try:
            parameters = json.loads(rest.removesuffix(")") or "{}", object_hook=_built)
            return _built({"estimator": name, "parameters": parameters})
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"The covariance {name} cannot be built from text ({_first_line(error)}). "
                "Pass the estimator itself, from Python."
            ) from None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def _described(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    kind = type(value)
    module = next((each[:-1] for each in LIBRARIES if kind.__module__.startswith(each)), None)
    parameters = value.get_params(deep=False) if hasattr(value, "get_params") else {}
    return {
        "estimator": f"{module or kind.__module__}.{kind.__qualname__}",
        "parameters": parameters,
    }


def _built(described: dict[str, Any]) -> Any:
    if described.keys() != {"estimator", "parameters"}:
        return described
    module, _, name = str(described["estimator"]).rpartition(".")
    if f"{module}." not in LIBRARIES:
        raise ValueError(f"{described['estimator']} is not scikit-learn's or skfolio's")
    kind = getattr(import_module(module), name)
    if not (isinstance(kind, type) and hasattr(kind, "fit")):
        raise ValueError(f"{name} is not an estimator")
    return ExternalEstimator.of(kind(**described["parameters"])).given
