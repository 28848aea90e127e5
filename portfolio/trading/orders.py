"""From target weights, holdings and cash to orders."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from typing import Literal

from portfolio.errors import PortfolioError
from portfolio.trading.account import Account, Filled, Line
from portfolio.trading.money import EXACT, Quantity, as_quantity, to_decimal
from portfolio.trading.search import choose_lots
from portfolio.trading.terms import Costs, Quote, Restrictions

Action = Literal["sell", "sell short", "buy to cover", "buy"]

_SEQUENCE: tuple[Action, ...] = ("sell", "sell short", "buy to cover", "buy")
_UNRESTRICTED = Restrictions()


@dataclass(frozen=True)
class Order:
    symbol: str
    side: Literal["buy", "sell"]
    quantity: Quantity
    price: Decimal
    currency: str | None
    lot: Quantity
    value: Decimal
    fee: Decimal
    action: Action
    reason: str | None = None


@dataclass(frozen=True)
class Position:
    symbol: str
    price: Decimal
    currency: str | None
    lot: Quantity
    quantity_before: Decimal
    quantity_after: Decimal
    weight_after: float
    exchange_rate: Decimal

    @property
    def quote(self) -> Quote:
        return Quote(self.price, self.lot, self.currency, self.exchange_rate)


@dataclass(frozen=True)
class OrderPlan:
    orders: tuple[Order, ...]
    """Sales, short sales, covers and purchases, and within each the largest first."""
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

    @property
    def turnover(self) -> float:
        return float(sum(order.value for order in self.orders) / self.wealth)


def plan_orders(
    weights: Mapping[str, float],
    holdings: Mapping[str, Decimal],
    cash: Decimal,
    quotes: Mapping[str, Quote],
    costs: Costs,
    restrictions: Restrictions = _UNRESTRICTED,
    *,
    trade: bool = True,
) -> OrderPlan:
    """The orders that bring `holdings` and `cash` closest to `weights`.

    Weights that sum below 1 leave a deposit. Weights that sum above 1 allow a loan of the excess,
    and otherwise cash never falls below zero. Without `trade`, the account is only valued.
    """

    def account_under(restrictions: Restrictions) -> Account:
        return Account(weights, holdings, cash, quotes, costs, restrictions)

    with localcontext(EXACT):
        untouched = account_under(Restrictions(frozen={*weights, *holdings}))
        as_it_is = untouched.fill(untouched.no_trades)
        if not trade:
            return _summarise(untouched, as_it_is)
        for account in map(account_under, _ever_looser(restrictions)):
            if (filled := choose_lots(account)) is None:
                continue
            if filled.distance > as_it_is.distance and _needs_no_orders(account, as_it_is):
                return _summarise(untouched, as_it_is)
            return _summarise(account, filled)
    raise PortfolioError(
        "Selling every whole lot would still leave more debt than the strategy allows. "
        "Check the cash, lot_size and min_trade."
    )


def _ever_looser(restrictions: Restrictions) -> Iterator[Restrictions]:
    yield restrictions
    if restrictions.max_turnover is not None:
        yield replace(restrictions, max_turnover=None)
    if restrictions.caps:
        yield replace(restrictions, max_turnover=None, caps=())


def _needs_no_orders(account: Account, as_it_is: Filled) -> bool:
    """Whether the account is within its caps and its loan as it stands."""
    values = {line.symbol: line.held * line.share_value for line in account.lines}
    return as_it_is.spare_cash >= 0 and not any(
        cap.is_broken({symbol: float(value / account.wealth) for symbol, value in values.items()})
        for cap in account.restrictions.caps
    )


def _summarise(account: Account, filled: Filled) -> OrderPlan:
    orders, positions = [], []
    for line, lots, value in zip(account.lines, filled.trades, filled.values, strict=True):
        held = line.held
        for shares in (line.closing, Decimal(lots * line.quote.lot)):
            if shares:
                orders.append(_order(line, shares, is_short=min(held, held + shares) < 0))
                held += shares
        positions.append(
            Position(
                symbol=line.symbol,
                price=line.quote.price,
                currency=line.quote.currency,
                lot=as_quantity(line.quote.lot),
                quantity_before=to_decimal(line.held),
                quantity_after=to_decimal(held),
                weight_after=float(value / filled.wealth),
                exchange_rate=line.quote.exchange_rate,
            )
        )
    return OrderPlan(
        orders=tuple(sorted(orders, key=lambda o: (_SEQUENCE.index(o.action), -o.value))),
        positions=tuple(positions),
        wealth=to_decimal(account.wealth),
        cash_before=to_decimal(account.cash),
        cash_after=to_decimal(filled.cash),
        distance=float(filled.distance),
    )


def _order(line: Line, shares: Decimal, *, is_short: bool) -> Order:
    side: Literal["buy", "sell"] = "buy" if shares > 0 else "sell"
    value = abs(shares) * line.share_value
    return Order(
        symbol=line.symbol,
        side=side,
        quantity=as_quantity(abs(shares)),
        price=line.quote.price,
        currency=line.quote.currency,
        lot=as_quantity(line.quote.lot),
        value=to_decimal(value),
        fee=to_decimal(line.costs.fee(value)),
        action=("buy to cover" if shares > 0 else "sell short") if is_short else side,
    )
