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
    if conversion := panel.conversion:
        rates = np.ones_like(quotes)
        conversion.convert(rates, panel.symbols.tolist(), panel.dates, np.zeros_like(is_new))
        quotes /= rates
    days = TRADING_DAYS[panel.frequency]
    benchmark, marks, moves = panel.benchmark, panel.marks, []
    if benchmark is not None:  # first, or its false move would excuse the same one in an asset
        levels, own = set_aside_false_moves(benchmark[:, None], None, days)
        benchmark, moves = levels[:, 0], [move._replace(column=len(panel.symbols)) for move in own]
    mended, found = set_aside_false_moves(quotes, benchmark, days)
    if found:
        marks = _scaled(marks, mended / quotes, found)
    if not (moves := moves + found):
        return panel, []
    return replace(panel, marks=marks, benchmark=benchmark), moves


def _scaled(marks: Floats, factors: Floats, moves: list[FalseMove]) -> Floats:
    columns, scaled = sorted({move.column for move in moves}), marks.copy()
    scaled[:, columns] *= pd.DataFrame(factors[:, columns]).ffill().to_numpy()
    return scaled
