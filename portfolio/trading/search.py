"""Choosing the lots: the closest allowed plan, and one after which there is nothing left to do."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from portfolio.trading.account import ZERO, Account, Filled, Line, Trades
from portfolio.trading.programme import EXACT_UP_TO, Span, best_within
from portfolio.trading.rounding import Rounding

_NEGLIGIBLE = Decimal("1e-5")  # of wealth: orders that gain no more are not worth placing
_NEAR_ENOUGH = Decimal("0.005")  # of what rounding alone misplaces, in a large account
_REACH = 2  # how far a position may stray from its rounded target, in the dearest lots
_REPLANS = 6


def choose_lots(account: Account) -> Filled | None:
    """None if no allowed plan was found.

    A plan is tried out by planning again from its fills. Further orders can appear where the
    search was cut short, and are then merged in. With `min_trade` they can also appear because two
    large trades add up to one that is too small. The nearest plans that avoid it are tried next.
    """
    if (best := _closest(account, {})) is None:
        return None
    waiting = [best]
    tried: set[Trades] = set()
    while waiting and len(tried) < _REPLANS:
        plan = min(waiting, key=lambda plan: plan.loss)
        tried.add(plan.trades)
        further = _further_trades(account, plan)
        if not further:
            return plan
        waiting.extend(_merged(account, plan, further))
        waiting = [plan for plan in waiting if plan.trades not in tried]
    return best


def _further_trades(account: Account, plan: Filled) -> dict[str, int]:
    if not any(plan.trades) and not any(line.closing for line in account.lines):
        return {}
    later = account.after(plan)
    if (again := _closest(later, {})) is None:
        return {}
    return {line.symbol: n for line, n in zip(later.lines, again.trades, strict=True) if n}


def _merged(account: Account, plan: Filled, further: Mapping[str, int]) -> Iterator[Filled]:
    lines = account.lines
    trades = [n + further.get(line.symbol, 0) for line, n in zip(lines, plan.trades, strict=True)]
    too_small = [place for place, line in enumerate(lines) if not line.allows(trades[place])]
    if not too_small:
        if (merged := account.fill(tuple(trades))).is_allowed:
            yield merged
        return
    for end in (0, 1):
        pinned = {place: lines[place].around(Decimal(trades[place]))[end] for place in too_small}
        if nearby := _closest(account, pinned):
            yield nearby


def _closest(account: Account, pinned: Mapping[int, int]) -> Filled | None:
    """`pinned` gives the lots of some lines."""

    def with_pins(plan: Filled) -> Filled:
        return account.fill(tuple(pinned.get(n, lots) for n, lots in enumerate(plan.trades)))

    rounding = Rounding(account)
    aim = rounding.paid_for()
    idle, rounded = with_pins(account.fill(account.no_trades)), with_pins(rounding.improved(aim))
    start = min(rounded, idle, key=lambda plan: (not plan.is_allowed, plan.loss))
    if not start.is_allowed:
        start = with_pins(aim)
    free = [line for line in account.lines if line.lowest < line.highest]
    tolerance = ZERO if len(free) <= EXACT_UP_TO else _NEAR_ENOUGH * _rounding_loss(account, free)
    worthwhile = max(_NEGLIGIBLE * account.wealth, 2 * tolerance)

    plans = [start] * start.is_allowed
    for reach in _reaches(account, free):
        spans = [
            (pinned[n],) * 2 if n in pinned else _span(line, ends, reach)
            for n, (line, *ends) in enumerate(
                zip(account.lines, start.trades, aim.trades, strict=True)
            )
        ]
        if found := best_within(account, start, spans, tolerance):
            plans.append(found)
        if plans:
            best = min(plans, key=lambda plan: plan.loss)
            return idle if idle.is_allowed and idle.loss - best.loss <= worthwhile else best
    return None


def _rounding_loss(account: Account, free: list[Line]) -> Decimal:
    steps = (
        min(line.lot_value * line.least_purchase / 4, abs(line.weight) * account.wealth)
        for line in free
    )
    return sum(steps, ZERO) / 2


def _reaches(account: Account, free: list[Line]) -> tuple[Decimal, Decimal]:
    """How far from the start to search, in money: first nearby, and failing that everywhere.

    Many plans are equally close, since a shortfall counts the same wherever it is. Staying near
    the rounded targets keeps it from being heaped on one asset.
    """
    dearest = max((line.lot_value * line.least_sale for line in free), default=ZERO)
    everything = (
        sum(abs(line.value_after(0)) for line in free) + account.wealth * account.fee_weight
    )
    return min(_REACH * (dearest + account.costs.min_fee), everything), everything


def _span(line: Line, ends: list[int], reach: Decimal) -> Span:
    lots = reach / line.lot_value
    return line.around(min(ends) - lots)[0], line.around(max(ends) + lots)[1]
