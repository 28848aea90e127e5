"""Numbers by symbol that get pandas' labels only when read: that takes as long as a small solve."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio.arrays import Floats


class Bare(NamedTuple):
    symbols: tuple[str, ...] = ()
    values: Floats = np.empty(0)

    @classmethod
    def of(cls, given: "Bare | pd.Series[float]") -> "Bare":
        if isinstance(given, Bare):
            return given
        return cls(tuple(given.index.tolist()), np.asarray(given.to_numpy(), np.float64))

    def to_dict(self) -> dict[str, float]:
        return dict(zip(self.symbols, self.values.tolist(), strict=True))

    def on(self, symbols: tuple[str, ...]) -> Floats:
        """A number for each of these symbols, zero where there is none."""
        if symbols == self.symbols:
            return self.values
        known = self.to_dict()
        return np.array([known.get(symbol, 0.0) for symbol in symbols], dtype=np.float64)

    def labelled(self) -> "pd.Series[float]":
        if not self.symbols:
            return pd.Series(dtype=float)
        return pd.Series(self.values, index=_index(self.symbols).view(), copy=False)


class Labelled:
    """A field of a dataclass that is read as a Series, and may be given `Bare`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: "Bare | pd.Series[float]") -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, owner: type) -> "pd.Series[float]":
        # Asked of the class, a field gives its default.
        value: Any = Bare() if instance is None else vars(instance)[self._name]
        if instance is not None and isinstance(value, Bare):
            value = vars(instance)[self._name] = value.labelled()
        return value  # type: ignore[no-any-return]


@lru_cache(maxsize=4)
def _index(symbols: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(symbols)
