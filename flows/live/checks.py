"""Whether the prices are sound enough to trade on. Each check raises, or yields its warnings."""

from collections.abc import Iterator

import pandas as pd

from flows.live.request import Request
from flows.live.snapshot import Snapshot
from flows.live.venues import currency_of
from flows.pipelines.ingest_report import some_of
from portfolio.backtest.decision import Decision
from portfolio.backtest.suspects import overlapping, with_action
from portfolio.errors import InputError, PortfolioError


def single_currency(request: Request, snapshot: Snapshot) -> str | None:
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
    request: Request, snapshot: Snapshot, decision: Decision, findings: pd.DataFrame
) -> Iterator[str]:
    """`findings` are those of the benchmark and of the assets that are wanted or held."""
    panel, rules = snapshot.panel, request.strategy.plan.rules
    first, today = panel.dates[-1 - rules.window], decision.window.train_end
    known = findings[(findings["known_on"] <= today) & (findings["kind"] != "currency")]
    met = overlapping(known, first, today)
    # Dropping a jump mends the returns, but the orders would still be sized at its price.
    jumped = met[(met["kind"] == "jump") & (met["last_date"] == today)]
    met = met.drop(with_action(met, rules.suspect_prices, "drop").index)
    if len(stoppers := with_action(met, rules.suspect_prices, "stop")):
        raise PortfolioError(
            f"The decision would lean on suspect prices ({_describe(stoppers)}), and "
            "suspect_prices says to stop. See `portfolio check`."
        )
    if len(jumped) and request.cash is not None and not request.force:
        raise PortfolioError(
            f"The newest prices look like a split or a bad tick ({_describe(jumped)}). Check them "
            "and the holdings file, then correct them or go on with --force."
        )
    if len(met):
        yield f"The decision leans on suspect prices ({_describe(met)}). See `portfolio check`."


def _describe(findings: pd.DataFrame) -> str:
    newest_first = findings.sort_values("first_date", ascending=False, kind="stable")
    rows = newest_first.drop_duplicates(["symbol", "first_date"]).to_dict("records")
    return some_of([f"{row['symbol']} {row['kind']} on {row['first_date'].date()}" for row in rows])
