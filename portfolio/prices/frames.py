"""Checks on the price frames that callers hand to a backtest."""

import datetime as dt
from typing import TypeVar

import numpy as np
import pandas as pd

from portfolio.errors import InputError, unknown_name

Dated = TypeVar("Dated", pd.DataFrame, "pd.Series[float]")

# Bad ticks are rare, while about half of all returns are negative.
_MOST_NEGATIVE_SHARE = 0.2


def by_date(prices: Dated, what: str) -> Dated:
    """Prices on a sorted index of plain dates, each in its own time zone's calendar."""
    index = prices.index
    if not isinstance(index, pd.DatetimeIndex) and index.inferred_type != "date":
        raise InputError(f"The index of {what} must hold dates. Convert it with pd.to_datetime.")
    dates = pd.DatetimeIndex(index).tz_localize(None).normalize().as_unit("s")
    if dates.hasnans:
        raise InputError(f"A row of {what} has no date. Remove it.")
    if dates.has_duplicates:
        raise InputError(
            f"{dates[dates.duplicated()][0]:%Y-%m-%d} appears twice in {what}. Keep one row a date."
        )
    try:
        dated = prices.set_axis(dates).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Every value in {what} must be a number or NaN: {error}.") from None
    values = dated.to_numpy()
    if np.count_nonzero(values < 0) > _MOST_NEGATIVE_SHARE * np.count_nonzero(~np.isnan(values)):
        raise InputError(f"Many values in {what} are negative, like returns. Pass prices.")
    return dated if dates.is_monotonic_increasing else dated.sort_index()


def symbols_of(prices: pd.DataFrame) -> list[str]:
    if prices.columns.nlevels > 1:
        raise InputError("prices needs one column an asset. Select a level, as in data['Close'].")
    symbols = pd.Index([str(label) for label in prices.columns], dtype=object)
    if symbols.has_duplicates:
        raise InputError(
            f"The symbol {symbols[symbols.duplicated()][0]!r} appears twice. Keep one."
        )
    if symbols.empty:
        raise InputError("The universe is empty. Give prices for an asset besides the benchmark.")
    return list(symbols)


def between(prices: Dated, start: dt.date | None, end: dt.date | None) -> Dated:
    return prices.truncate(start and pd.Timestamp(start), end and pd.Timestamp(end))


def split_benchmark(
    prices: pd.DataFrame, benchmark: "pd.Series[float] | str"
) -> "tuple[pd.DataFrame, pd.Series[float]]":
    """The assets and the benchmark, which may be given as the name of a column."""
    if not isinstance(prices, pd.DataFrame) or not isinstance(benchmark, pd.Series | str):
        raise InputError("Pass prices as a DataFrame, and benchmark as a Series or a column name.")
    if isinstance(benchmark, pd.Series):
        return prices, benchmark
    prices = prices.set_axis(symbols_of(prices), axis="columns")
    if benchmark not in prices.columns:
        raise unknown_name("benchmark", benchmark, prices.columns)
    return prices.drop(columns=benchmark), prices[benchmark]


def checked_membership(membership: pd.DataFrame) -> pd.DataFrame:
    if not {"symbol", "start", "end"} <= set(membership.columns):
        raise InputError("membership needs the columns symbol, start and end.")
    try:
        dates = {
            side: pd.to_datetime(membership[side], format="ISO8601").dt.tz_localize(None)
            for side in ("start", "end")
        }
    except ValueError:
        raise InputError(
            "Write the dates in membership as YYYY-MM-DD, or leave them NaT."
        ) from None
    return pd.DataFrame({"symbol": membership["symbol"].astype(str)} | dates)
