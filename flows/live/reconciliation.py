"""Whether the holdings follow from the last decision, and the prices and splits since."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from duckdb import DuckDBPyConnection

from flows.live.rebalance import Rebalance
from flows.live.rescaling import Rescaling, describe_split, find_rescalings
from flows.live.snapshot import Snapshot
from flows.live.valuation import Valuation
from portfolio.errors import PortfolioError
from portfolio.trading.money import exact, written
from portfolio.trading.orders import OrderPlan, Position
from portfolio.words import some_of
from storage.prices.actions import Split, load_splits
from storage.prices.loading import currencies
from storage.records.decisions import StoredDecision, closing_prices, load_order_plan

_NEAR = math.log(1.1)  # reinvested dividends and small trades do not put a quantity in doubt
_RECENT = dt.timedelta(days=31)
# What is not called unexplained: interest and fees, and fills away from the close.
_OF_WEALTH, _OF_ORDERS = 0.01, 0.02


@dataclass(frozen=True)
class _Expected:
    """A position of the last decision, in today's shares."""

    position: Position
    rescaling: Rescaling

    @property
    def filled(self) -> float:
        return float(self.position.quantity_after) * self.rescaling.ratio

    @property
    def unfilled(self) -> float:
        return float(self.position.quantity_before) * self.rescaling.ratio

    def accounts_for(self, held: float) -> bool:
        """Whether the quantity has been brought up to date with the rescaling."""
        ratio, position = self.rescaling.ratio, self.position
        stale = {float(position.quantity_before), float(position.quantity_after)}
        if held in stale and math.trunc(held * ratio) != math.trunc(held) and ratio != 1:
            return False
        near = min(_NEAR, abs(math.log(ratio)) / 2 or _NEAR)
        return any(
            held == math.trunc(fresh) or (held * fresh > 0 and abs(math.log(held / fresh)) < near)
            for fresh in (self.filled, self.unfilled)
        )


def reconcile(
    con: DuckDBPyConnection, request: Rebalance, snapshot: Snapshot, account: Valuation
) -> list[str]:
    """Warnings. Raises if a split leaves a quantity in doubt."""
    plans = ((made, load_order_plan(con, made)) for made in reversed(snapshot.earlier))
    last, plan = next(((made, plan) for made, plan in plans if plan), (None, None))
    outside = (request.strategy.live.untraded | snapshot.worthless) - account.holdings.keys()
    positions = [p for p in (plan.positions if plan else ()) if p.symbol not in outside]
    symbols = sorted({*account.holdings, *(position.symbol for position in positions)})
    splits = load_splits(con, symbols)
    units = request.strategy.rules.units_of(symbols, currencies(con, symbols))
    since = last.as_of if last else snapshot.as_of
    rescalings = find_rescalings(con, positions, units, splits, since, snapshot.as_of)
    expected = {p.symbol: _Expected(p, rescalings[p.symbol]) for p in positions}

    doubts = dict(_doubts(account, expected, splits, snapshot.as_of))
    if doubts and not request.trust_holdings:
        raise PortfolioError(
            f"The quantity of {some_of(list(doubts))} is in doubt. {' '.join(doubts.values())} "
            "Correct the holdings file or, if it is right as it stands, add --trust-holdings."
        )
    warnings = [f"{doubt} The holdings file was trusted." for doubt in doubts.values()]
    warnings.extend(_split_warnings(account, expected, splits, snapshot.as_of, doubts))
    warnings.extend(_loss_warnings(request, snapshot))
    if last is None or plan is None:
        return warnings
    for symbol in doubts.keys() & expected.keys():
        if expected[symbol].rescaling.may_be_real:
            expected[symbol] = replace(expected[symbol], rescaling=Rescaling())
    warnings.extend(_holdings_warnings(account, expected, plan))
    if last.currency in (account.currency, None):
        gone = [symbol for symbol in expected if symbol not in account.quotes]
        quotes = account.quotes | {
            symbol: replace(expected[symbol].position.quote, price=exact(close.price))
            for symbol, close in closing_prices(con, gone, snapshot.as_of).items()
        }
        prices = {symbol: float(quote.share_value) for symbol, quote in quotes.items()}
        warnings.extend(_wealth_warnings(account, expected, prices, last, plan))
    return warnings


def _loss_warnings(request: Rebalance, snapshot: Snapshot) -> Iterator[str]:
    held = {*request.holdings, *(request.statement.left_alone if request.statement else ())}
    if lost := sorted(held & snapshot.worthless):
        yield (
            f"The price of the held {some_of(lost)} has fallen to zero. It counts for nothing and "
            "gets no order. If that is wrong, correct the prices."
        )


def _doubts(
    account: Valuation, expected: Mapping[str, _Expected], splits: list[Split], day: dt.date
) -> Iterator[tuple[str, str]]:
    for symbol, held in account.holdings.items():
        known, has = expected.get(symbol), f"the holdings file has {written(held)}"
        if known and (evidence := known.rescaling.evidence):
            if not known.accounts_for(float(held)):
                left = written(known.position.quantity_after)
                yield (
                    symbol,
                    f"{symbol} {evidence}: the {left} shares that the last decision left would "
                    f"be {known.filled:.10g} at the stored prices, and {has}.",
                )
        elif later := [s for s in splits if s.symbol == symbol and s.restates(day)]:
            ratio = math.prod(split.ratio for split in later)
            yield (
                symbol,
                f"{symbol} {' and '.join(map(describe_split, later))}, and its stored price of "
                f"{day} is for the shares after that: {has}, which is {float(held) * ratio:.10g} "
                "of those if it was counted before.",
            )


def _split_warnings(
    account: Valuation,
    expected: Mapping[str, _Expected],
    splits: list[Split],
    day: dt.date,
    doubts: Mapping[str, str],
) -> Iterator[str]:
    for symbol in sorted(account.holdings.keys() - doubts.keys()):
        if symbol in expected and (evidence := expected[symbol].rescaling.evidence):
            yield f"{symbol} {evidence}. The holdings file agrees with that."
    for split in splits:
        unchecked = split.symbol in account.holdings and split.symbol not in expected
        if unchecked and day - _RECENT < split.last_date <= day:
            yield (
                f"{split.symbol} {describe_split(split)}, and no earlier decision held it. "
                "Check that the holdings file counts the new shares."
            )


def _holdings_warnings(
    account: Valuation, expected: Mapping[str, _Expected], before: OrderPlan
) -> Iterator[str]:
    unchanged = {
        "holdings": before.holdings == account.holdings,
        "cash": before.cash_after != before.cash_before == account.cash,
    }
    if before.orders and (same := " and ".join(name for name, so in unchanged.items() if so)):
        yield (
            f"The same {same} as before the last decision's orders. If those were placed, do not "
            "place these: bring the account up to date, and run this date with --supersede."
        )
        if unchanged["holdings"]:
            return
    differing = []
    for symbol in sorted({*account.holdings, *expected}):
        held = float(account.holdings.get(symbol, 0))
        left = expected[symbol].filled if symbol in expected else 0
        if held != math.trunc(left) and not math.isclose(held, left, rel_tol=0.01):
            differing.append(f"{symbol} {held:.10g} for {left:.10g}")
    if differing:
        yield f"The holdings differ from what the last decision left: {some_of(differing)}."


def _wealth_warnings(
    account: Valuation,
    expected: Mapping[str, _Expected],
    prices: Mapping[str, float],
    last: StoredDecision,
    before: OrderPlan,
) -> Iterator[str]:
    """Some or all of the last orders may have gone unfilled, which explains a range of wealth."""
    filled, payouts, least, most = float(before.cash_after), 0.0, 0.0, 0.0
    for symbol, known in expected.items():
        position, then = known.position, float(known.position.quote.share_value)
        price = prices.get(symbol, then)
        filled += known.filled * price
        payouts += abs(known.filled) * price * known.rescaling.payout
        if float(account.holdings.get(symbol, 0)) != known.filled:
            bought = float(position.quantity_after - position.quantity_before)
            missed = bought * then - (known.filled - known.unfilled) * price
            least, most = least + min(missed, 0), most + max(missed, 0)
    slack = payouts + _OF_WEALTH * abs(filled) + _OF_ORDERS * before.turnover * float(before.wealth)
    wealth = float(account.wealth)
    if not least - slack <= wealth - filled <= most + slack:
        yield (
            f"Wealth is {wealth:,.2f}, but the account of {last.as_of} would be worth "
            f"{filled:,.2f} at these prices. Unless {abs(wealth - filled):,.2f} was "
            f"{'paid in' if wealth > filled else 'taken out'}, check the holdings and the cash."
        )
