"""One decision, made as a backtest makes it on that day: for `solve` and a live rebalance."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from portfolio.backtest.account import bank_share
from portfolio.backtest.checks import check_windows
from portfolio.backtest.data_caveats import data_caveats
from portfolio.backtest.decisions import Decisions
from portfolio.backtest.engine import prepare
from portfolio.backtest.rhythm import timing_of
from portfolio.backtest.rules import Fallback
from portfolio.backtest.solving import InProcess, solve_cases
from portfolio.backtest.strategy import Strategy
from portfolio.backtest.window import REASONS
from portfolio.caveat import Caveat
from portfolio.optimisation.case import Case, note_exclusions
from portfolio.optimisation.solution import Solution
from portfolio.prices.leaning import suspect_caveats
from portfolio.prices.panel import Panel


@dataclass(frozen=True, eq=False)
class Trade:
    """Weights that were bought `lag` observations after `decided`, a train_end."""

    decided: pd.Timestamp
    weights: "pd.Series[float]"


@dataclass(frozen=True, eq=False)
class Decision:
    train_start: pd.Timestamp
    train_end: pd.Timestamp
    strategy: Strategy
    """Under `select`, the member that was picked, which `selected` names."""
    selected: str | None
    excluded: dict[str, str]
    """Why each asset that was left out of the window was."""
    candidates: list[str]
    """The assets of the equal-weight reference."""
    solution: Solution
    """Its forecast is of `weights`, after a fallback too."""
    fallback: Fallback | None
    """What replaced the solution's weights, if anything did."""
    weights: "pd.Series[float]"
    """Held assets only. Under the hold fallback, the old positions as they stood at train_end."""
    in_sample_ir: float | None
    in_sample_ir_annualised: float | None
    caveats: tuple[Caveat, ...]

    @property
    def bank(self) -> float:
        return float(bank_share(np.asarray(self.weights, dtype=np.float64)))

    @property
    def trade(self) -> Trade | None:
        """None when the positions are left as they are."""
        return None if self.fallback in ("hold", "stop") else Trade(self.train_end, self.weights)


def open_window(
    panel: Panel,
    strategy: Strategy,
    train_end: int,
    last_trade: Trade | None = None,
    current: "pd.Series[float] | None" = None,
) -> Decisions:
    timing = timing_of(strategy, panel)
    (decisions,) = prepare(panel, [strategy], timing, np.array([train_end]), InProcess())
    if last_trade is not None:
        decisions.last_trade = panel.row_of(last_trade.decided), panel.spread(last_trade.weights)
    if current is not None:
        decisions.current = panel.spread(current)
    return decisions


def decide(
    panel: Panel,
    strategy: Strategy,
    train_end: int,
    last_trade: Trade | None,
    current: "pd.Series[float] | None" = None,
) -> Decision:
    """`last_trade` is the `trade` of the latest earlier decision that had one.

    `current` has the weights of the real holdings, where they are known. The band is not asked:
    whether a decision is due is settled before.
    """
    with threadpool_limits(1):
        decisions = open_window(panel, strategy, train_end, last_trade, current)
        solution = decisions.settle(0, _solve(decisions), heed_band=False)
    windows, ratio = decisions.windows, float(decisions.in_sample_irs(np.array([0]))[0])
    in_sample_ir = None if np.isnan(ratio) else ratio
    return Decision(
        train_start=panel.dates[min(int(windows.starts[0]) + 1, train_end)],
        train_end=panel.dates[train_end],
        strategy=decisions.deciding(0),
        selected=list(strategy.members)[decisions.chosen[0]] if strategy.members else None,
        excluded=exclusions(decisions),
        candidates=panel.symbols[windows.equal_weights[0] > 0].tolist(),
        solution=solution,
        fallback=decisions.text("fallback")[0],
        weights=panel.labelled(decisions.weights[0]),
        in_sample_ir=in_sample_ir,
        in_sample_ir_annualised=windows.timing.clock.annualised_ratio(in_sample_ir),
        caveats=(
            *window_caveats(decisions),
            *(Caveat("estimates", text) for text in solution.cautions),
        ),
    )


def is_within_band(
    panel: Panel,
    strategy: Strategy,
    row: int,
    last_trade: Trade | None,
    current: "pd.Series[float] | None",
) -> bool:
    with threadpool_limits(1):
        decisions = open_window(panel, strategy, row, last_trade, current)
        decisions.settle(0, _solve(decisions))
    return not decisions.kept[0]


def _solve(decisions: Decisions) -> Solution:
    return solve_cases([decisions.case(0, decisions.windows.market(0))])[0]


def exclusions(decisions: Decisions) -> dict[str, str]:
    reasons = (REASONS[code] for code in decisions.windows.excluded[0].tolist())
    return {s: why for s, why in zip(decisions.panel.symbols, reasons, strict=True) if why}


def window_caveats(decisions: Decisions) -> list[Caveat]:
    """Of one window, once its weights are in."""
    windows, strategy = decisions.windows, decisions.strategy
    fitted = strategy.fixed_symbols is None
    suspects = check_windows(windows, strategy.rules, decisions.weights, fitted=fitted)
    unmet = decisions.unmet_targets(np.array([0]))
    return [
        *suspect_caveats(suspects, strategy.rules),
        *([Caveat("weights", unmet)] if unmet else []),
        *(c for c in data_caveats(windows.panel, strategy, windows.timing) if c.kind != "start"),
    ]


def case_on(panel: Panel, strategy: Strategy, previous: "pd.Series[float] | None") -> Case:
    """The window, the screen and the seed that a backtest would have on the panel's last day."""
    last = len(panel.dates) - 1
    decisions = open_window(panel, strategy, last)
    windows, excluded = decisions.windows, exclusions(decisions)
    note_exclusions(excluded, len(panel.symbols))
    estimates = windows.estimates.set_index("symbol")
    context = {
        "train_start": f"{panel.dates[min(int(windows.starts[0]) + 1, last)]:%Y-%m-%d}",
        "train_end": f"{panel.dates[last]:%Y-%m-%d}",
        "excluded": excluded,
        "shapiro_p": estimates["shapiro_p"].dropna().to_dict(),
    }
    if strategy.members:
        context["selected"] = list(strategy.members)[decisions.chosen[0]]

    def check(solution: Solution) -> list[Caveat]:
        decisions.weights[0] = panel.spread(solution.weights)
        return window_caveats(decisions)

    case = decisions.case(0, windows.market(0))
    market = replace(case.market, estimators=case.optimiser.estimators)
    return replace(case, market=market, previous=previous, context=context, check=check)
