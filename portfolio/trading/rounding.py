"""The heuristic: the integer programme's start, and the answer if that finds nothing better.

Each position is rounded to the lot nearest its target. If that spends too much, the long targets
shrink together until it does not (the Sainte-Laguë rule of apportionment). What is left then goes
to the positions furthest below their targets.
"""

from bisect import bisect_left
from collections.abc import Callable
from decimal import Decimal
from functools import partial

from portfolio.trading.account import ZERO, Account, Filled, Line

_SCALE_STEPS = 2**30
_FEE_ROUNDS = 4


class Rounding:
    def __init__(self, account: Account) -> None:
        self.account = account
        # Targets are shares of the wealth after fees, which depend on the trades.
        self.wealth = account.wealth
        self._own_caps = [
            (*next(iter(ceiling.coefficients.items())), ceiling)
            for ceiling in account.ceilings
            if len(ceiling.coefficients) == 1
        ]
        for _ in range(_FEE_ROUNDS):
            self.wealth = max(self._rounded(0).wealth, account.wealth / 2)

    def paid_for(self) -> Filled:
        """The nearest lots that leave the target's deposit, whatever the caps on groups."""
        bank = self.account.bank
        return _first_that_is(lambda filled: filled.cash >= bank * filled.wealth, self._rounded)

    def improved(self, paid_for: Filled) -> Filled:
        start = paid_for
        if not start.is_allowed:
            start = _first_that_is(
                lambda filled: min([filled.spare_cash, *filled.headroom]) >= 0, self._rounded
            )
        if start.spare_turnover < 0:
            start = _first_that_is(
                lambda filled: filled.spare_turnover >= 0, partial(self._cut, start)
            )
        topped_up = self._topped_up(start)
        return topped_up if topped_up.is_allowed and topped_up.loss < start.loss else start

    def _cut(self, plan: Filled, steps: int) -> Filled:
        """The first half of the steps cuts the purchases to nothing, and the second the sales."""
        kept = 2 - 2 * Decimal(steps) / _SCALE_STEPS
        trades = (
            line.around(lots * max(kept - 1, ZERO))[0]
            if lots > 0
            else line.around(lots * min(kept, Decimal(1)))[1]
            for line, lots in zip(self.account.lines, plan.trades, strict=True)
        )
        return self.account.fill(tuple(trades))

    def _rounded(self, steps: int) -> Filled:
        lines, shrunk = self.account.lines, self.wealth * (1 - Decimal(steps) / _SCALE_STEPS)
        trades = [
            _nearest(line, line.weight * (shrunk if line.weight > 0 else self.wealth))
            for line in lines
        ]
        for place, coefficient, (_, share, amount) in self._own_caps:
            line, most = lines[place], share * self.wealth + amount
            if coefficient * line.value_after(trades[place]) > most:
                trades[place] = line.around(line.lots_to(most / coefficient))[coefficient < 0]
        return self.account.fill(tuple(trades))

    def _topped_up(self, start: Filled) -> Filled:
        """Spend idle cash on the positions furthest below target, where that gets closer."""
        account, trades, headroom = self.account, list(start.trades), list(start.headroom)
        caps: list[list[tuple[int, Decimal]]] = [[] for _ in trades]
        for number, ceiling in enumerate(account.ceilings):
            for place, coefficient in ceiling.coefficients.items():
                caps[place].append((number, coefficient))
        spare, idle = start.spare_cash, start.cash - account.bank * start.wealth
        short = [
            line.weight * start.wealth - value
            for line, value in zip(account.lines, start.values, strict=True)
        ]
        for place in sorted(range(len(trades)), key=lambda place: -short[place]):
            line, lots = account.lines[place], trades[place]
            budget = (spare - account.costs.fee(spare) * (1 + account.loan)) if spare else ZERO
            room = min([budget, *(headroom[number] / c for number, c in caps[place] if c > 0)])
            wanted = line.around(lots + min(short[place], idle) / line.lot_value)
            most = line.around(lots + room / line.lot_value)[0]
            best, more = ZERO, lots
            for choice in (min(each, most) for each in wanted):
                value, fee = (choice - lots) * line.lot_value, line.fee(choice) - line.fee(lots)
                closer = (
                    abs(short[place]) - abs(short[place] - value) + abs(idle) - abs(idle - value)
                )
                if choice > lots and (gain := closer / 2 - account.fee_weight * fee) > best:
                    best, more = gain, choice
            value, fee = (more - lots) * line.lot_value, line.fee(more) - line.fee(lots)
            trades[place] = more
            spare, idle = spare - value - fee * (1 + account.loan), idle - value - fee
            for number, coefficient in caps[place]:
                headroom[number] -= coefficient * value
        return account.fill(tuple(trades))


def _first_that_is(enough: Callable[[Filled], bool], shrunk: Callable[[int], Filled]) -> Filled:
    """The plan that is shrunk by the fewest steps, or by all of them if none is enough."""
    if enough(whole := shrunk(0)):
        return whole
    return shrunk(bisect_left(range(_SCALE_STEPS), True, key=lambda steps: enough(shrunk(steps))))


def _nearest(line: Line, value: Decimal) -> int:
    """A tie trades less."""
    wanted = line.lots_to(value)
    return min(line.around(wanted), key=lambda lots: (abs(lots - wanted), abs(lots)))
