"""The prices that a benchmark runs on."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from portfolio.errors import InputError, unknown_name
from portfolio.settings import parse_date
from storage.sources.files import read_prices
from storage.sources.simulated import simulated_market

WINDOW = 100
PERIODS = 26

_DAYS = (PERIODS + 1) * WINDOW + 1
_FUNDS, _FUND_DAYS = 15, 19 * 252


@dataclass(frozen=True, eq=False)
class Data:
    name: str
    prices: pd.DataFrame
    benchmark: "pd.Series[float]"
    assets: int
    funds_file: Path | None = None

    @classmethod
    def load(
        cls, files: list[Path] | None, symbol: str | None, end: str | None, assets: int
    ) -> "Data":
        if not files:
            return cls("Simulated market", *simulated_market(assets, _DAYS, churn=0), assets)
        prices = _read(files).sort_index(axis=1)
        if symbol is None:
            benchmark = (1 + prices.pct_change().mean(axis=1).fillna(0)).cumprod()
        elif symbol in prices:
            benchmark = prices.pop(symbol).dropna()
        else:
            raise unknown_name("benchmark", symbol, list(prices.columns))
        dates = benchmark.index.intersection(prices.dropna(how="all").index)
        if end:
            dates = dates[dates <= pd.Timestamp(parse_date(end, "--end"))]
        name = ", ".join(file.name for file in files)
        return cls(name, prices.loc[dates].ffill(limit=5), benchmark[dates], assets)

    @cached_property
    def funds(self) -> pd.DataFrame:
        """A few assets, from the first day on which they all have a price."""
        if self.funds_file:
            return _read([self.funds_file]).ffill().dropna()
        return simulated_market(_FUNDS, _FUND_DAYS, churn=0)[0]

    def history(self, days: int = _DAYS) -> "tuple[pd.DataFrame, pd.Series[float]]":
        """The last prices of the first assets that have them all, and do not stand still."""
        prices = self.prices.iloc[-days:].dropna(axis=1)
        # We would screen out an asset that is flat for a window, and the peers would keep it.
        flat = (prices.diff().iloc[1:] == 0).rolling(WINDOW).sum().max() == WINDOW
        prices = prices.loc[:, ~flat].iloc[:, : self.assets]
        if len(prices) <= WINDOW or prices.shape[1] < 20:
            raise InputError(f"Give 20 assets with over {WINDOW} days of prices and no long gap.")
        return prices, self.benchmark.iloc[-days:]

    def window(
        self, assets: int | None = None, days: int = WINDOW
    ) -> "tuple[pd.DataFrame, pd.Series[float]]":
        prices, benchmark = self.history(days + 1)
        return returns_of(prices.iloc[:, :assets], benchmark)


def _read(files: list[Path]) -> pd.DataFrame:
    rows = pd.concat(read_prices(file).rows.astype({"symbol": str}) for file in files)
    rows = rows[rows["adj_close"] > 0].drop_duplicates(["date", "symbol"])
    prices = rows.pivot(index="date", columns="symbol", values="adj_close")
    return prices[rows["symbol"].unique()].set_axis(pd.DatetimeIndex(prices.index))


def returns_of(
    prices: pd.DataFrame, benchmark: "pd.Series[float]"
) -> "tuple[pd.DataFrame, pd.Series[float]]":
    return prices.pct_change().iloc[1:].copy(), benchmark.pct_change().iloc[1:]
