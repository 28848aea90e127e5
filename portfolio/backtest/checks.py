"""The check on windows: which suspect prices their decisions lean on, and how much.

A backtest, `solve` and a live rebalance all ask here.
"""

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Integers
from portfolio.backtest.window import Windows
from portfolio.prices.calendar import day_numbers
from portfolio.prices.leaning import Suspect, Use
from portfolio.prices.panel import Panel
from portfolio.prices.rules import PriceRules
from portfolio.prices.suspects import FALSE_RETURNS, in_hindsight
from portfolio.words import iso


def check_windows(
    windows: Windows,
    rules: PriceRules,
    weights: Floats,
    held: tuple[Integers, Integers, Panel] | None = None,
    *,
    fitted: bool = True,
) -> list[Suspect]:
    """The findings in the windows and while the weights were `held`.

    `held` has each period's first and last row, and the prices that it was valued at. Weights that
    were not `fitted` owe nothing to their windows.
    """
    panel, findings = windows.panel, windows.panel.provenance.findings
    if findings.empty:
        return []
    findings = in_hindsight(findings)
    days, suspects = day_numbers(panel.dates), []
    bought, sold, valued = held or (windows.ends, windows.ends, panel)
    begun, ended, bought, sold = days[windows.starts], days[windows.ends], days[bought], days[sold]
    rates = panel.conversion.series if panel.conversion else set()
    for symbol, column, kind, first, last in zip(
        findings["symbol"].tolist(),
        panel.symbols.get_indexer(pd.Index(findings["symbol"])).tolist(),
        findings["kind"].tolist(),
        day_numbers(pd.Index(findings["first_date"])).tolist(),
        day_numbers(pd.Index(findings["last_date"])).tolist(),
        strict=True,
    ):
        met = (first <= sold) & (last >= begun)
        if kind == "currency" or rules.suspect_prices[kind] == "drop" or not met.any():
            continue
        if symbol in panel.benchmark_symbols or symbol in rates:
            suspects.append(
                Suspect(
                    "exchange_rate" if symbol in rates else "benchmark", symbol, kind, iso(first)
                )
            )
        if column < 0:
            continue
        own, evenly = weights[:, column], windows.equal_weights[:, column] * (kind in FALSE_RETURNS)
        while_held = met & (last >= bought) & (held is not None)
        trained = met & (first <= ended) & (fitted or held is None)
        row = int(days.searchsorted(first))
        uses: tuple[tuple[Use, Floats, Floats, Panel], ...] = (
            ("held", own[while_held], own[while_held], valued),
            ("estimated", own[trained], (np.abs(own) + evenly * fitted)[trained], panel),
            ("equal_weight", evenly[:0], evenly[while_held], valued),
        )
        for use, shown, stakes, prices in uses:
            if stakes.any():
                move = _move(prices, row, column) if kind in FALSE_RETURNS else 0.0
                weight = max(shown.tolist(), key=abs, default=0.0)
                suspects.append(
                    Suspect(use, symbol, kind, iso(first), weight, move * np.abs(stakes).max())
                )
    return suspects


def _move(panel: Panel, row: int, column: int) -> float:
    before, after = panel.marks[[max(row - 1, 0), min(row, len(panel.dates) - 1)], column]
    return float(np.nan_to_num(abs(after / before - 1)))
