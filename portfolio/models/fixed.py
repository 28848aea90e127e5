"""Weights that the user gives: one table of them, or targets by date. The remainder is cash."""

import datetime as dt
import hashlib
import logging
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, field_serializer, field_validator, model_validator

from portfolio.arrays import Floats
from portfolio.constraints.keys import all_but
from portfolio.errors import InputError, unknown_name
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.models.base import Model, Problem
from portfolio.prices.calendar import day_numbers
from portfolio.prices.frames import tidy

log = logging.getLogger(__name__)

_AS_A_TABLE = "Give weights as a table, as in weights = { SPY = 0.6, AGG = 0.4 }."
_ROUNDING = 1e-3  # thirds written as 0.3334 are not a loan
MOST_LEVERAGE = 10


class Fixed(Model):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    name = "fixed"
    summary = "the weights that you give, the same always or by date"
    uses_covariance = False
    refuses = all_but()
    checks_itself = True
    rates = ("loan_rate",)

    weights: dict[str, float] | pd.DataFrame = Field(
        description="symbol -> weight, or a file or frame of weights by date"
    )
    loan_rate: float | None = Field(None, gt=-1, description="what weights above 1 in all cost")

    @field_validator("weights", mode="before")
    @classmethod
    def _read_weights(cls, value: object) -> object:
        if isinstance(value, Mapping) and any(map(_is_table, value.values())):
            value = _rows_by_date(value)
        if isinstance(value, pd.DataFrame):
            value = _without_symbol_column(value)
        if isinstance(value, Mapping) or (isinstance(value, pd.Series) and value.index.nlevels < 2):
            return _by_symbol(value)
        if not isinstance(value, pd.Series | pd.DataFrame):
            raise ValueError(f"{_AS_A_TABLE} In Python, read a file into a DataFrame first.")
        frame, conflicts = tidy(value, "weights")
        if conflicts is not None:
            day = conflicts.any(axis=1).idxmax()
            raise ValueError(f"weights has two different rows for {day:%Y-%m-%d}. Keep one.")
        if (given := frame.dropna(how="all")).empty or np.isinf(given.to_numpy()).any():
            raise ValueError("weights needs at least one row, and finite numbers.")
        if len(blank := frame.loc[given.index[0] :].index.difference(given.index)):
            log.warning(
                "Warning: Blank rows of weights, the first on %s, leave the target as it was. To "
                "sell everything, write zeros.",
                blank[0].date(),
            )
        return given.fillna(0.0)  # a target lists what is held, and need not list the rest

    @model_validator(mode="after")
    def _leverage_is_meant(self) -> Self:
        table = self._table
        if (gross := np.abs(table).sum(axis=1).max()) > MOST_LEVERAGE:
            raise ValueError(f"The weights sum to {gross:g} in size. Give fractions: 0.6 for 60%.")
        if (net := table.sum(axis=1).max()) > 1 + _ROUNDING and self.loan_rate is None:
            raise ValueError(
                f"The weights sum to {net:g}, which needs a loan. Lower them, or set loan_rate."
            )
        return self

    @field_serializer("weights")
    def _briefly(self, weights: dict[str, float] | pd.DataFrame) -> Any:
        if isinstance(weights, dict):
            return weights
        labels = repr(weights.columns.tolist()).encode() + day_numbers(weights.index).tobytes()
        digest = hashlib.sha256(labels + weights.to_numpy(float).tobytes()).hexdigest()
        return f"{len(weights):,} dated targets, SHA-256 {digest}"

    @property
    def uses_means(self) -> bool:
        return False

    @property
    def _table(self) -> Floats:
        weights = self.weights
        rows = [list(weights.values())] if isinstance(weights, dict) else weights.to_numpy()
        return np.asarray(rows, dtype=np.float64)

    @property
    def symbols(self) -> list[str]:
        return list(self.weights)  # type: ignore[arg-type]

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        return None if isinstance(self.weights, dict) else pd.DatetimeIndex(self.weights.index)

    def targets(self, symbols: Sequence[str], dates: pd.DatetimeIndex | None) -> Floats:
        """The latest target on or before each date. With no dates, the last one."""
        table = self._table
        if self.loan_rate is None:
            table = table / np.maximum(table.sum(axis=1, keepdims=True), 1)
        if dates is None or self.dates is None:
            rows = np.full(1 if dates is None else len(dates), -1)
        elif (rows := self.dates.searchsorted(dates, side="right") - 1).min() < 0:
            raise InputError(
                f"weights has no target by {dates[0]:%Y-%m-%d}: its first is dated "
                f"{self.dates[0]:%Y-%m-%d}."
            )
        places = {symbol: place for place, symbol in enumerate(self.symbols)}
        columns = np.array([places.get(symbol, -1) for symbol in symbols], dtype=np.intp)
        return np.where(columns >= 0, table[rows][:, columns], 0.0)

    def check_universe(self, symbols: list[str]) -> None:
        for symbol in sorted(set(self.symbols) - set(symbols)):
            raise unknown_name("symbol in weights", symbol, symbols)

    def formulation(self, problem: Problem) -> Answer:
        return Answer(self.target_on(problem.market))

    def target_on(self, market: Market) -> Floats:
        day = None if isinstance(self.weights, dict) else market.as_of
        dates = None if day is None else pd.DatetimeIndex([day])
        target: Floats = self.targets(market.symbols, dates)[0]
        return target

    def objective(self, market: Market, weights: Floats) -> None:
        return None

    def invested_range(self) -> tuple[float, float]:
        return 0.0, MOST_LEVERAGE


def _is_table(value: object) -> bool:
    return isinstance(value, Mapping | pd.Series)


def _by_symbol(table: "Mapping[Any, Any] | pd.Series[Any]") -> dict[str, float]:
    if not len(table):
        raise ValueError(_AS_A_TABLE)
    for symbol, weight in table.items():
        if isinstance(weight, bool) or not (isinstance(weight, Real) and math.isfinite(weight)):
            raise ValueError(f"The weight of {symbol} is {weight!r}. Give a fraction: 0.6 for 60%.")
    return {str(symbol): float(weight) for symbol, weight in table.items()}


def _rows_by_date(table: Mapping[Any, Any]) -> pd.DataFrame:
    """From date -> symbol -> weight. TOML makes the same shape of a bare symbol with a dot."""
    try:
        dates = [dt.datetime.fromisoformat(str(label)) for label in table]
        rows = [dict(row) for row in table.values()]
    except (TypeError, ValueError):
        raise ValueError('In weights, quote a symbol that has a dot: "1306.T" = 0.4.') from None
    return pd.DataFrame([_by_symbol(row) if row else {} for row in rows], dates).fillna(0.0)


def _without_symbol_column(frame: pd.DataFrame) -> "pd.DataFrame | pd.Series[float]":
    """A long table becomes a Series, by symbol or by date and symbol."""
    names = {str(label).casefold(): label for label in frame.columns}
    keys = [names[name] for name in ("date", "symbol", "ticker") if name in names]
    if not names.keys() & {"symbol", "ticker"} or frame.shape[1] != len(keys) + 1:
        return frame
    is_dated = isinstance(frame.index, pd.DatetimeIndex) and "date" not in names
    return frame.set_index(keys, append=is_dated).iloc[:, 0]
