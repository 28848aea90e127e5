"""Puts prices into the account's currency, at the rates known on each date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Mask
from portfolio.caveat import Caveat
from portfolio.errors import InputError
from portfolio.prices.calendar import (
    SPACING,
    TRADING_DAYS,
    days_between,
    frequency_of,
    native_frequency,
)
from portfolio.prices.coarse import dated_by_close, labels_come_first, period_ends
from portfolio.prices.rates import (
    OLDEST_EXCHANGE_RATE,
    ExchangeRates,
)
from portfolio.prices.venues import currency_of
from portfolio.units import Frequency
from portfolio.words import some_of


@dataclass(frozen=True, eq=False)
class Conversion:
    currency: str
    rates: ExchangeRates
    oldest: float
    """The most days for which a rate is carried."""
    foreign: Mapping[str, str]
    """The currency of each symbol that is not in the account's."""
    early_labels: Frequency | None
    """Where prices are dated by the first day of the period that they close: that period."""

    @classmethod
    def of(
        cls,
        currency: str,
        pairs: pd.DataFrame,
        foreign: Mapping[str, str],
        dates: pd.DatetimeIndex,
        frequency: Frequency,
    ) -> Self:
        """For prices on `dates`, of which a run takes one each `frequency`."""
        native = native_frequency(dates)
        early = native if labels_come_first(dates, native) else None
        closes = period_ends(dates, early) if early else dates
        rates = ExchangeRates(dated_by_close(pairs, None if frequency == "daily" else closes))
        return cls(
            currency, rates, max(OLDEST_EXCHANGE_RATE, SPACING[frequency][1]), foreign, early
        )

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
                raise self.rates.missing(code, self.currency, dates[lacking[0]], advice)
            prices[:, codes == code] *= pd.Series(rate).ffill().to_numpy()[:, None]

    def caveats(self, dates: pd.DatetimeIndex, frequency: Frequency) -> Iterator[Caveat]:
        coarse = []
        for name in sorted(self.series):
            rates = self.rates.named[name].loc[: dates[-1]]
            own = frequency_of(days_between(pd.DatetimeIndex(rates.index)))
            if own and TRADING_DAYS[own] > TRADING_DAYS[frequency]:
                coarse.append(f"{name} is {own}")
        if coarse:
            yield Caveat(
                "currency",
                f"The prices are {frequency} and {some_of(coarse)}, so the currency's moves come "
                "late and in steps. Ingest finer rates, or set frequency to theirs.",
            )
        if self.foreign and self.early_labels:
            yield Caveat(
                "calendar",
                f"The {self.early_labels} prices are dated by the start of each period. They are "
                "taken for its last close, and converted at the rate of its end.",
            )

    def latest(self, code: str, dates: pd.DatetimeIndex) -> float:
        """For orders at the last of these dates' prices. Raises if the rate is not recent."""
        oldest = self.oldest if self.early_labels else OLDEST_EXCHANGE_RATE
        (rate,) = replace(self, oldest=oldest)._rate(code, dates[-1:])
        if np.isnan(rate):
            raise self.rates.missing(code, self.currency, dates[-1])
        return float(rate)

    def _rate(self, code: str, dates: pd.DatetimeIndex) -> Floats:
        closes = period_ends(dates, self.early_labels) if self.early_labels else dates
        return self.rates.rate(code, self.currency, closes, self.oldest)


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
