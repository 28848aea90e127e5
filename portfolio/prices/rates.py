"""Exchange rates and interest rates, as they were known on each date."""

from collections.abc import Iterator
from itertools import pairwise, permutations

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.errors import InputError
from portfolio.prices.calendar import day_numbers
from portfolio.prices.currencies import pair_of

OLDEST_EXCHANGE_RATE = 11
"""In days: the longest holidays."""

_MOST_CROSSES = 2
# One of the large has always been worth several of the small.
_LARGE = frozenset({"USD", "EUR", "GBP", "CHF", "CAD", "AUD"})
_SMALL = frozenset(
    {"JPY", "KRW", "INR", "IDR", "VND", "THB", "TWD", "HKD", "HUF", "CZK", "SEK", "NOK", "DKK"}
)


def as_known(series: "pd.Series[float]", dates: pd.DatetimeIndex, oldest: float = np.inf) -> Floats:
    """The latest value on or before each date. NaN if there is none within `oldest` days."""
    if series.empty:
        return np.full(len(dates), np.nan)
    days, quoted = day_numbers(dates), day_numbers(series.index)
    latest = quoted.searchsorted(days, side="right") - 1
    known = (latest >= 0) & (days - quoted[latest] <= oldest)
    return np.where(known, series.to_numpy()[latest], np.nan)


class ExchangeRates:
    """From series named like USDJPY. Inverses and crosses are derived."""

    def __init__(self, prices: pd.DataFrame) -> None:
        self._legs: dict[tuple[str, str], list[pd.Series[float]]] = {}
        self.named = {name: prices[name].dropna() for name in sorted(prices.columns)}
        for name, rates in self.named.items():
            if (pair := pair_of(name)) and not _is_upside_down(pair, rates):
                self._legs.setdefault(pair, []).append(rates)
                self._legs.setdefault((pair[1], pair[0]), []).append(1 / rates)

    def rate(self, base: str, quote: str, dates: pd.DatetimeIndex, oldest: float) -> Floats:
        """The price of `base` in `quote`, by the shortest way that has a rate on each date."""
        rates = np.full(len(dates), 1.0 if base == quote else np.nan)
        for route in self._routes(base, quote):
            if not (missing := np.isnan(rates)).any():
                break
            legs = [as_known(self._leg(pair), dates[missing], oldest) for pair in route]
            rates[missing] = np.prod(legs, axis=0)
        return rates

    def names(self, base: str, quote: str) -> list[str]:
        """The series on the shortest way."""
        route = next(self._routes(base, quote), [])
        return [str(series.name) for pair in route for series in self._legs[pair]]

    def _leg(self, pair: tuple[str, str]) -> "pd.Series[float]":
        return pd.concat(self._legs[pair]).groupby(level=0).first()

    def _routes(self, base: str, quote: str) -> Iterator[list[tuple[str, str]]]:
        others = sorted(
            {code for code, _ in self._legs} - {base, quote}, key=lambda c: (c != "USD", c)
        )
        for crosses in range(_MOST_CROSSES + 1):
            for through in permutations(others, crosses):
                route = list(pairwise((base, *through, quote)))
                if all(pair in self._legs for pair in route):
                    yield route

    def missing(self, base: str, quote: str, day: pd.Timestamp, advice: str = "") -> InputError:
        pair = base + quote
        problem = (
            f"There is no exchange rate {pair} (nor {quote}{base}, nor a cross) for {day:%Y-%m-%d}."
        )
        for name, rates in self.named.items():
            if (own := pair_of(name)) and {base, quote} & {*own} and _is_upside_down(own, rates):
                return InputError(
                    f"{problem} {name} says that one {own[0]} costs {rates.iloc[-1]:.4g} {own[1]}, "
                    f"so it is upside down. Ingest it as {own[1]}{own[0]}."
                )
        return InputError(
            f"{problem} Ingest a series of that name, or "
            f"`portfolio ingest --yahoo {pair}=X`{advice}."
        )


def _is_upside_down(pair: tuple[str, str], rates: "pd.Series[float]") -> bool:
    """Publishers write yen per dollar as JPY/USD, which here is the price of a yen."""
    base, quote = pair
    too_dear = base in _SMALL and quote in _LARGE and rates.min() > 2
    return bool(too_dear or (base in _LARGE and quote in _SMALL and rates.max() < 0.5))
