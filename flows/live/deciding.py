"""A new decision: the backtest's weights for the day, and the orders that reach them."""

from flows.live.checks import decision_warnings, require_no_jump
from flows.live.planning import plan_decision
from flows.live.rebalance import Rebalance
from flows.live.reconciliation import reconcile
from flows.live.snapshot import Snapshot, last_trade
from flows.live.valuation import Valuation, cash_of, holdings_in_play
from portfolio import __version__
from portfolio.backtest.decision import decide
from portfolio.errors import PortfolioError
from portfolio.prices.leaning import SuspectPrices
from portfolio.trading.orders import OrderPlan
from portfolio.words import some_of
from storage.database.connection import reading
from storage.prices.findings import load_findings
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
    try:
        decision = decide(panel, strategy, len(panel.dates) - 1, last_trade(snapshot.earlier))
    except SuspectPrices as error:  # the input is sound, and the prices may be mended
        raise PortfolioError(str(error)) from None
    optimiser = decision.strategy.optimiser
    weights = dict(zip(decision.weights.index, decision.weights.tolist(), strict=True))
    warnings = list(decision_warnings(decision))
    if snapshot.is_unfinished:
        warnings.append(f"The window's last {panel.frequency} return is not yet a whole one.")
    plan = None
    with reading(request.db) as con:
        findings = load_findings(con, [*weights, *request.holdings, *strategy.benchmark_symbols])
        require_no_jump(request, decision, findings)
        if account is not None:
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
        correction=decision.solution.correction,
    )
    return stored, plan


def differences(
    request: Rebalance, snapshot: Snapshot, decision: StoredDecision, plan: OrderPlan | None
) -> list[str]:
    """How this run's inputs differ from those of a stored decision."""
    config, statement = request.config(), request.statement
    shared = sorted(config.keys() & decision.config.keys())  # a later version has more keys
    changed = [key for key in shared if config[key] != decision.config[key]]
    found = [f"the settings ({some_of(changed)})"] if changed else []
    holdings = holdings_in_play(statement, snapshot) if statement else {}
    if holdings != (plan.holdings if plan else {}):
        found.append("the holdings")
    cash = cash_of(request, snapshot, decision.currency)[0] if statement else None
    if cash != (plan.cash_before if plan else None):
        found.append(f"the cash (then {f'{plan.cash_before:f}' if plan else 'none'})")
    return found
