"""Whether the prices are sound enough to trade on. Each check raises, or yields its warnings."""

from collections.abc import Iterator

import pandas as pd

from flows.live.rebalance import Rebalance
from flows.live.snapshot import Snapshot
from flows.live.venues import currency_of
from portfolio.backtest.decision import Decision
from portfolio.errors import InputError, PortfolioError
from portfolio.prices.leaning import Suspect, suspect_caveats
from portfolio.prices.suspects import overlapping
from portfolio.words import some_of


def account_currency(request: Rebalance, snapshot: Snapshot) -> str | None:
    """The key `currency`, or else the one that the assets and the benchmark share, if known."""
    if request.strategy.rules.currency is not None:
        return request.strategy.rules.currency
    assets = [*snapshot.universe, *request.holdings]
    examples = {
        currency_of(symbol, snapshot.currencies): symbol
        for symbol in reversed([*assets, *request.strategy.benchmark_symbols])
    }
    examples.pop(None, None)
    if len(examples) > 1:
        found = some_of(sorted(f"{symbol} is in {code}" for code, symbol in examples.items()))
        raise InputError(
            f"Mixed currencies: {found}. Set currency to that of the account, and they are "
            "converted."
        )
    return next(filter(None, (currency_of(s, snapshot.currencies) for s in assets)), None)


def decision_warnings(decision: Decision) -> Iterator[str]:
    solution = decision.solution
    problem = f"The model's status is {solution.status}: {solution.reason}"
    if decision.fallback == "stop":
        raise PortfolioError(f"{problem} fallback is stop, so nothing was decided.")
    if decision.fallback == "hold":
        yield f"{problem} The fallback holds what there is, so there are no orders."
    elif decision.fallback is not None:
        yield f"{problem} The weights are those of the fallback, {decision.fallback}."
    elif solution.status == "unbounded":
        yield problem
    if ended := [symbol for symbol, why in decision.excluded.items() if why == "no_end_price"]:
        yield f"Left out for want of a price on {decision.train_end.date()}: {some_of(ended)}."
    yield from (caveat.message for caveat in decision.caveats)


def suspect_holdings(
    request: Rebalance, decision: Decision, findings: pd.DataFrame
) -> Iterator[str]:
    """The window's own check knows nothing of holdings that the model was not offered."""
    rules, today = request.strategy.rules, decision.train_end
    unseen = request.holdings.keys() - {*decision.candidates, *decision.weights.index}
    known = findings[findings["symbol"].isin(unseen) & (findings["known_on"] <= today)]
    met = overlapping(known, decision.train_start, today)
    suspects = [
        Suspect("held", symbol, kind, f"{day:%Y-%m-%d}")
        for symbol, kind, day in zip(met["symbol"], met["kind"], met["first_date"], strict=True)
        if kind != "currency" and rules.suspect_prices[kind] != "drop"
    ]
    return (caveat.message for caveat in suspect_caveats(suspects, rules))


def require_no_jump(request: Rebalance, decision: Decision, findings: pd.DataFrame) -> None:
    """Dropping a jump mends the returns, but the orders would still be sized at its price.

    `findings` are those of the benchmark, the exchange rates and the assets wanted or held.
    """
    today = decision.train_end
    jumped = findings[(findings["kind"] == "jump") & (findings["first_date"] == today)]
    if len(jumped) and request.statement is not None and not request.force:
        names = some_of([f"{symbol} jump on {today.date()}" for symbol in jumped["symbol"]])
        raise PortfolioError(
            f"The newest prices look like a split or a bad tick ({names}). Check them "
            "and the holdings file, then correct them or go on with --force."
        )
