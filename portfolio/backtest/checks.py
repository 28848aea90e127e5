"""The check on a window: which suspect prices a decision leans on, and how.

A backtest, `solve` and a live rebalance all ask here.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import pandas as pd

from portfolio.backtest.result import Caveat
from portfolio.backtest.strategy import Rules
from portfolio.backtest.window import Window
from portfolio.errors import InputError
from portfolio.prices.panel import Panel
from portfolio.prices.suspects import Kind, in_hindsight, overlapping, with_action
from portfolio.words import plural

Use = Literal["held", "estimated", "benchmark", "equal_weight"]

_USES: dict[Use, str] = {
    "held": "The portfolio held assets through",
    "estimated": "The weights were estimated on",
    "benchmark": "The benchmark has",
    "equal_weight": "Equal weight held assets through",
}
_TRY_DROPPING = " suspect_prices=drop shows the result without spikes and jumps."
_TRY_EXCLUDING = " One false return can distort every weight: try suspect_prices=exclude."
_MISLEADING_KINDS: tuple[Kind, ...] = ("spike", "jump")
_EXAMPLES = 3


class Suspect(NamedTuple):
    use: Use
    symbol: str
    kind: Kind
    first_date: pd.Timestamp
    weight: float | None = None
    """None unless the asset is in the portfolio."""

    @property
    def is_direct(self) -> bool:
        """Whether the price is the benchmark's or a holding's, and not just a rival's."""
        return self.use == "benchmark" or self.weight is not None


def findings_in_force(panel: Panel, rules: Rules) -> pd.DataFrame:
    """Those whose prices were not dropped."""
    findings = in_hindsight(panel.provenance.findings)
    return findings.drop(with_action(findings, rules.suspect_prices, "drop").index)


def check_window(
    findings: pd.DataFrame,
    window: Window,
    weights: "pd.Series[float]",
    held: pd.DatetimeIndex | None = None,
) -> list[Suspect]:
    """The findings in the window and, if the weights were `held` between two dates, up to then."""
    if findings.empty:
        return []
    met = overlapping(findings, window.first_price, window.train_end if held is None else held[-1])
    offered, by_symbol = set(window.market.symbols), weights.to_dict()
    suspects = []
    for symbol, kind, first, last in zip(
        met["symbol"], met["kind"], met["first_date"], met["last_date"], strict=True
    ):
        while_held = held is not None and last >= held[0]
        if symbol == window.benchmark_name:
            suspects.append(Suspect("benchmark", symbol, kind, first))
        if symbol in by_symbol:
            use: Use = "held" if while_held else "estimated"
            suspects.append(Suspect(use, symbol, kind, first, by_symbol[symbol]))
        if symbol in offered and kind in _MISLEADING_KINDS:
            if first <= window.train_end:
                suspects.append(Suspect("estimated", symbol, kind, first))
            if while_held:
                suspects.append(Suspect("equal_weight", symbol, kind, first))
    return suspects


def stoppers(suspects: Iterable[Suspect], rules: Rules) -> list[Suspect]:
    return [s for s in suspects if s.is_direct and rules.suspect_prices[s.kind] == "stop"]


def suspect_caveats(suspects: Sequence[Suspect], rules: Rules) -> Iterator[Caveat]:
    """Warn of the suspect prices that a result leans on, or stop at them."""
    if stopping := stoppers(suspects, rules):
        raise InputError(
            f"The result leans on {_name(stopping)}, and suspect_prices says to stop. Correct the "
            "prices (see `portfolio check`) or choose another action."
        )
    excluding = all(rules.suspect_prices[kind] == "exclude" for kind in _MISLEADING_KINDS)
    for use, where in _USES.items():
        if touched := [suspect for suspect in suspects if suspect.use == use]:
            message = f"{where} {_name(touched)}; see `portfolio check`."
            if any(suspect.kind in _MISLEADING_KINDS for suspect in touched):
                message += _TRY_EXCLUDING if use == "estimated" and not excluding else _TRY_DROPPING
            yield Caveat("suspect_price", message)


def _name(suspects: Sequence[Suspect]) -> str:
    # False returns come first: they do more harm than missing ones.
    ranked = sorted(suspects, key=lambda s: (s.kind not in _MISLEADING_KINDS, -(s.weight or 0)))
    examples: dict[str, str] = {}
    for suspect in ranked:
        name = f"{suspect.symbol} {suspect.kind} on {suspect.first_date:%Y-%m-%d}"
        weight = f" at weight {suspect.weight:.1%}" if suspect.weight else ""
        examples.setdefault(name, name + weight)
    more = "; ..." if len(examples) > _EXAMPLES else ""
    shown = "; ".join(list(examples.values())[:_EXAMPLES])
    return f"{plural(len(examples), 'suspect price')} ({shown}{more})"
