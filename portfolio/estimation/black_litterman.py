"""Black and Litterman's mean: the returns that the market's weights imply, moved toward views.

It follows He and Litterman, "The Intuition Behind Black-Litterman Model Portfolios". A view held
with confidence c has the variance τ p'Vp (1 - c) / c, so that alone it moves its portfolio's
return the share c of the way to the view. Their choice is c = 1/2, and τ cancels from the mean.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from portfolio.arrays import Floats
from portfolio.errors import InputError, unknown_name
from portfolio.estimation.covariance import Covariance
from portfolio.settings import Settings

DEFAULT_RISK_AVERSION = 2.5

Basket = tuple[tuple[str, float], ...]
"""Symbols with shares that sum to 1."""

_EXAMPLE = '{ symbol = "EEM", over = "EFA", return = 0.02, confidence = 0.5 }'
_KEYS = ("symbol", "over", "return", "confidence")


class _Figures(Settings):
    expected: float = Field(gt=-1, lt=1)
    confidence: float = Field(gt=0, le=1)


@dataclass(frozen=True)
class View:
    """`long` will return `expected`, or that much more than `short` if there is one."""

    long: Basket
    short: Basket
    expected: float
    confidence: float

    @classmethod
    def read(cls, given: object) -> "View":
        if not isinstance(given, Mapping):
            raise InputError(f"Write each of views as a table, such as {_EXAMPLE}.")
        for key in given.keys() - _KEYS:
            raise unknown_name("key in a view", str(key), _KEYS)
        if not {"symbol", "return"} <= given.keys():
            raise InputError(f"A view needs symbol and return, as in {_EXAMPLE}.")
        try:
            figures = _Figures(expected=given["return"], confidence=given.get("confidence", 0.5))
        except ValidationError:
            raise InputError(
                f"In the view on {given['symbol']}, return must be between -1 and 1, and "
                "confidence above 0 and at most 1. Both are fractions: 0.05 is 5%."
            ) from None
        long, short = _basket(given["symbol"]), _basket(given["over"]) if "over" in given else ()
        if dict(long) == dict(short):
            raise InputError(f"A view sets {given['symbol']} against itself. Change its over.")
        return cls(long, short, figures.expected, figures.confidence)

    @property
    def symbols(self) -> list[str]:
        return [symbol for symbol, _ in (*self.long, *self.short)]

    def portfolio(self, symbols: Sequence[str]) -> Floats:
        long, short = dict(self.long), dict(self.short)
        return np.array([long.get(symbol, 0.0) - short.get(symbol, 0.0) for symbol in symbols])

    def as_json(self) -> dict[str, Any]:
        sides = {"symbol": dict(self.long)} | ({"over": dict(self.short)} if self.short else {})
        return sides | {"return": self.expected, "confidence": self.confidence}


def _basket(given: Any) -> Basket:
    """A symbol, a list of them in equal shares, or a table of shares."""
    if not isinstance(given, Mapping):
        listed = given if isinstance(given, list | tuple) else [given]
        given = dict.fromkeys(map(str, listed), 1.0)
    shares = list(given.values())
    if not shares or not all(
        isinstance(each, int | float) and 0 < each < np.inf for each in shares
    ):
        raise InputError(
            f"Bad side {given!r:.60} in a view: give a symbol, a list of them, or a table of "
            "positive shares. What is expected to do worse goes in over."
        )
    return tuple((str(symbol), share / sum(shares)) for symbol, share in given.items())


def posterior_mean(
    covariance: Covariance, prior: Floats, portfolios: Floats, returns: Floats, confidence: Floats
) -> Floats:
    """π + VP'(PVP' + Ω)⁻¹(q - Pπ), with a row of P for each view."""
    spread = np.array([covariance.times(portfolio) for portfolio in portfolios])
    among = portfolios @ spread.T
    # In units of each view's volatility, or a view on bills would be lost in rounding.
    scale = np.sqrt(among.diagonal().clip(1e-300))
    system = among / np.outer(scale, scale) + np.diag((1 - confidence) / confidence)
    surprise = (returns - portfolios @ prior) / scale
    pulls = np.linalg.lstsq(system, surprise, rcond=1e-12)[0]
    if np.abs(system @ pulls - surprise).max() > 1e-6 * np.abs(surprise).max():
        raise InputError("Views held with confidence 1 contradict each other. Lower a confidence.")
    mean: Floats = prior + (pulls / scale) @ spread
    return mean
