"""A skfolio optimiser, or a scikit-learn pipeline that ends in one, as a function."""

import inspect
from typing import Any, ClassVar

import pandas as pd

from portfolio.errors import InputError
from portfolio.models.answer import NoPortfolio
from portfolio.models.own.base import OwnModel
from portfolio.models.own.code import Code
from portfolio.models.own.function import OwnFunction


class OwnEstimator(OwnFunction):
    summary = "a skfolio optimiser"
    refits: ClassVar[bool] = True

    def _call(self, returns: pd.DataFrame, arguments: dict[str, Any]) -> object:
        from sklearn import config_context
        from sklearn.base import clone

        estimator = clone(_instance(self.own_code.target))
        optimiser = _last_step(estimator)
        if "current" in arguments:
            optimiser.set_params(previous_weights=arguments["current"].to_dict())
        with config_context(transform_output="pandas"):  # or a pipeline drops the symbols
            estimator.fit(returns, arguments.get("benchmark"))
        if optimiser.weights_ is None:  # it was told not to raise
            raise NoPortfolio("failed", f"{self.name} found no weights: {optimiser.error_}")
        return pd.Series(optimiser.weights_, getattr(optimiser, "feature_names_in_", None))


def is_estimator(target: object) -> bool:
    return hasattr(target, "fit") and hasattr(target, "get_params")


def estimator_model(code: Code) -> type[OwnModel]:
    optimiser = _last_step(_instance(code.target))
    if hasattr(optimiser, "get_precision") or "Covariance" in type(optimiser).__name__:
        raise InputError(f"{code.name} estimates a covariance. Give it as covariance, not model.")
    tracks = any(kind.__name__ == "BenchmarkTracker" for kind in type(optimiser).__mro__)
    asks = {
        "benchmark": tracks or getattr(optimiser, "max_tracking_error", None) is not None,
        "current": bool(getattr(optimiser, "needs_previous_weights", False)),
    }
    traits = {
        "parameters": {
            key: inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY) for key in asks if asks[key]
        },
        "needs_previous": asks["current"],
        "benchmark_use": "required" if asks["benchmark"] else "none",
    }
    return OwnEstimator.for_code(code, traits)


def _instance(target: Any) -> Any:
    return target() if isinstance(target, type) else target


def _last_step(estimator: Any) -> Any:
    return estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator
