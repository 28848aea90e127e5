"""The account as the user gave it: a holdings file, under our symbols, and the cash."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from flows.strategy.live import LiveSettings
from portfolio.errors import InputError
from portfolio.prices.currencies import major_currency
from portfolio.trading.money import EXACT, in_major_unit, written
from portfolio.words import some_of
from storage.sources import files


@dataclass(frozen=True)
class Statement:
    quantities: dict[str, Decimal] = field(default_factory=dict)
    """Of the symbols that may be traded. None is zero."""
    left_alone: dict[str, Decimal] = field(default_factory=dict)
    cash: Mapping[str | None, Decimal] = field(default_factory=dict)
    """By currency. None stands for the account's."""
    notes: tuple[str, ...] = ()


def read_statement(live: LiveSettings) -> Statement | None:
    """None when neither holdings nor cash is given, and there is no account to trade."""
    given: dict[str | None, Decimal] = {} if live.cash is None else {None: live.cash}
    if live.holdings is None:
        return Statement(cash=given) if given else None
    if not live.holdings.is_file():
        raise InputError(f"There is no holdings file {live.holdings}. Check the path.")
    positions = files.read_positions(live.holdings)
    notes = list(positions.notes)
    if given and positions.cash:
        notes.append(f"The cash given, {written(given[None])}, replaces that in the holdings file.")
    if not (given or positions.cash):
        notes.append("The holdings file has no cash and none is given, so it is taken to be 0.")
    codes = live.broker_codes
    if renamed := [f"{code} as {codes[code]}" for code in positions.quantities if code in codes]:
        notes.append(f"By broker_codes, read {some_of(renamed)}.")
    summed: dict[str, Decimal] = defaultdict(Decimal)
    for code, quantity in positions.quantities.items():
        symbol = codes.get(code, code)
        summed[symbol] = EXACT.add(summed[symbol], quantity)
    held = {symbol: quantity for symbol, quantity in summed.items() if quantity}
    left_alone = {symbol: held.pop(symbol) for symbol in sorted(live.untraded & held.keys())}
    cash: dict[str | None, Decimal] = defaultdict(Decimal)
    for unit, amount in (given or positions.cash).items():
        currency = unit and major_currency(unit)
        cash[currency] = EXACT.add(cash[currency], in_major_unit(amount, unit))
    return Statement(held, left_alone, dict(cash), tuple(notes))
