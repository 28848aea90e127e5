"""How a result leans on suspect prices, and what its user is told of that."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from portfolio.caveat import Caveat
from portfolio.errors import InputError
from portfolio.prices.rules import PriceRules
from portfolio.prices.suspects import FALSE_RETURNS, Kind
from portfolio.words import plural

Use = Literal["held", "estimated", "benchmark", "exchange_rate", "equal_weight"]

_USES: dict[Use, str] = {
    "held": "The portfolio held assets through",
    "estimated": "The weights were estimated on",
    "benchmark": "The benchmark has",
    "exchange_rate": "The exchange rates have",
    "equal_weight": "Equal weight held assets through",
}
_TRY_DROPPING = " suspect_prices=drop shows the result without spikes and jumps."
_TRY_EXCLUDING = " One false return can distort every weight: try suspect_prices=exclude."
_PROTECTED = " The estimates are protected; suspect_prices=exclude leaves such assets out."
_EXAMPLES = 3


class SuspectPrices(InputError):
    """`suspect_prices` says to stop."""


class Suspect(NamedTuple):
    use: Use
    symbol: str
    kind: Kind
    day: str
    weight: float = 0.0
    effect: float = 0.0
    """The share of wealth that the move made or lost or, in a window, would have."""


def suspect_caveats(suspects: Sequence[Suspect], rules: PriceRules) -> Iterator[Caveat]:
    """Warn of the suspect prices that a result leans on, or stop at them."""
    policy = rules.suspect_prices
    if stopping := [s for s in suspects if s.use != "equal_weight" and policy[s.kind] == "stop"]:
        raise SuspectPrices(
            f"The result leans on {_name(stopping)}, and suspect_prices says to stop. Correct the "
            "prices (see `portfolio check`) or choose another action."
        )
    for use, where in _USES.items():
        if touched := [suspect for suspect in suspects if suspect.use == use]:
            message = f"{where} {_name(touched)}; see `portfolio check`."
            yield Caveat("suspect_price", message + _advice(use, touched, rules))


def _advice(use: Use, suspects: Sequence[Suspect], rules: PriceRules) -> str:
    actions = {rules.suspect_prices[s.kind] for s in suspects if s.kind in FALSE_RETURNS}
    if not actions - {"drop"}:
        return ""
    if use != "estimated":
        return _TRY_DROPPING
    if not rules.protects_estimates:
        return _TRY_EXCLUDING
    return _PROTECTED if "auto" in actions else ""


def _name(suspects: Sequence[Suspect]) -> str:
    """Those with the largest effect first."""
    ranked = sorted(
        suspects, key=lambda s: (-s.effect, s.kind not in FALSE_RETURNS, -abs(s.weight), s.symbol)
    )
    examples: dict[str, str] = {}
    for suspect in ranked:
        name = f"{suspect.symbol} {suspect.kind} on {suspect.day}"
        detail = f" at weight {suspect.weight:.1%}" if suspect.weight else ""
        if suspect.use in ("held", "equal_weight") and suspect.effect >= 0.001:
            detail += f", which moved wealth by {suspect.effect:.1%}"
        examples.setdefault(name, name + detail)
    more = "; ..." if len(examples) > _EXAMPLES else ""
    shown = "; ".join(list(examples.values())[:_EXAMPLES])
    return f"{plural(len(examples), 'suspect price')} ({shown}{more})"
