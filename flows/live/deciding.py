"""A new decision: the backtest's weights for the day, and the orders that reach them."""

from collections.abc import Iterator

from duckdb import DuckDBPyConnection

from flows.live.checks import decision_warnings, suspect_warnings
from flows.live.quotes import load_quotes
from flows.live.rebalance import Rebalance
from flows.live.snapshot import Snapshot, last_trade
from portfolio import __version__
from portfolio.backtest.decision import decide
from portfolio.trading.money import exact
from portfolio.trading.orders import Costs, OrderPlan, plan_orders
from portfolio.words import some_of
from storage.database.connection import reading
from storage.prices.findings import load_findings
from storage.records.decisions import StoredDecision, load_order_plan

_FAR_FROM_TARGET = 0.1


def make_decision(
    request: Rebalance, snapshot: Snapshot, currency: str | None, *, forced: bool
) -> tuple[StoredDecision, OrderPlan | None]:
    strategy, panel = request.strategy, snapshot.panel
    optimiser = strategy.optimiser
    optimiser.check_universe(sorted(snapshot.universe))
    decision = decide(panel, strategy, len(panel.dates) - 1, last_trade(snapshot.earlier))
    weights = dict(zip(decision.weights.index, decision.weights.tolist(), strict=True))
    warnings = list(decision_warnings(decision))
    if snapshot.is_unfinished:
        warnings.append(f"The window's last {panel.frequency} return is not yet a whole one.")
    with reading(request.db) as con:
        findings = load_findings(con, [*weights, *request.holdings, strategy.benchmark])
        warnings.extend(suspect_warnings(request, decision, findings))
        plan, doubts = _plan_orders(con, request, snapshot, weights, decision.trade is not None)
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
        train_start=decision.window.train_start.date(),
        status=decision.solution.status,
        reason=decision.solution.reason,
        fallback=decision.fallback,
        candidates=decision.window.equal_weights.index.tolist(),
        in_sample_ir=decision.in_sample_ir,
        in_sample_ir_annualised=strategy.rules.clock(panel.frequency).annualised_ratio(
            decision.in_sample_ir
        ),
        bank=decision.bank,
        currency=currency,
        warnings=[*warnings, *doubts],
        weights=weights,
    )
    return stored, plan


def _plan_orders(
    con: DuckDBPyConnection,
    request: Rebalance,
    snapshot: Snapshot,
    weights: dict[str, float],
    trade: bool,
) -> tuple[OrderPlan | None, list[str]]:
    """The orders, if there is an account, and warnings about them."""
    if request.cash is None:
        return None, []
    symbols = sorted({*request.holdings, *(weights if trade else ())})
    quotes, warnings = load_quotes(con, request, snapshot, symbols)
    live = request.strategy.live
    fee_bps = exact(request.strategy.rules.cost_bps) if live.fee_bps is None else live.fee_bps
    costs = Costs(fee_bps, live.min_fee, live.min_trade)
    plan = plan_orders(weights, request.holdings, request.cash, quotes, costs, trade=trade)
    if trade:
        before = load_order_plan(con, snapshot.earlier[-1]) if snapshot.earlier else None
        warnings.extend(_plan_warnings(request, weights, plan, before))
    return plan, warnings


def _plan_warnings(
    request: Rebalance, weights: dict[str, float], plan: OrderPlan, before: OrderPlan | None
) -> Iterator[str]:
    if before and before.orders:
        unchanged = {
            "holdings": before.holdings == plan.holdings,
            "cash": before.cash_after != before.cash_before == plan.cash_before,
        }
        if same := " and ".join(name for name, is_same in unchanged.items() if is_same):
            yield (
                f"The same {same} as before the last decision's orders. If those were placed, do "
                "not place these: bring the account up to date, and get the orders with --dry-run."
            )
    stuck = [p.symbol for p in plan.positions if p.quantity_after and p.symbol not in weights]
    if stuck:
        yield (
            f"Not wanted but not fully sold, being less than a lot or too small a trade: "
            f"{some_of(stuck)}."
        )
    if plan.distance > _FAR_FROM_TARGET:
        yield (
            f"Whole lots and min_trade leave {plan.distance:.0%} of wealth away from the target. "
            "The account may be too small for so many assets: see max_assets."
        )
    limit = request.config().get("max_turnover")
    turnover = float(sum(order.value for order in plan.orders) / plan.wealth)
    if limit is not None and plan.holdings and turnover > limit + plan.distance * 2:
        yield (
            f"The orders turn over {turnover:.0%} of wealth. max_turnover counts from the last "
            "decision's weights, and the holdings are elsewhere."
        )


def differences(request: Rebalance, decision: StoredDecision, plan: OrderPlan | None) -> list[str]:
    """How this run's inputs differ from those of a stored decision."""
    config = request.config()
    keys = sorted(config.keys() | decision.config.keys())
    changed = [key for key in keys if config.get(key) != decision.config.get(key)]
    found = [f"the settings ({some_of(changed)})"] if changed else []
    if request.holdings != (plan.holdings if plan else {}):
        found.append("the holdings")
    if request.cash != (plan.cash_before if plan else None):
        found.append(f"the cash (then {f'{plan.cash_before:f}' if plan else 'none'})")
    return found
