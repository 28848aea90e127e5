"""The out-of-sample record: the decisions' target weights, held as a backtest holds them.

It runs on every stored date even for a weekly or monthly strategy, since a decision can fall on
any day. Each decision is held under the costs and rates with which it was made.
"""

import datetime as dt
import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flows.live.outcome import Record
from flows.live.request import Request
from flows.live.settings import LiveSettings
from flows.live.snapshot import Snapshot
from flows.pipelines.market import load_market
from flows.strategy import Source
from portfolio.backtest.calendar import TRADING_DAYS
from portfolio.backtest.holding import Account, Holding
from portfolio.backtest.metrics import information_ratio
from portfolio.backtest.panel import Panel
from portfolio.backtest.plan import Plan, Rules
from portfolio.backtest.window import simple_returns
from storage.database import writing
from storage.decisions import LiveDecision, load_decisions, recorded_until, save_record

_LEAD_IN = dt.timedelta(days=400)  # so that the calendar knows which assets were listed


def update_record(request: Request, snapshot: Snapshot) -> Record | None:
    """Recompute the record up to the as-of date, unless it already reaches further."""
    decisions = snapshot.earlier
    if not decisions or snapshot.decisions[-1].as_of > snapshot.as_of:
        return None
    returns, outcomes = track(_load_panel(request, snapshot), decisions)
    with writing(request.db) as con:
        earlier = [
            made for made in load_decisions(con, request.name) if made.as_of < snapshot.as_of
        ]
        until = recorded_until(con, request.name)
        if len(earlier) == len(decisions) and (until is None or until <= snapshot.as_of):
            save_record(con, request.name, returns, outcomes)
    if returns.empty:
        return None
    portfolio, benchmark = np.prod(1 + returns[["portfolio", "benchmark"]].to_numpy(), axis=0) - 1
    return Record(outcomes["trade_date"].iloc[0].date(), len(returns), portfolio, benchmark)


def _load_panel(request: Request, snapshot: Snapshot) -> Panel:
    strategy, decisions = request.strategy, snapshot.earlier
    symbols = {s for made in decisions for s in (*made.weights, *made.candidates)}
    source = strategy.source.model_copy(update={"benchmark": decisions[-1].benchmark})
    widened = replace(strategy, source=source, symbols=tuple(symbols | {*snapshot.universe}))
    start, end = decisions[0].as_of - _LEAD_IN, snapshot.as_of
    # The default rules drop no suspect price: a crash that really happened must stay on record.
    return load_market(widened, request.db, start, end).panel(Rules(start=start, end=end))


def track(panel: Panel, decisions: list[LiveDecision]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of decision_returns and decision_outcomes."""
    plans = _plans(panel, decisions)
    last = len(panel.dates) - 1
    rows = [
        min(max(panel.row_of(pd.Timestamp(made.as_of)), 0) + panel.lag(plan.rules), last)
        for made, plan in zip(decisions, plans, strict=True)
    ]
    trades = np.maximum.accumulate(rows).tolist()
    portfolio, reference = _Holder(panel), _Holder(panel)
    returns, outcomes = [], []
    for made, plan, trade, until in zip(decisions, plans, trades, [*trades[1:], last], strict=True):
        weights = None if made.fallback == "hold" else pd.Series(made.weights, dtype=float)
        if trade == last or portfolio.ruined:
            break
        holding = portfolio.hold(plan, weights, trade, until)
        until = trade + len(holding.returns)
        evenly = pd.Series(1 / max(len(made.candidates), 1), index=list(made.candidates))
        equal = reference.hold(plan, evenly, trade, until).returns
        held = pd.DataFrame(
            {
                "date": panel.dates[trade + 1 : until + 1],
                "decision_id": made.decision_id,
                "portfolio": holding.returns,
                "benchmark": simple_returns(panel.benchmark[trade : until + 1]),
                "equal_weight": np.pad(equal, (0, until - trade - len(equal))),
            }
        )
        if len(held):
            returns.append(held)
            outcomes.append(_outcome(panel, plans[-1], trade, holding, held))
    return pd.concat(returns) if returns else pd.DataFrame(), pd.DataFrame(outcomes)


def _plans(panel: Panel, decisions: list[LiveDecision]) -> list[Plan]:
    """Each decision's settings on the panel's calendar. Equal settings give the same object."""
    parsed: dict[str, Plan] = {}
    texts = [json.dumps(made.config, sort_keys=True) for made in decisions]
    for text, made in zip(texts, decisions, strict=True):
        if text not in parsed:
            others = {*Source.model_fields, *LiveSettings.model_fields}
            plan = Plan.parse({k: v for k, v in made.config.items() if k not in others})
            parsed[text] = _on_calendar(plan, panel)
    return [parsed[text] for text in texts]


def _on_calendar(plan: Plan, panel: Panel) -> Plan:
    frequency = plan.rules.frequency or panel.frequency
    if frequency == panel.frequency:
        return plan
    lag = (plan.rules.lag or 0) * TRADING_DAYS[frequency] // TRADING_DAYS[panel.frequency]
    return replace(plan, rules=plan.rules.model_copy(update={"lag": lag, "periods_per_year": None}))


class _Holder:
    """An account whose positions carry over when the settings change."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._plan: Plan | None = None
        self._account: Account | None = None

    @property
    def ruined(self) -> bool:
        return self._account is not None and self._account.ruined

    def hold(
        self, plan: Plan, weights: "pd.Series[float] | None", trade: int, until: int
    ) -> Holding:
        if self._account is None or plan is not self._plan:
            account = Account(self._panel, plan)
            if self._account is not None:
                account.hold(self._account.weights, trade, trade)
            self._account, self._plan = account, plan
        return self._account.hold(weights, trade, until)


def _outcome(
    panel: Panel, plan: Plan, trade: int, holding: Holding, held: pd.DataFrame
) -> dict[str, Any]:
    clock, benchmark = panel.clock(plan.rules), held["benchmark"].to_numpy()
    ratio = information_ratio(holding.returns - benchmark)
    return {
        "decision_id": held["decision_id"].iloc[0],
        "trade_date": panel.dates[trade],
        "test_start": held["date"].iloc[0],
        "test_end": held["date"].iloc[-1],
        "n_observations": len(held),
        "periods_per_year": clock.periods_per_year,
        "realised_return": np.prod(1 + holding.returns) - 1,
        "benchmark_return": np.prod(1 + benchmark) - 1,
        "out_of_sample_ir": ratio,
        "out_of_sample_ir_annualised": clock.annualised_ratio(ratio),
        "turnover": holding.turnover,
        "cost": holding.cost,
    }
