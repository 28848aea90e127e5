"""Puts prices into the account's currency, at the rates known on each date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Mask
from portfolio.caveat import Caveat
from portfolio.errors import InputError
from portfolio.prices.rates import ExchangeRates, missing_rate
from portfolio.prices.venues import currency_of
from portfolio.words import some_of


@dataclass(frozen=True, eq=False)
class Conversion:
    currency: str
    rates: ExchangeRates
    oldest: float
    """The most days for which a rate is carried."""
    foreign: Mapping[str, str]
    """The currency of each symbol that is not in the account's."""

    @property
    def series(self) -> set[str]:
        """The names of the rates in use."""
        return {
            n for code in set(self.foreign.values()) for n in self.rates.names(code, self.currency)
        }

    def first_row(self, dates: pd.DatetimeIndex) -> int:
        """The first on which every rate has begun."""
        begun = (~np.isnan(self._rate(code, dates)) for code in set(self.foreign.values()))
        return max((int(known.argmax()) for known in begun), default=0)

    def convert(
        self, prices: Floats, symbols: Sequence[str], dates: pd.DatetimeIndex, live: Mask
    ) -> None:
        """In place. A rate must be known wherever an asset is `live`, that is, still quoted."""
        codes = np.array([self.foreign.get(symbol, "") for symbol in symbols])
        for code in sorted(set(codes.tolist()) - {""}):
            rate = self._rate(code, dates)
            known = ~np.isnan(rate)
            if len(lacking := np.flatnonzero(live[:, codes == code].any(axis=1) & ~known)):
                advice = _advice(dates, known, lacking[0])
                raise missing_rate(code, self.currency, dates[lacking[0]], advice)
            prices[:, codes == code] *= pd.Series(rate).ffill().to_numpy()[:, None]

    def _rate(self, code: str, dates: pd.DatetimeIndex) -> Floats:
        return self.rates.rate(code, self.currency, dates, self.oldest)


def _advice(dates: pd.DatetimeIndex, known: Mask, row: int) -> str:
    if known[:row].any():
        return f", or set end={dates[row - 1]:%Y-%m-%d}"
    return f", or set start={dates[int(known.argmax())]:%Y-%m-%d}" if known.any() else ""


def foreign_symbols(
    symbols: Sequence[str], currencies: Mapping[str, str], currency: str, has_rates: bool
) -> tuple[dict[str, str], list[Caveat]]:
    """An unknown currency is taken for the account's only where nothing hints at another."""
    codes = {symbol: currency_of(symbol, currencies) for symbol in symbols}
    foreign = {symbol: code for symbol, code in codes.items() if code and code != currency}
    if not (unknown := [symbol for symbol, code in codes.items() if code is None]):
        return foreign, []
    problem = f"The currency of {some_of(unknown)} is unknown"
    remedy = (
        'Say it with currencies = "CODE" or a table of them by symbol, or with '
        "`portfolio ingest --currency CODE`."
    )
    if foreign or has_rates:
        raise InputError(f"{problem}, so it cannot be converted to {currency}. {remedy}")
    return foreign, [Caveat("currency", f"{problem}, and taken to be {currency}. {remedy}")]
