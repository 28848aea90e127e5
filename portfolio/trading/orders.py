"""From target weights, holdings and cash to whole lots to trade.

Each position is first rounded to the lot nearest its target. If that spends too much, all targets
shrink together until it does not (the Sainte-Laguë rule of apportionment). What is left then goes
to the positions furthest below their targets. All arithmetic is exact, so a purchase that costs
exactly the cash at hand goes through, and symbols are sorted, so their order never matters.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from portfolio.errors import InputError, PortfolioError
from portfolio.trading.money import exact, in_major_unit, to_decimal

_NO_BANK = Fraction(1, 10**9)  # weights that sum this close to 1 mean no deposit and no loan
_SCALE_STEPS = 2**30


@dataclass(frozen=True)
class Quote:
    price: Decimal
    lot: int = 1
    currency: str | None = None
    """The unit of `price`. Prices in pence and the like are converted to the unit of the cash."""


@dataclass(frozen=True)
class Costs:
    fee_bps: Decimal = Decimal(0)
    min_fee: Decimal = Decimal(0)
    min_trade: Decimal = Decimal(0)


@dataclass(frozen=True)
class Order:
    symbol: str
    side: Literal["buy", "sell"]
    quantity: int
    price: Decimal
    currency: str | None
    lot: int
    value: Decimal
    fee: Decimal


@dataclass(frozen=True)
class Position:
    symbol: str
    price: Decimal
    currency: str | None
    lot: int
    quantity_before: Decimal
    quantity_after: Decimal
    weight_after: float


@dataclass(frozen=True)
class OrderPlan:
    orders: tuple[Order, ...]
    """Sales first, and within each side the largest first."""
    positions: tuple[Position, ...]
    wealth: Decimal
    cash_before: Decimal
    cash_after: Decimal
    distance: float
    """The share of wealth that is not where the target wants it, cash included."""

    @property
    def holdings(self) -> dict[str, Decimal]:
        """Before the orders."""
        return {p.symbol: p.quantity_before for p in self.positions if p.quantity_before}


class _Line:
    """One symbol's arithmetic. A trade is a number of lots, negative for a sale."""

    def __init__(self, symbol: str, quote: Quote, held: Decimal, weight: float, costs: Costs):
        self.symbol, self.quote, self.held = symbol, quote, Fraction(held)
        self.weight = Fraction(exact(weight))
        self.lot_value = in_major_unit(quote.price, quote.currency) * quote.lot
        self.held_value = self.held / quote.lot * self.lot_value
        self._fee_rate = Fraction(costs.fee_bps) / 10_000
        self._min_fee, self._min_trade = Fraction(costs.min_fee), Fraction(costs.min_trade)

    def fee(self, lots: int) -> Fraction:
        if not lots:
            return Fraction(0)
        fee = max(abs(lots) * self.lot_value * self._fee_rate, self._min_fee)
        return Fraction(to_decimal(fee))

    def value_after(self, lots: int) -> Fraction:
        return self.held_value + lots * self.lot_value

    def lots_to(self, value: Fraction) -> Fraction:
        return (value - self.held_value) / self.lot_value

    def worth_trading(self, lots: int) -> bool:
        value = abs(lots) * self.lot_value
        return not lots or (value >= self._min_trade and (lots > 0 or value > self.fee(lots)))

    def nearest_trade(self, value: Fraction) -> int:
        wanted = self.lots_to(value)
        lots = math.ceil(abs(wanted) - Fraction(1, 2))  # a tie trades less
        if wanted < 0:
            lots = -min(lots, self.held // self.quote.lot)
        return lots if self.worth_trading(lots) else 0


Trades = dict[_Line, int]


class _Book:
    """The account's arithmetic."""

    def __init__(self, lines: list[_Line], cash: Decimal, weights: Mapping[str, float]):
        self.lines, self.cash = lines, Fraction(cash)
        self.wealth = self.cash + sum(line.held_value for line in lines)
        if self.wealth <= 0:
            raise InputError(
                f"The holdings and cash are worth {float(self.wealth):,.2f}, "
                "so there is nothing to invest. Check the holdings file and the cash."
            )
        self.invested = sum((Fraction(exact(weight)) for weight in weights.values()), Fraction(0))
        bank = 1 - self.invested
        self.bank = bank if abs(bank) > _NO_BANK else Fraction(0)
        self.loan = max(-self.bank, Fraction(0))

    def outlay(self, line: _Line, lots: int) -> Fraction:
        # The loan is a share of wealth, so a fee also lowers what may be borrowed.
        return lots * line.lot_value + line.fee(lots) * (1 + self.loan)

    def spare(self, trades: Trades) -> Fraction:
        spent = sum(self.outlay(line, lots) for line, lots in trades.items())
        return self.cash + self.loan * self.wealth - spent

    def rounded(self, scale: Fraction) -> Trades:
        return {line: line.nearest_trade(scale * line.weight * self.wealth) for line in self.lines}

    def affordable(self) -> Trades:
        """The nearest lots to the largest multiple of the targets that can be paid for."""

        def shrunk(steps: int) -> Trades:
            return self.rounded(1 - Fraction(steps, _SCALE_STEPS))

        if self.spare(trades := shrunk(0)) >= 0:
            return trades
        if self.spare(shrunk(_SCALE_STEPS)) < 0:
            raise PortfolioError(
                "Selling every whole lot would still leave more debt than the strategy allows. "
                "Check the cash, lot_size and min_trade."
            )
        steps = bisect_left(range(_SCALE_STEPS), True, key=lambda n: self.spare(shrunk(n)) >= 0)
        return shrunk(steps)

    def top_up(self, trades: Trades, past_target: bool) -> None:
        """Spend idle cash on the positions furthest below their targets, where that gets closer."""
        spare = self.spare(trades)
        deposit = max(self.bank, Fraction(0)) * self.wealth

        def shortfall(line: _Line, lots: int) -> Fraction:
            return line.weight * self.wealth - line.value_after(lots)

        for line in sorted(self.lines, key=lambda line: -shortfall(line, trades[line])):
            lots = trades[line]
            wanted = line.lots_to(line.weight * self.wealth)
            budget = spare + self.outlay(line, lots)
            more = self._most_lots(
                line, lots, math.ceil(wanted) if past_target else math.floor(wanted), budget
            )
            left = budget - self.outlay(line, more)
            before = abs(shortfall(line, lots)) + abs(spare - deposit) + line.fee(lots)
            after = abs(shortfall(line, more)) + abs(left - deposit) + line.fee(more)
            # A fee empties the cash too, which must not count as getting closer.
            if line.worth_trading(more) and after + line.fee(more) - line.fee(lots) < before:
                trades[line], spare = more, left

    def _most_lots(self, line: _Line, least: int, most: int, budget: Fraction) -> int:
        more = range(least + 1, most + 1)
        return least + bisect_left(more, True, key=lambda lots: self.outlay(line, lots) > budget)


def plan_orders(
    weights: Mapping[str, float],
    holdings: Mapping[str, Decimal],
    cash: Decimal,
    quotes: Mapping[str, Quote],
    costs: Costs,
    *,
    trade: bool = True,
) -> OrderPlan:
    """The orders that bring `holdings` and `cash` close to `weights`.

    Weights that sum below 1 leave a deposit. Weights that sum above 1 allow a loan of the excess,
    and otherwise cash never falls below zero. Without `trade`, the account is only valued.
    """
    wanted = [symbol for symbol, weight in weights.items() if weight and trade]
    symbols = sorted({*wanted, *(symbol for symbol, held in holdings.items() if held)})
    lines = []
    for symbol in symbols:
        held, weight = holdings.get(symbol, Decimal(0)), weights.get(symbol, 0.0)
        if held < 0 or weight < 0:
            raise InputError(f"{symbol} is short, and only long positions are supported.")
        if symbol not in quotes or quotes[symbol].price <= 0:
            raise InputError(f"{symbol} has no price to trade at.")
        lines.append(_Line(symbol, quotes[symbol], held, weight, costs))
    book = _Book(lines, cash, weights)
    if not trade:
        return _summarise(book, dict.fromkeys(lines, 0))
    trades = book.affordable()
    book.top_up(trades, past_target=False)
    book.top_up(trades, past_target=True)
    return _summarise(book, trades)


def _summarise(book: _Book, trades: Trades) -> OrderPlan:
    wealth = book.wealth - sum(line.fee(lots) for line, lots in trades.items())
    cash = wealth - sum(line.value_after(lots) for line, lots in trades.items())
    weights = {line: line.value_after(lots) / (wealth or 1) for line, lots in trades.items()}
    misplaced = sum(abs(weight - line.weight) for line, weight in weights.items())
    misplaced += book.invested - sum(line.weight for line in trades)  # wanted, but not traded
    orders = [_order(line, lots) for line, lots in trades.items() if lots]
    return OrderPlan(
        orders=tuple(sorted(orders, key=lambda order: (order.side == "buy", -order.value))),
        positions=tuple(_position(line, trades[line], weights[line]) for line in trades),
        wealth=to_decimal(book.wealth),
        cash_before=to_decimal(book.cash),
        cash_after=to_decimal(cash),
        distance=float(misplaced + abs(1 - sum(weights.values()) - book.bank)) / 2,
    )


def _order(line: _Line, lots: int) -> Order:
    return Order(
        symbol=line.symbol,
        side="buy" if lots > 0 else "sell",
        quantity=abs(lots) * line.quote.lot,
        price=line.quote.price,
        currency=line.quote.currency,
        lot=line.quote.lot,
        value=to_decimal(abs(lots) * line.lot_value),
        fee=to_decimal(line.fee(lots)),
    )


def _position(line: _Line, lots: int, weight: Fraction) -> Position:
    return Position(
        symbol=line.symbol,
        price=line.quote.price,
        currency=line.quote.currency,
        lot=line.quote.lot,
        quantity_before=to_decimal(line.held),
        quantity_after=to_decimal(line.held + lots * line.quote.lot),
        weight_after=float(weight),
    )
