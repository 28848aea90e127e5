"""What a user is told of a window's estimates: what was corrected, and what does harm.

Each remark is one line, whose part before the colon names its kind.
"""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Literal, NamedTuple

import pandas as pd

from portfolio.estimation.false_returns import Cell
from portfolio.estimation.protection import Protection
from portfolio.words import some_of

Risk = Literal["total", "active", "scenarios"]
"""What a model reads: the covariance of the returns, of those less the benchmark's, or neither."""

_TOWARD_ONE_VARIANCE = ("ledoit-wolf", "oas")


class Remarks(NamedTuple):
    correction: str | None
    cautions: tuple[str, ...]


def remarks_on(
    protection: Protection, symbols: Sequence[str], dates: pd.DatetimeIndex | None, risk: Risk
) -> Remarks:
    review, choice = protection.review, protection.estimators.covariance

    def named(cells: Iterable[Cell], names: Sequence[str] = symbols) -> list[str]:
        return [f"{names[column]} {_when(row, dates)}" for row, column in cells]

    false = named(sorted(review.assets.false, key=lambda cell: -abs(protection.returns[cell])))
    if review.benchmark and risk == "active":
        false = named(review.benchmark.false, ["the benchmark"]) + false
    crashes = named(review.harmful_crashes) if risk != "scenarios" else []
    frozen = [symbols[column] for column in review.marked.thin.tolist()] if review.frozen else []
    turns_robust = risk != "scenarios" and protection.turns_robust(risk == "active")
    quiet = []
    if turns_robust or (risk != "scenarios" and choice in _TOWARD_ONE_VARIANCE):
        quiet = list(compress(symbols, review.quiet(risk == "active")))

    corrections, cautions = [], []
    fix = "Leave covariance unset" if protection.allowed else "Leave suspect_prices unset"
    if protection.repairs:
        if false:
            corrections.append(f"False returns were repaired: {some_of(false)}.")
        if crashes:
            corrections.append(
                f"A fall that may be an unadjusted split was charged to its asset alone: "
                f"{some_of(crashes)}."
            )
        if frozen:
            corrections.append(
                f"Prices that often stand still were given the market's risk: {some_of(frozen)}."
            )
    else:
        if false or crashes:
            cautions.append(
                f"Returns that look false can distort every weight: {some_of(false + crashes)}. "
                f"{fix} to correct for them."
            )
        if frozen:
            cautions.append(
                f"Prices that often stand still pass for safe: {some_of(frozen)}. "
                f"{fix} to correct for them."
            )
    if turns_robust:
        reason = f"ledoit-wolf would overstate the risk of {some_of(quiet)}"
        corrections.append(f"The covariance is robust: {reason if quiet else 'trading is thin'}.")
    elif quiet:
        cautions.append(
            f"{choice} overstates the risk of assets far quieter than the rest: {some_of(quiet)}. "
            "Set covariance=robust."
        )
    return Remarks(" ".join(corrections) or None, tuple(cautions))


def _when(row: int, dates: pd.DatetimeIndex | None) -> str:
    return f"in row {row + 1}" if dates is None else f"on {dates[row]:%Y-%m-%d}"
