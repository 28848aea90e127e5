"""Whether the prices are sound enough to trade on. Each check raises, or yields its warnings."""

from collections.abc import Iterator

import pandas as pd

from flows.live.rebalance import Rebalance
from flows.live.snapshot import Snapshot
from flows.live.venues import currency_of
from portfolio.backtest.checks import Suspect, check_window, stoppers
from portfolio.backtest.decision import Decision
from portfolio.errors import InputError, PortfolioError
from portfolio.words import some_of


def single_currency(request: Rebalance, snapshot: Snapshot) -> str | None:
    """The currency of the assets, None if unknown. The benchmark's must not differ either."""
    assets = [*snapshot.universe, *request.holdings]
    examples = {
        currency_of(symbol, snapshot.currencies): symbol
        for symbol in reversed([*assets, request.strategy.benchmark])
    }
    examples.pop(None, None)
    if len(examples) > 1:
        found = some_of(sorted(f"{symbol} is in {code}" for code, symbol in examples.items()))
        raise InputError(
            f"Mixed currencies: {found}. Nothing is converted, so keep the universe, the holdings "
            "and the benchmark to one."
        )
    return next(filter(None, (currency_of(s, snapshot.currencies) for s in assets)), None)


def decision_warnings(decision: Decision) -> Iterator[str]:
    solution, estimates = decision.solution, decision.window.estimates
    problem = f"The model's status is {solution.status}: {solution.reason}"
    if decision.fallback == "stop":
        raise PortfolioError(f"{problem} fallback is stop, so nothing was decided.")
    if decision.fallback == "hold":
        yield f"{problem} The fallback holds what there is, so there are no orders."
    elif decision.fallback is not None:
        yield f"{problem} The weights are those of the fallback, {decision.fallback}."
    elif solution.status == "unbounded":
        yield problem
    if len(ended := estimates.index[estimates["excluded"] == "no_end_price"]):
        day = decision.window.train_end.date()
        yield f"Left out for want of a price on {day}: {some_of(ended.tolist())}."


def suspect_warnings(
    request: Rebalance, decision: Decision, findings: pd.DataFrame
) -> Iterator[str]:
    """`findings` are those of the benchmark and of the assets that are wanted or held."""
    rules, window = request.strategy.rules, decision.window
    known = findings[(findings["known_on"] <= window.train_end) & (findings["kind"] != "currency")]
    met = check_window(known, window, pd.Series(0.0, index=known["symbol"].unique()))
    # Dropping a jump mends the returns, but the orders would still be sized at its price.
    jumped = [each for each in met if each.kind == "jump" and each.first_date == window.train_end]
    met = [each for each in met if rules.suspect_prices[each.kind] != "drop"]
    if stopping := stoppers(met, rules):
        raise PortfolioError(
            f"The decision would lean on suspect prices ({_describe(stopping)}), and "
            "suspect_prices says to stop. See `portfolio check`."
        )
    if jumped and request.statement is not None and not request.force:
        raise PortfolioError(
            f"The newest prices look like a split or a bad tick ({_describe(jumped)}). Check them "
            "and the holdings file, then correct them or go on with --force."
        )
    if met:
        yield f"The decision leans on suspect prices ({_describe(met)}). See `portfolio check`."


def _describe(suspects: list[Suspect]) -> str:
    named: dict[tuple[str, pd.Timestamp], str] = {}
    for _, symbol, kind, day, _ in sorted(suspects, key=lambda s: s.first_date, reverse=True):
        named.setdefault((symbol, day), f"{symbol} {kind} on {day.date()}")
    return some_of(list(named.values()))
