"""A table of returns, checked and put in order, with the suspect prices that it implies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Integers
from portfolio.errors import InputError
from portfolio.prices.findings import find_suspects
from portfolio.prices.frames import by_symbol, dates_of, on_dates
from portfolio.prices.leaning import Suspect, Use
from portfolio.prices.rules import PriceRules
from portfolio.prices.suspects import FALSE_RETURNS, drop_unusable, in_hindsight, with_action

_LEAST_RETURNS = 3
# No finding comes of smaller moves, or of fewer returns of zero.
_QUIET = (1 / 1.3 - 1, 0.3)
_FEW_ZEROS = 8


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
    frame = checked_returns(benchmark, "the benchmark")
    if frame.shape[1] > 1:
        raise InputError(f"The benchmark has {frame.shape[1]} columns. Pass one.")
    if not frame.index.equals(rows):
        if frame.index.has_duplicates:
            raise InputError("A label appears twice in the benchmark's index. Keep one.")
        frame = frame.reindex(rows)
    return numbers(frame, ["the benchmark"])[:, 0]


def numbers(table: pd.DataFrame, names: Sequence[str]) -> Floats:
    values: Floats = table.to_numpy()
    lowest = values.min()
    if not (lowest >= -1 and values.max() < np.inf):
        row, column = np.argwhere(~np.isfinite(values) | (values < -1))[0]
        where = f"{names[column]} at {_label(table.index, row)}"
        if np.isfinite(values[row, column]):
            raise InputError(f"The return of {where} is below -100%. Give fractions, not percent.")
        raise InputError(f"There is no return for {where}. Drop that row or that asset.")
    if lowest > 0 and np.median(values) > 0.5:
        raise InputError(f"The values of {names[0]} look like prices. Pass returns: pct_change().")
    return values


def _label(rows: "pd.Index[Any]", row: int) -> str:
    return str(rows[row]).removesuffix(" 00:00:00")


@dataclass(frozen=True, eq=False)
class Implied:
    """The prices that some columns of returns compound to, and the findings in them."""

    rows: "pd.Index[Any]"
    prices: pd.DataFrame
    findings: pd.DataFrame

    @classmethod
    def of(
        cls, values: Floats, names: Sequence[str], rows: "pd.Index[Any]", columns: Integers
    ) -> "Implied | None":
        if not len(columns):
            return None
        levels = np.vstack([np.ones(len(columns)), np.cumprod(1 + values[:, columns], axis=0)])
        is_dated = isinstance(rows, pd.DatetimeIndex) and rows.is_normalized
        dates = (
            rows.insert(0, rows[0] - (rows[1] - rows[0]))
            if is_dated
            else pd.date_range("2000", periods=len(levels))
        )
        prices = pd.DataFrame(levels, dates, [names[column] for column in columns])
        findings = find_suspects(prices)
        return cls(rows, prices, findings[findings["kind"] != "gap"]) if len(findings) else None

    def excluded(self, rules: PriceRules) -> list[str]:
        return list(with_action(self.findings, rules.suspect_prices, "exclude")["symbol"].unique())

    def without_dropped(self, rules: PriceRules) -> pd.DataFrame:
        """The returns of the columns that have a finding to drop."""
        dropped = with_action(in_hindsight(self.findings), rules.suspect_prices, "drop")
        kept = self.prices[dropped["symbol"].unique()]
        levels = kept.to_numpy(copy=True)
        drop_unusable(levels, pd.DatetimeIndex(kept.index), kept.columns, dropped)
        return pd.DataFrame(levels, columns=kept.columns).ffill().pct_change().iloc[1:]

    def suspects(self, rules: PriceRules, use: Use, weights: "pd.Series[float]") -> list[Suspect]:
        """`weights` has every symbol that is on offer."""
        found, suspects = in_hindsight(self.findings), []
        rows = self.prices.index.get_indexer(pd.Index(found["first_date"])).tolist()
        for symbol, kind, row in zip(found["symbol"], found["kind"], rows, strict=True):
            weight, is_false = weights.get(symbol), kind in FALSE_RETURNS
            if weight is None or rules.suspect_prices[kind] == "drop":
                continue
            if is_false or weight or use == "benchmark":
                move = abs(self.prices[symbol].iloc[row] / self.prices[symbol].iloc[row - 1] - 1)
                effect = is_false * move * (abs(weight) + 1 / len(weights))
                suspects.append(
                    Suspect(use, symbol, kind, _label(self.rows, row - 1), weight, effect)
                )
        return suspects


def with_large_moves(values: Floats) -> Integers:
    if _QUIET[0] < values.min() and values.max() < _QUIET[1]:
        return np.empty(0, dtype=np.intp)
    return np.flatnonzero((values.min(axis=0) <= _QUIET[0]) | (values.max(axis=0) >= _QUIET[1]))


def with_many_zeros(values: Floats, columns: Integers) -> Integers:
    """Those of `columns` that may hold a stale run."""
    zeros = values[:, columns] == 0
    columns, zeros = columns[enough := zeros.sum(axis=0) > _FEW_ZEROS], zeros[:, enough]
    counts = np.cumsum(zeros, axis=0)
    runs = counts[_FEW_ZEROS:] - counts[:-_FEW_ZEROS] == _FEW_ZEROS
    return columns.compress(runs.any(axis=0))
