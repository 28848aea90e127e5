"""The out-of-sample record: the decisions' target weights, held as a backtest holds them.

It runs on every stored date even for a weekly or monthly strategy, since a decision can fall on
any day. Each decision is held under the costs and rates with which it was made.
"""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from flows.live.outcome import Record
from flows.live.rebalance import Rebalance
from flows.live.snapshot import Snapshot
from flows.strategy.prices import load_stored
from portfolio.arrays import Floats
from portfolio.backtest.account import Terms, Trades
from portfolio.backtest.book import keep_book
from portfolio.backtest.rules import Rules
from portfolio.prices.calendar import TRADING_DAYS
from portfolio.prices.panel import Panel
from portfolio.prices.rules import PriceRules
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
    widened = replace(strategy, symbols=tuple(symbols | {*snapshot.universe}))
    earlier = [replace(widened, rules=_rules_of(made)) for made in decisions]
    start, end = decisions[0].as_of - _LEAD_IN, snapshot.as_of
    # These rules drop no suspect price: a crash that really happened must stay on record.
    rules = PriceRules(
        start=start, end=end, currency=strategy.rules.currency, currencies=strategy.rules.currencies
    )
    return load_stored([widened, *earlier], request.db, start, end).panel_for_decision(rules)


def _rules_of(made: StoredDecision) -> Rules:
    """Only the rules are read back: a stored config must never load the code that it names."""
    keys = made.config.keys() & Rules.model_fields.keys() - {"currencies"}
    return Rules.parse({key: made.config[key] for key in keys})


def track(panel: Panel, decisions: list[StoredDecision]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of decision_returns and decision_outcomes."""
    settings, last = (
        [_on_calendar(_rules_of(made), panel) for made in decisions],
        len(panel.dates) - 1,
    )
    decided = np.array([max(panel.row_of(pd.Timestamp(made.as_of)), 0) for made in decisions])
    rows = np.maximum.accumulate(np.minimum(decided + [rules.lag or 0 for rules in settings], last))
    # Of decisions that trade at one close, the last is held.
    held = np.flatnonzero(np.diff(rows, append=last) > 0).tolist()
    if not held:
        return pd.DataFrame(), pd.DataFrame()
    made, per_year = (
        [decisions[index] for index in held],
        settings[-1].periods_per_year or panel.periods_per_year,
    )
    weights = np.array([panel.spread(pd.Series(each.weights, dtype=float)) for each in made])
    evenly = np.array(
        [panel.symbols.isin(each.candidates) / max(len(each.candidates), 1) for each in made]
    )
    trades = Trades(rows[held], weights, np.array([each.fallback != "hold" for each in made]), last)
    terms, risk_free = _terms(panel, [settings[index] for index in held], trades, per_year)
    book = keep_book(panel, terms, trades, evenly, risk_free)
    ids, starts = (
        np.array([each.decision_id for each in made])[: len(book.counts)],
        trades.rows[: len(book.counts)],
    )
    returns = book.returns.reset_index().assign(decision_id=np.repeat(ids, book.counts))
    outcomes = {
        "decision_id": ids,
        "trade_date": panel.dates[starts],
        "test_start": panel.dates[starts + 1],
        "test_end": panel.dates[starts + book.counts],
        "n_observations": book.counts,
        "periods_per_year": float(per_year),
    }
    return returns, pd.DataFrame(outcomes | book.outcomes(per_year))


def _on_calendar(rules: Rules, panel: Panel) -> Rules:
    """With `lag` and the year counted in the panel's observations."""
    frequency = rules.frequency or panel.frequency
    lag = int(frequency == "daily") if rules.lag is None else rules.lag
    if frequency == panel.frequency:
        return rules.model_copy(update={"lag": lag})
    lag = lag * TRADING_DAYS[frequency] // TRADING_DAYS[panel.frequency]
    return rules.model_copy(update={"lag": lag, "periods_per_year": None})


def _terms(
    panel: Panel, settings: list[Rules], trades: Trades, per_year: float
) -> tuple[Terms, Floats]:
    """Each decision's terms and risk-free rate, from its trade on."""
    terms, risk_free = Terms.of(panel, settings[0], per_year), np.zeros(len(panel.dates))
    for rules, row in zip(settings, trades.rows.tolist(), strict=True):
        for name, values in vars(Terms.of(panel, rules, per_year)).items():
            getattr(terms, name)[row:] = values[row:]
        risk_free[row:] = panel.interest_rate(rules.risk_free_rate)[row:] / per_year
    return terms, risk_free
