"""The out-of-sample record: the decisions' target weights, held as a backtest holds them.

It runs on every stored date even for a weekly or monthly strategy, since a decision can fall on
any day. Each decision is held under the costs and rates with which it was made.
"""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd

from flows.live.outcome import Record
from flows.live.rebalance import Rebalance
from flows.live.snapshot import Snapshot
from flows.strategy.file import PriceSource
from flows.strategy.live import LiveSettings
from flows.strategy.prices import load_market
from portfolio.backtest.account import Book, outcome
from portfolio.backtest.strategy import Rules, Strategy
from portfolio.evaluation.judgement import SERIES
from portfolio.prices.calendar import TRADING_DAYS
from portfolio.prices.panel import Panel
from storage.database.connection import writing
from storage.records.decisions import StoredDecision, load_decisions, recorded_until, save_record

_LEAD_IN = dt.timedelta(days=400)  # so that the calendar knows which assets were listed


def update_record(request: Rebalance, snapshot: Snapshot) -> Record | None:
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


def _load_panel(request: Rebalance, snapshot: Snapshot) -> Panel:
    strategy, decisions = request.strategy, snapshot.earlier
    symbols = {s for made in decisions for s in (*made.weights, *made.candidates)}
    source = strategy.source.model_copy(update={"benchmark": decisions[-1].benchmark})
    widened = replace(strategy, source=source, symbols=tuple(symbols | {*snapshot.universe}))
    start, end = decisions[0].as_of - _LEAD_IN, snapshot.as_of
    # The default rules drop no suspect price: a crash that really happened must stay on record.
    return load_market(widened, request.db, start, end).panel(Rules(start=start, end=end))


def track(panel: Panel, decisions: list[StoredDecision]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of decision_returns and decision_outcomes."""
    strategies = _strategies(panel, decisions)
    last = len(panel.dates) - 1
    rows = [
        min(
            max(panel.row_of(pd.Timestamp(made.as_of)), 0) + strategy.rules.lag_at(panel.frequency),
            last,
        )
        for made, strategy in zip(decisions, strategies, strict=True)
    ]
    trades = np.maximum.accumulate(rows).tolist()
    book, clock = Book(panel), strategies[-1].rules.clock(panel.frequency)
    returns, outcomes = [], []
    for made, strategy, trade, until in zip(
        decisions, strategies, trades, [*trades[1:], last], strict=True
    ):
        if trade == last or book.portfolio.ruined:
            break
        weights = None if made.fallback == "hold" else pd.Series(made.weights, dtype=float)
        evenly = pd.Series(1 / max(len(made.candidates), 1), index=list(made.candidates))
        holding, held = book.hold(strategy, weights, evenly, trade, until)
        if len(dates := panel.dates[trade + 1 : trade + 1 + len(held)]):
            frame = pd.DataFrame(held, columns=SERIES)
            returns.append(frame.assign(date=dates, decision_id=made.decision_id))
            outcomes.append(
                {
                    "decision_id": made.decision_id,
                    "trade_date": panel.dates[trade],
                    "test_start": dates[0],
                    "test_end": dates[-1],
                    "n_observations": len(held),
                    "periods_per_year": clock.periods_per_year,
                    **outcome(holding, held[:, 1], clock),
                }
            )
    return pd.concat(returns) if returns else pd.DataFrame(), pd.DataFrame(outcomes)


def _strategies(panel: Panel, decisions: list[StoredDecision]) -> list[Strategy]:
    """Each decision's settings on the panel's calendar."""
    parsed: dict[str, Strategy] = {}
    texts = [json.dumps(made.config, sort_keys=True) for made in decisions]
    for text, made in zip(texts, decisions, strict=True):
        if text not in parsed:
            others = {*PriceSource.model_fields, *LiveSettings.model_fields}
            strategy = Strategy.parse({k: v for k, v in made.config.items() if k not in others})
            parsed[text] = _on_calendar(strategy, panel)
    return [parsed[text] for text in texts]


def _on_calendar(strategy: Strategy, panel: Panel) -> Strategy:
    frequency = strategy.rules.frequency or panel.frequency
    if frequency == panel.frequency:
        return strategy
    lag = (strategy.rules.lag or 0) * TRADING_DAYS[frequency] // TRADING_DAYS[panel.frequency]
    return replace(
        strategy, rules=strategy.rules.model_copy(update={"lag": lag, "periods_per_year": None})
    )
