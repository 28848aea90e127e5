"""An account's arithmetic: which trades are allowed, and how close each set of them gets.

It is exact under the context `money.EXACT`. The searches may use floats, but are judged here.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from portfolio.errors import InputError
from portfolio.trading.money import exact
from portfolio.trading.terms import Cap, Costs, Quote, Restrictions

Trades = tuple[int, ...]
"""Lots for each line of an account, negative for a sale."""

ZERO = Decimal(0)
TIE_BREAK = Decimal("1e-5")
"""Charged on the value traded, so that of two plans equally close the one that trades less wins."""

_NO_BANK = Decimal("1e-9")  # weights that sum this close to 1 mean no deposit and no loan
_ANY_LOTS = 10**60


def require_wealth(wealth: Decimal) -> Decimal:
    if wealth <= 0:
        raise InputError(
            f"The holdings and cash are worth {wealth:,.2f}, so there is nothing to invest. "
            "Check the holdings file and the cash."
        )
    return wealth


class Line:
    """One symbol: a closing order that is not up for choice, and the lots it may trade after it."""

    def __init__(
        self, symbol: str, quote: Quote, held: Decimal, weight: float, costs: Costs
    ) -> None:
        self.symbol, self.quote, self.held, self.costs = symbol, quote, held, costs
        self.weight, self.share_value = exact(weight), quote.share_value
        self.lot_value = self.share_value * quote.lot
        self.least_purchase = max(1, math.ceil(costs.min_trade / self.lot_value))
        self.least_sale = max(self.least_purchase, math.floor(costs.min_fee / self.lot_value) + 1)
        self.closing, self.lowest, self.highest = ZERO, 0, 0

    def permit(self, *, buy_only: bool) -> None:
        """Let it trade, though never to the side of zero that its target is not on."""
        flat = -int(self.held / self.quote.lot)
        if buy_only:
            if min(self.held, self.weight) < 0:
                raise InputError(
                    f"{self.symbol} is short, or meant to be, and buy_only is for long positions. "
                    "Drop buy_only."
                )
            lowest, highest = 0, _ANY_LOTS if self.weight else 0
        elif not self.weight:
            self.closing = Decimal(flat * self.quote.lot * self._is_large_enough(flat))
            return
        else:
            if self.held * self.weight < 0:  # in full, since no account is long and short at once
                self.closing, flat = -self.held, 0
            lowest, highest = (flat, _ANY_LOTS) if self.weight > 0 else (-_ANY_LOTS, flat)
        self.lowest = lowest * self._is_large_enough(lowest)
        self.highest = highest * self._is_large_enough(highest)

    def _is_large_enough(self, lots: int) -> bool:
        return not lots or lots >= self.least_purchase or -lots >= self.least_sale

    def allows(self, lots: int) -> bool:
        return self.lowest <= lots <= self.highest and self._is_large_enough(lots)

    def fee(self, lots: int) -> Decimal:
        return self.costs.fee(lots * self.lot_value)

    def quantity_after(self, lots: int) -> Decimal:
        return self.held + self.closing + lots * self.quote.lot

    def value_after(self, lots: int) -> Decimal:
        return self.quantity_after(lots) * self.share_value

    def lots_to(self, value: Decimal) -> Decimal:
        return (value - self.value_after(0)) / self.lot_value

    def around(self, lots: Decimal) -> tuple[int, int]:
        """The allowed trades next below and above, or twice the last one if there is none."""
        below, above = (
            min(max(whole, self.lowest), self.highest)
            for whole in (math.floor(lots), math.ceil(lots))
        )
        if not self._is_large_enough(below):
            below = 0 if below > 0 else -self.least_sale
        if not self._is_large_enough(above):
            above = 0 if above < 0 else self.least_purchase
        return below, above


class Ceiling(NamedTuple):
    """A cap in money, by line: Σ coefficient * value <= share * wealth + amount."""

    coefficients: Mapping[int, Decimal]
    share: Decimal
    amount: Decimal


@dataclass(frozen=True)
class Filled:
    """The account once some trades are filled and their fees paid."""

    trades: Trades
    values: Sequence[Decimal]
    wealth: Decimal
    cash: Decimal
    misplaced: Decimal
    loss: Decimal
    """What a plan minimises: the money misplaced, plus the fees."""
    spare_cash: Decimal
    spare_turnover: Decimal
    headroom: Sequence[Decimal]
    """Under each ceiling."""

    @property
    def is_allowed(self) -> bool:
        return self.wealth > 0 and min(self.spare_cash, self.spare_turnover, *self.headroom) >= 0

    @property
    def distance(self) -> Decimal:
        return self.misplaced / self.wealth


class Account:
    def __init__(
        self,
        weights: Mapping[str, float],
        holdings: Mapping[str, Decimal],
        cash: Decimal,
        quotes: Mapping[str, Quote],
        costs: Costs,
        restrictions: Restrictions,
    ) -> None:
        self.weights, self.cash, self.quotes = weights, cash, quotes
        self.costs, self.restrictions = costs, restrictions
        wanted = {symbol for symbol, weight in weights.items() if weight}
        needed = wanted.difference(restrictions.frozen) | {s for s in holdings if holdings[s]}
        # Sorted, so that the order in which symbols are given never matters.
        symbols = sorted(needed | (wanted & quotes.keys()))
        self.lines = [self._line(symbol, holdings.get(symbol, ZERO)) for symbol in symbols]
        held = sum(line.held * line.share_value for line in self.lines)
        self.wealth = require_wealth(cash + held)
        self.no_trades: Trades = (0,) * len(symbols)
        bank = 1 - sum(map(exact, weights.values()), ZERO)
        self.bank = bank if abs(bank) > _NO_BANK else ZERO
        self.loan = max(-self.bank, ZERO)
        # A fee uses up idle cash and lowers every target, which must not count as getting closer.
        self.fee_weight = max(Decimal(1), sum(abs(line.weight) for line in self.lines))
        self._unpriced = sum(abs(exact(weights[symbol])) for symbol in wanted.difference(symbols))
        closed = [abs(line.closing) * line.share_value for line in self.lines]
        self._closed, self._closing_fees = sum(closed), sum(map(costs.fee, closed))
        places = {symbol: place for place, symbol in enumerate(symbols)}
        self.ceilings = [self._ceiling(cap, places) for cap in restrictions.caps]

    def _line(self, symbol: str, held: Decimal) -> Line:
        if symbol not in self.quotes or self.quotes[symbol].share_value <= 0:
            raise InputError(f"{symbol} has no price to trade at.")
        line = Line(symbol, self.quotes[symbol], held, self.weights.get(symbol, 0.0), self.costs)
        if symbol not in self.restrictions.frozen:
            line.permit(buy_only=self.restrictions.buy_only)
        return line

    def _ceiling(self, cap: Cap, places: Mapping[str, int]) -> Ceiling:
        """A cap that no trade can meet becomes the least that trades can reach."""
        coefficients = {places[s]: exact(c) for s, c in cap.coefficients.items() if s in places}
        least = ZERO
        for place, coefficient in coefficients.items():
            line = self.lines[place]
            least += coefficient * line.value_after(
                line.lowest if coefficient > 0 else line.highest
            )
        if least > exact(cap.most) * self.wealth:
            return Ceiling(coefficients, ZERO, least)
        return Ceiling(coefficients, exact(cap.most), ZERO)

    def fill(self, trades: Trades) -> Filled:
        pairs = list(zip(self.lines, trades, strict=True))
        fees = sum((line.fee(lots) for line, lots in pairs), ZERO) + self._closing_fees
        traded = sum((abs(lots) * line.lot_value for line, lots in pairs), ZERO) + self._closed
        values = [line.value_after(lots) for line, lots in pairs]
        wealth = self.wealth - fees
        cash = wealth - sum(values)
        gaps = (abs(v - line.weight * wealth) for line, v in zip(self.lines, values, strict=True))
        misplaced = (abs(cash - self.bank * wealth) + sum(gaps) + self._unpriced * wealth) / 2
        limit = self.restrictions.max_turnover
        # An account that only buys cannot repay a debt, so it is just kept from adding to it.
        excused = self.restrictions.buy_only and not traded
        return Filled(
            trades,
            values,
            wealth,
            cash,
            misplaced,
            loss=misplaced + self.fee_weight * fees + TIE_BREAK * traded,
            spare_cash=max(cash + self.loan * wealth, ZERO if excused else Decimal("-inf")),
            spare_turnover=Decimal("inf") if limit is None else exact(limit) * self.wealth - traded,
            headroom=[
                share * wealth + amount - sum(c * values[n] for n, c in coefficients.items())
                for coefficients, share, amount in self.ceilings
            ],
        )

    def after(self, filled: Filled) -> "Account":
        """The account that the next plan would start from."""
        pairs = zip(self.lines, filled.trades, strict=True)
        holdings = {line.symbol: line.quantity_after(lots) for line, lots in pairs}
        return Account(
            self.weights, holdings, filled.cash, self.quotes, self.costs, self.restrictions
        )
