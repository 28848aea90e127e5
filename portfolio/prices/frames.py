"""Takes frames as pandas users have them, and gives them sorted dates and text labels."""

import datetime as dt
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio.errors import InputError

# Bad ticks are rare, while about half of all returns are negative.
_MOST_NEGATIVE_SHARE = 0.2
_PRICE_FIELDS = ("adj close", "adj_close", "adjclose", "adjusted close", "close", "price")
_DATE_FIELDS = ("date", "datetime", "timestamp", "time")
_SYMBOL_FIELDS = ("symbol", "ticker", "code")
_BAR_FIELDS = ("open", "high", "low", "volume")
_WIDEST_BARS = 20  # a wider table is one of assets, and looking takes longer than a small solve


class Tidy(NamedTuple):
    frame: pd.DataFrame
    conflicts: pd.DataFrame | None = None
    """True where one date had several values, none of which is kept."""


def tidy_prices(prices: object, what: str) -> Tidy:
    tidied = tidy(prices, what)
    values = tidied.frame.to_numpy()
    if np.count_nonzero(values < 0) > _MOST_NEGATIVE_SHARE * np.count_nonzero(~np.isnan(values)):
        raise InputError(f"Many values in {what} are negative, like returns. Pass prices.")
    return tidied


def tidy(table: object, what: str) -> Tidy:
    """One row a date, oldest first, each date as its own exchange knew it."""
    frame = by_symbol(table, what)
    if (dates := dates_of(_as_periods(frame.index), what)) is None:
        raise InputError(f"The index of {what} must hold dates. Convert it with pd.to_datetime.")
    return on_dates(frame, dates, what)


def _as_periods(index: "pd.Index[Any]") -> "pd.Index[Any]":
    """Years and months written as 2024 and 202401, in a table that must be dated."""
    if index.inferred_type == "integer" and len(index):
        if index.min() >= 1800 and index.max() <= dt.date.today().year:
            return pd.PeriodIndex(index.astype(str), freq="Y")
        if index.astype(str).str.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])").all():
            return pd.to_datetime(index.astype(str), format="%Y%m").to_period("M")
    return index


def by_symbol(table: object, what: str) -> pd.DataFrame:
    """One column of floats for each series, labelled with text."""
    if isinstance(table, pd.Series):
        long = table.index.nlevels == 2
        table = table.to_frame("price" if long else what if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"Pass {what} as a pandas DataFrame or Series, not {type(table).__name__}."
        )
    frame = _one_field(_wide(table), what)
    labels = frame.columns
    if not isinstance(labels.dtype, pd.StringDtype) or labels.hasnans:
        frame = frame.set_axis([str(label) for label in labels], axis=1)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"The symbol {repeated!r} appears twice in {what}. Keep one.")
    try:
        values = frame.to_numpy()
        if values.dtype == np.float64:
            return frame
        values = np.where(pd.isna(values), np.nan, values).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Every value in {what} must be a number or NaN: {error}.") from None
    return pd.DataFrame(values, frame.index, frame.columns)


def _find(labels: "pd.Index[Any]", names: Iterable[str]) -> Any:
    folded = {str(label).casefold(): label for label in labels.tolist()}
    return next((folded[name] for name in names if name in folded), None)


def _wide(table: pd.DataFrame) -> pd.DataFrame:
    """With the dates as the index, also from a table with one row a symbol and date."""
    if table.index.nlevels == 2 and table.shape[1] == 1 and table.columns.nlevels == 1:
        table = _stacked(table)
    elif table.index.nlevels > 1:
        table = table.reset_index()
    elif not pd.api.types.is_integer_dtype(table.index) and table.shape[1] > _WIDEST_BARS:
        return table
    if table.columns.nlevels > 1:
        return table
    if (date := _date_column(table)) is not None:
        table = table.set_index(date)
    symbol, price = _find(table.columns, _SYMBOL_FIELDS), _find(table.columns, _PRICE_FIELDS)
    if symbol is None or price is None:
        return table
    repeat = table.groupby([table.index, symbol]).cumcount()
    wide = table.set_index([repeat, symbol], append=True)[price].unstack(symbol)
    return pd.DataFrame(wide.droplevel(-1)).rename_axis(columns=None)


def _stacked(table: pd.DataFrame) -> pd.DataFrame:
    """One column under an index of dates and symbols, whatever they are called."""
    dates_first = dates_of(table.index.unique(0), "the index") is not None
    levels = ["date", "symbol"] if dates_first else ["symbol", "date"]
    return table.set_axis(["price"], axis=1).rename_axis(levels).reset_index()


def _date_column(table: pd.DataFrame) -> Any:
    """By its name, unless that is a ticker such as TIME, or else by its type."""
    date = _find(table.columns, _DATE_FIELDS)
    if date is not None and not (str(date).isupper() and table.dtypes[date].kind == "f"):
        return date
    if not pd.api.types.is_integer_dtype(table.index):
        return None
    return next((label for label, dtype in table.dtypes.items() if dtype.kind == "M"), None)


def _one_field(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """The adjusted close, else the close, of yfinance's two levels or of one symbol's bars."""
    if table.columns.nlevels == 1:
        if table.shape[1] > _WIDEST_BARS or not _are_fields(table.columns):
            return table
        price = _find(table.columns, _PRICE_FIELDS)
        return table if price is None else table[[price]].set_axis([what], axis=1)
    for level in range(table.columns.nlevels):
        fields = table.columns.unique(level)
        chosen = [_find(fields, [name]) for name in _PRICE_FIELDS]
        parts = [pd.DataFrame(table.xs(f, axis=1, level=level)) for f in chosen if f is not None]
        if parts and table.columns.nlevels == 2:
            # yfinance gives a symbol that failed an empty Adj Close, and the others none.
            series = {s: part[s] for part in parts[::-1] for s in part if part[s].notna().any()}
            return pd.DataFrame(series).reindex(columns=parts[-1].columns)
    for level in range(table.columns.nlevels):
        if len(table.columns.unique(level)) == 1:
            return _one_field(table.droplevel(level, axis=1), what)
    raise InputError(f"{what} needs one column an asset. Select a level, as in data['Close'].")


def _are_fields(labels: "pd.Index[Any]") -> bool:
    """Those of one symbol's bars, and not symbols."""
    prices = sum(str(label).casefold() in _PRICE_FIELDS for label in labels.tolist())
    return prices > 1 or _find(labels, _BAR_FIELDS) is not None


def dates_of(index: "pd.Index[Any]", what: str) -> pd.DatetimeIndex | None:
    """The labels as moments, or None if they are not dates."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.end_time.normalize()
    if index.dtype.kind == "M" or index.inferred_type in ("date", "datetime", "mixed"):
        try:
            return pd.DatetimeIndex([pd.Timestamp(label).tz_localize(None) for label in index])
        except (TypeError, ValueError):
            return None
    if (
        index.inferred_type == "integer"
        and len(index)
        and 18000101 <= index.min() <= index.max() < 22000101
    ):
        index = index.astype(str)
    return _text_dates(index, what) if index.inferred_type == "string" else None


def _text_dates(index: "pd.Index[str]", what: str) -> pd.DatetimeIndex | None:
    # A time and its offset follow the date, which is already the exchange's own.
    texts = index.str.strip().str.replace(r"[T ]\d\d?:\d\d.*", "", regex=True)
    if not texts.str.contains(r"\d{4}|\d[/.-]\d+[/.-]\d|\d\W[A-Za-z]{3}\W\d").all():
        return None
    readings: list[pd.DatetimeIndex] = []
    with warnings.catch_warnings(action="ignore"):
        for how in ({"format": "ISO8601"}, {"dayfirst": False}, {"dayfirst": True}):
            dates = pd.DatetimeIndex(pd.to_datetime(texts, errors="coerce", **how))
            if not dates.hasnans and "format" in how:
                return dates
            if not dates.hasnans and not any(dates.equals(known) for known in readings):
                readings.append(dates)
    if len(readings) > 1:
        raise InputError(
            f"The dates of {what}, such as {index[0]!r}, could have the day or the month first. "
            "Convert them with pd.to_datetime and its dayfirst."
        )
    return readings[0] if readings else None


def on_dates(frame: pd.DataFrame, moments: pd.DatetimeIndex, what: str) -> Tidy:
    """Exact repeats count once."""
    if moments.hasnans:
        raise InputError(f"A row of {what} has no date. Remove it.")
    local = moments.tz_localize(None) if moments.tz else moments
    dates = pd.DatetimeIndex(local.to_numpy().astype("datetime64[D]"))
    if not (is_timed := (local.to_numpy() != dates.to_numpy()).any()):
        dated = frame.set_axis(dates)
    elif (
        frame.groupby(local).count().astype(bool).groupby(lambda at: at.date()).sum().median().max()
        > 1
    ):
        raise InputError(
            f"{what} has several values a day. Keep each day's last: resample('D').last()."
        )
    else:
        dated = _on_local_dates(frame, local, dates)
    if dated.index.is_monotonic_increasing and dated.index.is_unique and not is_timed:
        return Tidy(dated)
    by_date = dated.groupby(level=0)
    highest = by_date.max()
    conflicts = highest > by_date.min()
    return Tidy(highest.mask(conflicts), conflicts if conflicts.to_numpy().any() else None)


def _on_local_dates(
    frame: pd.DataFrame, moments: pd.DatetimeIndex, dates: pd.DatetimeIndex
) -> pd.DataFrame:
    """Joining two exchanges puts their midnights in UTC, where an eastern one is the day before.

    A series is moved a day on if that takes its values off the weekend.
    """
    late = moments.hour >= 10
    priced = frame.notna().to_numpy() & late[:, None]
    on_sundays, on_fridays = (priced[dates.day_of_week == day].sum(axis=0) for day in (6, 4))
    moved = priced & (on_sundays > 2 * on_fridays)
    stays, moves = (
        frame.mask(moved).set_axis(dates),
        frame.where(moved).set_axis(dates + pd.Timedelta(days=1)),
    )
    return pd.concat([stays, moves]).dropna(how="all")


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
