"""A new decision: the backtest's weights for the day, and the orders that reach them."""

import pandas as pd

from flows.live.checks import decision_warnings, require_no_jump, suspect_holdings
from flows.live.planning import plan_decision
from flows.live.rebalance import Rebalance
from flows.live.reconciliation import reconcile
from flows.live.snapshot import Snapshot, last_trade
from flows.live.valuation import Valuation, cash_of, current_weights, holdings_in_play
from portfolio import __version__
from portfolio.backtest.decision import Decision, decide
from portfolio.errors import PortfolioError
from portfolio.prices.currencies import pair_of
from portfolio.prices.leaning import SuspectPrices
from portfolio.prices.venues import currency_of
from portfolio.trading.orders import OrderPlan
from portfolio.words import some_of
from storage.database.connection import reading
from storage.prices.findings import load_findings
from storage.prices.loading import stored_symbols
from storage.records.decisions import StoredDecision


def make_decision(
    request: Rebalance,
    snapshot: Snapshot,
    account: Valuation | None,
    currency: str | None,
    *,
    forced: bool,
) -> tuple[StoredDecision, OrderPlan | None]:
    strategy, panel = request.strategy, snapshot.panel
    for candidate in strategy.candidates:
        candidate.optimiser.check_universe(sorted(snapshot.universe))
    today, current = len(panel.dates) - 1, current_weights(request, account)
    try:
        decision = decide(panel, strategy, today, last_trade(snapshot.earlier), current)
        findings = _load_findings(request, snapshot, decision)
        warnings = [*decision_warnings(decision), *suspect_holdings(request, decision, findings)]
    except SuspectPrices as error:  # the input is sound, and the prices may be mended
        raise PortfolioError(str(error)) from None
    require_no_jump(request, decision, findings)
    optimiser = decision.strategy.optimiser
    weights = dict(zip(decision.weights.index, decision.weights.tolist(), strict=True))
    if snapshot.is_unfinished:
        warnings.append(f"The window's last {panel.frequency} return is not yet a whole one.")
    plan = None
    if account is not None:
        with reading(request.db) as con:
            warnings.extend(reconcile(con, request, snapshot, account))
            plan, doubts = plan_decision(con, request, snapshot, account, decision)
            warnings.extend(doubts)
    stored = StoredDecision(
        strategy=request.name,
        as_of=snapshot.as_of,
        forced=forced,
        model=optimiser.model.name,
        solver=optimiser.solver.name,
        benchmark=strategy.benchmark,
        config=request.config(),
        data_fingerprint=panel.fingerprint,
        version=__version__,
        train_start=decision.train_start.date(),
        status=decision.solution.status,
        reason=decision.solution.reason,
        fallback=decision.fallback,
        candidates=decision.candidates,
        in_sample_ir=decision.in_sample_ir,
        in_sample_ir_annualised=decision.in_sample_ir_annualised,
        bank=decision.bank,
        currency=currency,
        warnings=warnings,
        weights=weights,
        forecast_volatility=decision.solution.forecast_volatility,
        forecast_tracking_error=decision.solution.forecast_tracking_error,
        selected=decision.selected,
        correction=decision.solution.correction,
    )
    return stored, plan


def _load_findings(request: Rebalance, snapshot: Snapshot, decision: Decision) -> pd.DataFrame:
    strategy = request.strategy
    symbols = [*decision.weights.index, *request.holdings, *strategy.benchmark_symbols]
    with reading(request.db) as con:
        if strategy.rules.currency:
            codes = {currency_of(symbol, snapshot.currencies) for symbol in symbols}
            codes |= {strategy.rules.currency, "USD"}  # crosses go through the dollar
            symbols += [s for s in stored_symbols(con) if (pair := pair_of(s)) and codes >= {*pair}]
        return load_findings(con, symbols)


def differences(
    request: Rebalance, snapshot: Snapshot, decision: StoredDecision, plan: OrderPlan | None
) -> list[str]:
    """How this run's inputs differ from those of a stored decision."""
    config, statement = request.config(), request.statement
    keys = config.keys() & decision.config.keys()
    if config.keys() - keys:  # it may be from a version with fewer keys and other defaults
        keys = {
            key for key in keys if config[key] not in (None, "auto") and key != "suspect_prices"
        }
    changed = [key for key in sorted(keys) if config[key] != decision.config[key]]
    found = [f"the settings ({some_of(changed)})"] if changed else []
    holdings = holdings_in_play(statement, snapshot) if statement else {}
    if holdings != (plan.holdings if plan else {}):
        found.append("the holdings")
    cash = cash_of(request, snapshot, decision.currency)[0] if statement else None
    if cash != (plan.cash_before if plan else None):
        found.append(f"the cash (then {f'{plan.cash_before:f}' if plan else 'none'})")
    return found
