"""The orders of a new decision, with their reasons and warnings, and the limits that stop them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from duckdb import DuckDBPyConnection

from flows.live.caps import caps_of
from flows.live.quotes import load_quotes
from flows.live.reasons import missing_data_warnings, with_reasons
from flows.live.rebalance import Rebalance
from flows.live.snapshot import Snapshot, last_trade
from flows.live.valuation import Valuation
from flows.strategy.live import LiveSettings
from portfolio.backtest.decision import Decision
from portfolio.errors import PortfolioError
from portfolio.trading.money import exact, written
from portfolio.trading.orders import OrderPlan, plan_orders
from portfolio.trading.terms import Costs, Restrictions
from portfolio.words import some_of

_FAR_FROM_TARGET = 0.1
_ROUNDING = 1e-9


def plan_decision(
    con: DuckDBPyConnection,
    request: Rebalance,
    snapshot: Snapshot,
    account: Valuation,
    decision: Decision,
) -> tuple[OrderPlan, list[str]]:
    """The orders, and warnings about them."""
    live, trade = request.strategy.live, decision.trade is not None
    weights = dict(zip(decision.weights.index, decision.weights.tolist(), strict=True))
    symbols = sorted({*account.holdings, *(weights if trade else ())})
    quotes, warnings = load_quotes(con, request, snapshot, symbols)
    fee_bps = exact(request.strategy.rules.cost_bps) if live.fee_bps is None else live.fee_bps
    costs = Costs(fee_bps, live.min_fee, live.min_trade)
    planned = partial(plan_orders, weights, account.holdings, account.cash, quotes, costs)
    as_it_is = planned(trade=False)
    if not trade:
        return as_it_is, warnings
    restrictions = _restrictions(live, account, decision, weights)
    last = last_trade(snapshot.earlier)
    last_targets = dict(zip(last.weights.index, last.weights, strict=True)) if last else None
    plan = planned(restrictions)
    plan = with_reasons(plan, decision, snapshot.universe, account.weights, last_targets)
    _require_within_limits(plan, live)
    warnings.extend(missing_data_warnings(plan, decision))
    warnings.extend(_shortcomings(plan, as_it_is, weights, restrictions))
    limit = decision.strategy.optimiser.constraints.max_turnover
    if limit is not None and account.holdings and plan.turnover > limit + _ROUNDING:
        warnings.append(
            f"The orders turn over {plan.turnover:.1%} of wealth, which is above max_turnover."
        )
    return plan, warnings


def _restrictions(
    live: LiveSettings, account: Valuation, decision: Decision, weights: Mapping[str, float]
) -> Restrictions:
    constraints = decision.strategy.optimiser.constraints
    restrictions = Restrictions(
        caps_of(constraints, weights, decision.candidates),
        buy_only=live.buy_only,
        frozen=live.untraded,
    )
    if constraints.max_turnover is None or not account.holdings:
        return restrictions
    # Rounding may not add to the turnover. A loan or a fallback can need more than the limit.
    held = account.weights
    needed = sum(abs(weights.get(s, 0.0) - held.get(s, 0.0)) for s in sorted({*weights, *held}))
    return replace(restrictions, max_turnover=max(constraints.max_turnover, round(needed, 6)))


def _require_within_limits(plan: OrderPlan, live: LiveSettings) -> None:
    advice = "Nothing was decided. Check the holdings and the prices, or raise it with --set."
    if (most := live.max_order_value) is not None:
        large = [
            f"{order.action} {written(order.quantity)} {order.symbol} for {order.value:,.2f}"
            for order in plan.orders
            if order.value > most
        ]
        if large:
            raise PortfolioError(f"Above max_order_value ({most:,f}): {some_of(large)}. {advice}")
    if live.max_run_turnover is not None and plan.turnover > live.max_run_turnover:
        raise PortfolioError(
            f"The orders would turn over {plan.turnover:.1%} of wealth, which is above "
            f"max_run_turnover ({live.max_run_turnover:.1%}). {advice}"
        )


def _shortcomings(
    plan: OrderPlan, as_it_is: OrderPlan, weights: Mapping[str, float], restrictions: Restrictions
) -> Iterator[str]:
    after = {held.symbol: held.weight_after for held in plan.positions if held.quantity_after}
    stuck = [s for s in after if s not in weights and s not in restrictions.frozen]
    if stuck and not restrictions.buy_only:
        yield (
            "Not wanted but not fully sold, being less than a lot or too small a trade: "
            f"{some_of(stuck)}."
        )
    broken = [
        f"{cap.name} at {cap.exposure(after):.2%} (cap {cap.most:.2%})"
        for cap in restrictions.caps
        if cap.is_broken(after)
    ]
    if broken:
        yield f"No orders that are allowed meet every cap. These leave {some_of(broken)}."
    if plan.distance > as_it_is.distance:
        yield (
            f"The account is {as_it_is.distance:.2%} from its target now and {plan.distance:.2%} "
            "after the orders. They are needed to meet a cap or to repay a loan."
        )
    if plan.distance <= _FAR_FROM_TARGET:
        return
    away = f"{plan.distance:.0%} of wealth away from the target"
    if restrictions.buy_only or not after.keys().isdisjoint(restrictions.frozen):
        yield f"{'buy_only' if restrictions.buy_only else 'leave_alone'} leaves {away}."
    else:
        yield (
            f"Whole lots and min_trade leave {away}. The account may be too small for so many "
            "assets: see max_assets, and lot_size for fractions of a share."
        )
