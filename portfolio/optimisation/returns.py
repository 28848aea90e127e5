"""A table of returns, checked and put in order, with the suspect prices that it implies."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from portfolio.arrays import Days, Floats, Integers
from portfolio.errors import InputError
from portfolio.estimation.columns import Columns
from portfolio.prices.calendar import day_numbers
from portfolio.prices.detection import detect
from portfolio.prices.findings import find_suspects
from portfolio.prices.frames import by_symbol, dates_of, on_dates
from portfolio.prices.leaning import Suspect, Use
from portfolio.prices.panel import simple_returns
from portfolio.prices.rules import PriceRules
from portfolio.prices.suspects import FALSE_RETURNS, Kind, drop_unusable, in_hindsight, with_action

_LEAST_RETURNS = 3
# No finding comes of smaller moves, or of fewer returns of zero.
_QUIET = (1 / 1.3 - 1, 0.3)
_FEW_ZEROS = 8  # a power of two


def checked_returns(returns: object, what: str = "the returns") -> pd.DataFrame:
    """Oldest first, if the rows are dated. The empty first row of `pct_change` is dropped."""
    frame = by_symbol(returns, what)
    if (dates := dates_of(frame.index, what)) is not None:
        frame = _in_order(frame, dates, what)
    if len(frame) and np.isnan(frame.to_numpy()[0]).all():
        frame = frame.iloc[1:]
    if len(frame) < _LEAST_RETURNS or not frame.shape[1]:
        raise InputError(
            f"Too little history: give at least {_LEAST_RETURNS} returns of at least one asset."
        )
    return frame


def _in_order(frame: pd.DataFrame, moments: pd.DatetimeIndex, what: str) -> pd.DataFrame:
    if (
        moments is frame.index
        and moments.tz is None
        and moments.is_normalized
        and moments.is_monotonic_increasing
        and moments.is_unique
    ):
        return frame
    local = moments.tz_localize(None)
    if (
        len(local)
        and local.normalize().nunique() * 2 <= local.nunique()
        and not frame.isna().any(axis=None)
    ):
        timed = frame.set_axis(moments).sort_index()  # intraday returns keep their times
        if timed.index.is_unique:
            return timed
    dated, conflicts = on_dates(frame, moments, what)
    if conflicts is not None:
        day = conflicts.any(axis=1).idxmax()
        raise InputError(
            f"{day:%Y-%m-%d} appears twice in {what}, with different values. Keep one."
        )
    return dated


def benchmark_returns(benchmark: object, rows: "pd.Index[Any]") -> Floats:
    """A copy, as a forecast may read it later."""
    if (
        isinstance(benchmark, pd.Series)
        and benchmark.dtype == float
        and rows.equals(benchmark.index)
    ):
        return numbers(np.array(benchmark.to_numpy())[:, None], rows, ["the benchmark"])[:, 0]
    frame = checked_returns(benchmark, "the benchmark")
    if frame.shape[1] > 1:
        raise InputError(f"The benchmark has {frame.shape[1]} columns. Pass one.")
    if not frame.index.equals(rows):
        if frame.index.has_duplicates:
            raise InputError("A label appears twice in the benchmark's index. Keep one.")
        frame = frame.reindex(rows)
    return numbers(frame.to_numpy(copy=True), rows, ["the benchmark"])[:, 0]


def numbers(values: Floats, rows: "pd.Index[Any]", names: Sequence[str]) -> Floats:
    lowest = values.min()
    if not (lowest >= -1 and values.max() < np.inf):
        row, column = np.argwhere(~np.isfinite(values) | (values < -1))[0]
        where = f"{names[column]} at {_label(rows, row)}"
        if np.isfinite(values[row, column]):
            raise InputError(f"The return of {where} is below -100%. Give fractions, not percent.")
        raise InputError(f"There is no return for {where}. Drop that row or that asset.")
    if lowest > 0 and np.median(values) > 0.5:
        raise InputError(f"The values of {names[0]} look like prices. Pass returns: pct_change().")
    return values


def _label(rows: "pd.Index[Any]", row: int) -> str:
    return str(rows[row]).removesuffix(" 00:00:00")


def _implied(returns: Floats, rows: "pd.Index[Any]") -> tuple[Days, Floats]:
    """The prices that returns compound to, and their days. Undated rows count as days."""
    days = np.arange(len(rows) + 1)
    if isinstance(rows, pd.DatetimeIndex) and (steps := np.diff(day_numbers(rows))).min() > 0:
        days = np.cumsum(np.concatenate([[0, steps[0]], steps]))
    levels = np.cumprod(np.insert(1 + returns, 0, 1, axis=0), axis=0)
    return days.astype(np.int32), np.asarray(levels, dtype=np.float64)


def suspects_in(
    returns: Floats,
    rows: "pd.Index[Any]",
    weights: Mapping[str, float],
    rules: PriceRules,
    use: Use,
    offered: int,
) -> list[Suspect]:
    """`weights` has the symbol of each column of `returns`. There are `offered` assets in all."""
    (days, levels), suspects = _implied(returns, rows), []
    for column, (symbol, weight) in enumerate(weights.items()):
        prices = levels[:, column]
        for found in detect(days[prices > 0], prices[prices > 0]):
            kind, is_false = cast(Kind, found.kind), found.kind in FALSE_RETURNS
            if kind != "gap" and rules.suspect_prices[kind] != "drop" and (is_false or weight):
                row = int(days.searchsorted(found.first_date)) - 1
                effect = is_false * abs(returns[row, column]) * (abs(weight) + 1 / offered)
                suspects.append(Suspect(use, symbol, kind, _label(rows, row), weight, effect))
    return suspects


def under_policy(
    returns: Floats, rows: "pd.Index[Any]", names: Sequence[str], rules: PriceRules
) -> tuple[Floats, list[str]]:
    """The returns without what `suspect_prices` drops, and the assets that it excludes."""
    days, levels = _implied(returns, rows)
    dates, symbols = pd.to_datetime(days, unit="D"), pd.Index(names)
    findings = find_suspects(pd.DataFrame(levels, dates, symbols))
    findings = findings[findings["kind"] != "gap"]
    dropped = with_action(in_hindsight(findings), rules.suspect_prices, "drop")
    drop_unusable(levels, dates, symbols, dropped)
    mended = simple_returns(pd.DataFrame(levels).ffill().to_numpy())
    excluded = with_action(findings, rules.suspect_prices, "exclude")["symbol"].tolist()
    return np.where(symbols.isin(dropped["symbol"]), mended, returns), excluded


def with_large_moves(columns: Columns) -> Integers:
    lowest, highest = columns.extremes
    return ((lowest <= _QUIET[0]) | (highest >= _QUIET[1])).nonzero()[0]


def with_many_zeros(values: Floats, columns: Integers) -> Integers:
    """Those of `columns` that may hold a stale run."""
    run, length = values[:, columns] == 0, 1
    while length < _FEW_ZEROS and run.any():
        run, length = run[:-length] & run[length:], 2 * length
    stale: Integers = columns.compress(run.any(axis=0))
    return stale
