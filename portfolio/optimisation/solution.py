"""The result of one optimisation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Any, Self

import numpy as np
import pandas as pd

from portfolio.caveat import Caveat
from portfolio.models.answer import Promise, Status
from portfolio.optimisation.bare import Bare, Labelled

TRADABLE: frozenset[Status] = frozenset({"optimal", "feasible", "unbounded"})
"""With any other status, a backtest applies its fallback."""

_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Forecast:
    """The risk to expect out of sample. Annualised by the market's clock."""

    volatility: float | None = None
    tracking_error: float | None = None
    promise: Promise | None = None
    note: str | None = None
    """Why there is no forecast, or how it falls short."""
    risk_shares: Labelled = Labelled()  # noqa: RUF009 (a descriptor)
    """Each holding's share of the estimated variance. They sum to 1."""

    @property
    def bare_shares(self) -> Bare:
        return Bare.of(vars(self)["risk_shares"])


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    status: Status
    weights: Labelled = Labelled()  # noqa: RUF009 (a descriptor)
    """Shares of wealth by symbol, zero for an asset not held. Empty if there is no portfolio."""
    bank: float = 0.0
    """1 less the sum of the weights: a deposit if positive, a loan if negative."""
    objective: float | None = None
    expected_return: float | None = None
    volatility: float | None = None
    """In sample, as are `objective`, `expected_return` and `promise`."""
    gap: float | None = None
    """Relative distance from the optimum or its bound, where known and not proved zero."""
    reason: str | None = None
    """Why the status is not `optimal`, and what to do about it."""
    promise: Promise | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    """The model's and solver's own figures, as JSON values."""
    solve_seconds: float = 0.0
    correction: str | None = None
    """How the default estimates were corrected for this window, if they were."""
    cautions: tuple[str, ...] = ()
    """Warnings about this window's estimates."""
    warnings: tuple[Caveat, ...] = ()
    """All that `solve` warned of, `correction` and `cautions` included."""
    forecast: Forecast | Callable[[], Forecast] | None = None
    """A function is called when a forecast is first read, so that unread ones cost nothing."""

    @property
    def bare_weights(self) -> Bare:
        return Bare.of(vars(self)["weights"])

    def but(self, **changes: Any) -> Self:
        """A copy with these fields changed. Unlike `replace`, it labels nothing."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **changes)
        vars(copy).pop("_forecast", None)
        return copy

    def __repr__(self) -> str:
        return f"<Solution {self._headline()}>"

    def _repr_html_(self) -> str:
        lines = [self._headline(), *(warning.message for warning in self.warnings)]
        if self.reason and len(self.weights):
            lines.insert(1, self.reason)
        largest = self._held().head(_ROWS_SHOWN).to_frame("weight")
        table = largest.to_html(float_format="{:.1%}".format) if len(largest) else ""
        return "".join(f"<p>{escape(line)}</p>" for line in lines) + table

    def _held(self) -> "pd.Series[float]":
        return self.weights[self.weights != 0].sort_values(key=abs, ascending=False)

    def _headline(self) -> str:
        if self.weights.empty:
            return f"{self.status}: {self.reason}"
        held = self._held()
        largest = ", ".join(f"{symbol} {weight:.1%}" for symbol, weight in held.head(3).items())
        count = f"{self.status}: {len(held):,} of {len(self.weights):,} assets held"
        return f"{count}, largest {largest}" if largest else count

    @cached_property
    def _forecast(self) -> Forecast:
        return self.forecast() if callable(self.forecast) else self.forecast or Forecast()

    @property
    def forecast_volatility(self) -> float | None:
        return self._forecast.volatility

    @property
    def forecast_tracking_error(self) -> float | None:
        return self._forecast.tracking_error

    @property
    def forecast_promise(self) -> Promise | None:
        """The out-of-sample counterpart of `promise`."""
        return self._forecast.promise

    @property
    def forecast_note(self) -> str | None:
        return self._forecast.note

    @property
    def risk_shares(self) -> "pd.Series[float]":
        return self._forecast.risk_shares

    @property
    def bare_shares(self) -> Bare:
        return self._forecast.bare_shares

    def encoded(self) -> dict[str, Any]:
        """JSON values that `decoded` takes back."""
        values = {name: vars(self)[name] for name in self.__dataclass_fields__}
        del values["warnings"]  # a backtest gathers its own
        return _plain(values, "weights") | {"forecast": _plain(vars(self._forecast), "risk_shares")}

    @classmethod
    def decoded(cls, values: Mapping[str, Any]) -> Self:
        forecast = Forecast(**_typed(values["forecast"], "risk_shares"))
        rest: dict[str, Any] = {"forecast": forecast, "cautions": tuple(values["cautions"])}
        return cls(**_typed(values, "weights") | rest)


def _plain(values: Mapping[str, Any], series: str) -> dict[str, Any]:
    promise = values["promise"]
    numbers = Bare.of(values[series]).to_dict()
    return {**values, series: numbers, "promise": promise and dict(vars(promise))}


def _typed(values: Mapping[str, Any], series: str) -> dict[str, Any]:
    promise = values["promise"] and Promise(**values["promise"])
    numbers = Bare(tuple(values[series]), np.array([*values[series].values()], dtype=np.float64))
    return {**values, series: numbers, "promise": promise}
