"""Holds a strategy's decisions, and writes down what happened. Labels are put on here, once."""

from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Floats, Integers
from portfolio.backtest import caveats
from portfolio.backtest.account import Trades, bank_share
from portfolio.backtest.book import Book, keep_book
from portfolio.backtest.cash_flows import scheduled_flows, statement
from portfolio.backtest.checks import check_windows
from portfolio.backtest.data_caveats import data_caveats
from portfolio.backtest.decisions import NUMBERS, TEXTS, Decisions
from portfolio.backtest.result import Backtest, State
from portfolio.backtest.rhythm import Timing, timing_of
from portfolio.caveat import Caveat
from portfolio.evaluation.judgement import SERIES
from portfolio.prices.leaning import suspect_caveats
from portfolio.prices.valuation import without_false_moves

_OUTCOMES = (
    "out_of_sample_ir",
    "out_of_sample_ir_annualised",
    "realised_return",
    "benchmark_return",
)


def write_up(decisions: Decisions) -> Backtest:
    panel, strategy, rules = decisions.panel, decisions.strategy, decisions.strategy.rules
    timing, kept = timing_of(strategy, panel), np.flatnonzero(decisions.kept)
    held, trades = decisions.trades()
    valued, moves = without_false_moves(panel) if rules.mends_valuation else (panel, [])
    state: State = "complete" if len(held) == len(kept) else "stopped"
    book: Book | None = None
    notes: list[Caveat] = []
    extras: dict[str, Any] = {"aim": None if strategy.members else strategy.optimiser.model.aim}
    if len(held):
        amounts = (
            None if rules.initial_capital is None else scheduled_flows(panel, rules, timing, trades)
        )
        terms = (
            decisions.terms,
            trades,
            decisions.windows.equal_weights[held],
            decisions.risk_free,
            amounts,
        )
        book = keep_book(valued, *terms)
        if book.returns["portfolio"].iloc[-1] <= -1:
            state, kept = "ruined", kept[: len(book.counts)]
        extras["gains"] = _by_holding(decisions, kept, gain=book.holding.gains)
        notes += caveats.holding_caveats(panel, rules, trades, book)
        if moves and _differ(raw := keep_book(panel, *terms), book):
            extras["raw_returns"] = raw.returns[SERIES]
            per_year = timing.clock.periods_per_year
            notes.append(caveats.false_move_caveat(panel, moves, trades, book, raw, per_year))
        if amounts is not None and book.flows is not None:
            dates = panel.dates[trades.rows[0] :][: len(book.returns) + 1]
            wealth, money = statement(
                dates, book.returns["portfolio"].to_numpy(), book.flows, amounts
            )
            extras |= {"wealth": wealth, "money": money}
            if money.depleted_on:
                notes.append(Caveat("depleted", f"The money ran out on {money.depleted_on}."))
    windows, fitted = decisions.windows.take(kept), strategy.fixed_symbols is None
    bought = windows.ends + timing.lag
    sold = _last_rows(decisions, bought, book)
    periods = _periods(decisions, kept, timing, sold, book)
    suspects = check_windows(
        windows, rules, decisions.weights[kept], (bought, sold, valued), fitted=fitted
    )
    unmet = decisions.unmet_targets(kept)
    warnings = (
        *caveats.period_caveats(periods, state),
        *notes,
        *([Caveat("weights", unmet)] if unmet else []),
        *suspect_caveats(suspects, rules),
        *caveats.caution_caveats([decisions.cautions[index] for index in kept.tolist()]),
        *data_caveats(panel, strategy, timing),
        *caveats.universe_caveats(windows, rules, fitted),
    )
    frames = (
        periods,
        _by_holding(
            decisions, kept, weight=decisions.weights[kept], risk_share=decisions.risk_shares[kept]
        ),
        windows.estimates.copy(deep=False),
        _returns(book, trades),
    )
    return Backtest(
        state, *frames, warnings, _config(decisions, timing), panel.fingerprint, **extras
    )


def _differ(raw: Book, mended: Book) -> bool:
    first, second = raw.returns.to_numpy(), mended.returns.to_numpy()
    return first.shape != second.shape or not np.allclose(first, second, rtol=0, atol=1e-10)


def _last_rows(decisions: Decisions, bought: Integers, book: Book | None) -> Integers:
    """Where each period ended. The one at which a run stopped was never held."""
    counts = np.empty(0, np.intp) if book is None else book.counts
    unheld = np.minimum(
        bought[len(counts) :] + decisions.windows.timing.clock.hold, len(decisions.panel.dates) - 1
    )
    return np.append(bought[: len(counts)] + counts, unheld)


def _padded(values: Floats | Integers, count: int, fill: float) -> Any:
    return np.pad(values, (0, count - len(values)), constant_values=fill)


def _periods(
    decisions: Decisions, kept: Integers, timing: Timing, sold: Integers, book: Book | None
) -> pd.DataFrame:
    windows, dates, count = decisions.windows.take(kept), decisions.panel.dates, len(kept)
    strategy, per_year = decisions.strategy, timing.clock.periods_per_year
    bought, weights = windows.ends + timing.lag, decisions.weights[kept]
    counts = _padded(np.empty(0, np.intp) if book is None else book.counts, count, 0)
    outcomes = (
        dict.fromkeys((*_OUTCOMES, "turnover", "cost"), np.empty(0))
        if book is None
        else book.outcomes(per_year)
    )
    in_sample = decisions.in_sample_irs(kept)
    first_returns = windows.starts + 1 if strategy.fixed_symbols is None else windows.ends
    texts = {name: pd.array(decisions.text(name)[kept], dtype="str") for name in TEXTS}
    labels = np.array([*strategy.members, None])
    # A calendar month is whole with any number of sessions, unless the data or the run cut it.
    is_cut = np.isin(np.arange(count), (0, count - 1)) if timing.rhythm != "hold" else True
    columns = {
        "period": np.arange(1, count + 1),
        "train_start": dates[np.minimum(first_returns, windows.ends)],
        "train_end": dates[windows.ends],
        "trade_date": dates[bought],
        "test_start": dates[bought + 1],
        "test_end": dates[sold],
        "n_observations": counts,
        "is_short": (counts < timing.clock.hold) & is_cut,
        **texts,
        "selected": pd.array(labels[decisions.chosen[kept]], dtype="str"),
        "n_assets": np.count_nonzero(windows.excluded == 0, axis=1),
        "n_held": np.count_nonzero(weights, axis=1),
        "in_sample_ir": in_sample,
        "in_sample_ir_annualised": in_sample * np.sqrt(per_year),
        **{
            name: _padded(values, count, np.nan if name in _OUTCOMES else 0)
            for name, values in outcomes.items()
        },
        "bank": bank_share(weights),
        **dict(zip(NUMBERS, decisions.numbers[kept].T, strict=True)),
        "figures": [dict(decisions.figures[index]) for index in kept.tolist()],
    }
    return pd.DataFrame(columns, copy=False)


def _by_holding(decisions: Decisions, kept: Integers, **figures: Floats) -> pd.DataFrame:
    """A row for each period and held asset."""
    held = np.nonzero(decisions.weights[kept])
    symbols = pd.Series(decisions.panel.symbols.to_numpy()[held[1]], dtype=object)
    columns = {name: values[held] for name, values in figures.items()}
    return pd.DataFrame({"period": held[0] + 1, "symbol": symbols, **columns}, copy=False)


def _returns(book: Book | None, trades: Trades) -> pd.DataFrame:
    if book is None:
        empty = pd.DataFrame(
            columns=[*SERIES, "risk_free"], index=pd.DatetimeIndex([], name="date"), dtype=float
        )
        returns, counts = empty, trades.rows
    else:
        returns, counts = book.returns.copy(deep=False), book.counts
    returns.insert(0, "period", np.repeat(np.arange(1, len(counts) + 1), counts))
    return returns


def _config(decisions: Decisions, timing: Timing) -> dict[str, Any]:
    panel, config = decisions.panel, decisions.strategy.config()
    resolved = {
        "benchmark": panel.benchmark_name,
        "frequency": panel.frequency,
        "periods_per_year": timing.clock.periods_per_year,
        "lag": timing.lag,
        "rebalance": timing.rhythm,
        "hold": timing.clock.hold,
    }
    if "window" not in decisions.strategy.varied:
        resolved["window"] = timing.window
    return {"model": "select", "solver": "select", "seed": 0} | config | resolved
