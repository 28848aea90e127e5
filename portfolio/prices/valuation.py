"""The prices at which a backtest is valued: the panel's, less the demonstrably false moves.

Finding those takes hindsight, so no decision ever sees them.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.prices.calendar import TRADING_DAYS
from portfolio.prices.false_moves import FalseMove, set_aside_false_moves
from portfolio.prices.panel import Panel


@lru_cache(maxsize=1)  # a sweep's members share it
def without_false_moves(panel: Panel) -> tuple[Panel, list[FalseMove]]:
    """The panel itself if it has none. A move of the benchmark has the column after the last."""
    # Off the calendar a price is dated a day early, so a new one may have an age.
    is_new = np.diff(panel.quoted_on, axis=0, prepend=panel.quoted_on[:1] - 1) > 0
    quotes = np.where(is_new, panel.marks, np.nan)
    marks, in_rates = panel.marks, list[FalseMove]()
    days = TRADING_DAYS[panel.frequency]
    if conversion := panel.conversion:
        rates = np.ones_like(quotes)
        conversion.convert(rates, panel.symbols.tolist(), panel.dates, np.zeros_like(is_new))
        quotes /= rates
        marks, in_rates = _without_false_rates(marks, rates, days)
    benchmark, moves = panel.benchmark, []
    if benchmark is not None:  # first, or its false move would excuse the same one in an asset
        levels, own = set_aside_false_moves(benchmark[:, None], None, days)
        benchmark, moves = levels[:, 0], [move._replace(column=len(panel.symbols)) for move in own]
    mended, found = set_aside_false_moves(quotes, benchmark, days)
    if found:
        marks = _scaled(marks, mended / quotes, found)
    if not (moves := moves + in_rates + found):
        return panel, []
    return replace(panel, marks=marks, benchmark=benchmark), moves


def _without_false_rates(marks: Floats, rates: Floats, days: int) -> tuple[Floats, list[FalseMove]]:
    """Only moves that come back, as a devaluation lasts. Each counts as a move of its assets."""
    by_rate: dict[bytes, list[FalseMove]] = {}
    moves: list[FalseMove] = []
    for column, rate in enumerate(np.ascontiguousarray(rates.T)):
        if (key := rate.tobytes()) not in by_rate:
            found = set_aside_false_moves(rate[:, None], None, days)[1]
            by_rate[key] = [move for move in found if move.kind in ("spike", "false_level")]
        moves += [move._replace(column=column) for move in by_rate[key]]
    mended = marks.copy() if moves else marks
    for move in moves:
        mended[move.first_row : move.last_row + 1, move.column] /= move.factor
    return mended, moves


def _scaled(marks: Floats, factors: Floats, moves: list[FalseMove]) -> Floats:
    columns, scaled = sorted({move.column for move in moves}), marks.copy()
    scaled[:, columns] *= pd.DataFrame(factors[:, columns]).ffill().to_numpy()
    return scaled
