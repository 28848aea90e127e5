"""The account at the as-of close, in its own currency."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, localcontext

import pandas as pd
from duckdb import DuckDBPyConnection

from flows.live.holdings import Statement
from flows.live.quotes import exchange_rate, load_quotes
from flows.live.rebalance import Rebalance
from flows.live.snapshot import Snapshot
from portfolio.errors import InputError, unknown_name
from portfolio.trading.account import require_wealth
from portfolio.trading.money import EXACT, to_decimal, written
from portfolio.trading.terms import Quote
from portfolio.words import some_of
from storage.prices.loading import stored_symbols


@dataclass(frozen=True)
class Valuation:
    holdings: dict[str, Decimal]
    cash: Decimal
    currency: str | None
    quotes: dict[str, Quote]
    notes: tuple[str, ...]

    @property
    def wealth(self) -> Decimal:
        with localcontext(EXACT):
            return self.cash + sum(n * self.quotes[s].share_value for s, n in self.holdings.items())

    @property
    def weights(self) -> dict[str, float]:
        wealth = require_wealth(self.wealth)
        return {s: float(n * self.quotes[s].share_value / wealth) for s, n in self.holdings.items()}


def current_weights(request: Rebalance, account: Valuation | None) -> "pd.Series[float] | None":
    """Where bands and turnover limits start. None unless a holdings file says."""
    if account is None or request.strategy.live.holdings is None:
        return None
    return pd.Series(account.weights, dtype=float)


def value_account(
    con: DuckDBPyConnection, request: Rebalance, snapshot: Snapshot, currency: str | None
) -> Valuation | None:
    """None if there is no account. Raises if a holding has no price."""
    if (statement := request.statement) is None:
        return None
    _require_known_symbols(con, request)
    holdings = holdings_in_play(statement, snapshot)
    quotes, _ = load_quotes(con, request, snapshot, sorted(holdings))
    cash, conversions = cash_of(request, snapshot, currency)
    notes = [*statement.notes, *conversions, *_left_alone(request, statement, snapshot)]
    return Valuation(holdings, cash, currency, quotes, tuple(notes))


def holdings_in_play(statement: Statement, snapshot: Snapshot) -> dict[str, Decimal]:
    """A holding that is left alone still counts if the strategy gives it a weight.

    A total loss does not: at its last price, its sale would pay for purchases.
    """
    inside = statement.left_alone.keys() & set(snapshot.universe)
    held = statement.quantities | {symbol: statement.left_alone[symbol] for symbol in inside}
    lost = snapshot.worthless
    return {symbol: quantity for symbol, quantity in held.items() if symbol not in lost}


def cash_of(
    request: Rebalance, snapshot: Snapshot, currency: str | None
) -> tuple[Decimal, list[str]]:
    """The cash in the account's currency, and notes on what was converted."""
    amounts = request.statement.cash if request.statement else {}
    named = sorted(code for code, amount in amounts.items() if code and amount)
    foreign = [code for code in named if code != (currency or named[0])]
    if foreign and request.strategy.rules.currency is None:
        raise InputError(
            f"The holdings file has cash in {some_of(named)}, and the prices are in "
            f"{currency or 'no stated currency'}. Set currency to convert it, or give --cash."
        )
    rates = {code: exchange_rate(snapshot, code) for code in foreign}
    with localcontext(EXACT):
        total = sum((n * rates.get(code or "", 1) for code, n in amounts.items()), Decimal(0))
    return to_decimal(total), [
        f"Cash of {written(amounts[code])} {code} counts at {rate:.6g} {currency} each."
        for code, rate in rates.items()
    ]


def _require_known_symbols(con: DuckDBPyConnection, request: Rebalance) -> None:
    """A misspelt name in leave_alone would get the holding sold."""
    live, stored = request.strategy.live, stored_symbols(con)
    for symbol in sorted(live.lot_sizes.keys() - {*stored}):
        raise unknown_name("symbol in lot_sizes", symbol, stored)
    assert request.statement is not None
    known = {*stored, *request.statement.left_alone}
    for symbol in sorted(live.untraded - known) if live.holdings else ():
        raise unknown_name("symbol in leave_alone", symbol, sorted({*known, *request.holdings}))


def _left_alone(request: Rebalance, statement: Statement, snapshot: Snapshot) -> Iterator[str]:
    if inside := sorted(request.strategy.live.untraded & set(snapshot.universe)):
        yield f"Left alone, and counted in wealth as part of the universe: {some_of(inside)}."
    if outside := sorted(statement.left_alone.keys() - {*inside}):
        yield f"Left alone, and not counted in wealth: {some_of(outside)}."
