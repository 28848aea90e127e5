"""Means and covariances that a user states, in a moments file or a scenario, by symbol."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.moments import Moments
from portfolio.settings import Settings

_VECTORS = ("mean", "volatility", "sign")
_MATRICES = ("covariance", "correlation")
_RISK_FORMS = ({"covariance"}, {"volatility", "correlation"}, {"volatility", "rho", "sign"})


class StatedMoments(Settings):
    symbols: list[str] = Field(min_length=1, description="the order of every list")
    mean: list[float]
    covariance: list[list[float]] | None = None
    volatility: list[float] | None = None
    correlation: list[list[float]] | None = None
    rho: float | None = Field(None, ge=0, le=1, description="correlation within a group")
    sign: list[float] | None = Field(None, description="each asset's group, 1 or -1")

    @model_validator(mode="before")
    @classmethod
    def _read_symbols(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            raise ValueError("Moments must be a JSON object with symbols, mean and covariance.")
        for key in ("symbols", "mean"):
            if not isinstance(values.get(key), list | tuple):
                raise ValueError(f"The moments need {key}, as a list with one entry an asset.")
        return {**values, "symbols": [str(symbol) for symbol in values["symbols"]]}

    @model_validator(mode="after")
    def _shapes_fit(self) -> Self:
        count = len(self.symbols)
        if repeated := [name for name, times in Counter(self.symbols).items() if times > 1]:
            raise ValueError(f"The symbol {repeated[0]} is listed twice. Give each one once.")
        if set().union(*_RISK_FORMS) & {k for k, v in self if v is not None} not in _RISK_FORMS:
            raise ValueError(
                "Give the risk in exactly one form: covariance; volatility with correlation; "
                "or volatility with rho and sign."
            )
        for key in (*_VECTORS, *_MATRICES):
            if (values := getattr(self, key)) is not None and len(values) != count:
                raise ValueError(f"{key} has {len(values)} entries for {count} symbols.")
        for key in _MATRICES:
            if any(len(row) != count for row in getattr(self, key) or ()):
                raise ValueError(f"{key} must be square, with {count} entries in every row.")
        _ = self.moments  # refuses a matrix that is not a covariance
        return self

    @cached_property
    def moments(self) -> Moments:
        return Moments(np.array(self.mean), self._covariance())

    def of(self, symbols: Sequence[str]) -> Moments:
        """The moments of these symbols, in their order."""
        position = {symbol: index for index, symbol in enumerate(self.symbols)}
        return self.moments.subset(np.array([position[symbol] for symbol in symbols], np.intp))

    def _covariance(self) -> Covariance:
        if self.covariance is not None:
            return Covariance.from_matrix(np.array(self.covariance))
        volatility = np.array(self.volatility)
        if volatility.min() < 0:
            raise InputError("A volatility is negative. Give standard deviations.")
        if self.rho is None:
            return Covariance.from_matrix(self._correlation() * np.outer(volatility, volatility))
        if not set(self.sign or ()) <= {1, -1}:
            raise InputError("Each sign must be 1 or -1.")
        shared = np.sqrt(self.rho) * np.array(self.sign) * volatility
        return Covariance((1 - self.rho) * volatility**2, shared[None, :])

    def _correlation(self) -> Floats:
        correlation = np.array(self.correlation)
        if not np.allclose(np.diag(correlation), 1) or np.abs(correlation).max() > 1 + 1e-9:
            raise InputError(
                "The matrix is not a correlation, so it gives no covariance: it needs ones on "
                "the diagonal and entries between -1 and 1."
            )
        return correlation
