"""Why each order is made, in words."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from portfolio.backtest.decision import Decision
from portfolio.trading.orders import Order, OrderPlan
from portfolio.words import some_of

# By the window's reason for leaving an asset out.
_BY_RULE = {
    "not_member": "it is not a member on this date",
    "not_normal": "its returns failed the normality screen",
    "max_universe": "it is beyond max_universe",
}
_BY_DATA = {
    "no_start_price": "it has no price at the start of the window",
    "no_end_price": "it has no price at the end of the window",
    "gap": "too many of its prices in the window are missing",
    "zero_variance": "its price does not move in the window",
    "suspect_price": "it has a suspect price in the window",
}
_SAME_TARGET = 5e-5  # less does not show in the words


def with_reasons(
    plan: OrderPlan,
    decision: Decision,
    universe: list[str],
    current: Mapping[str, float],
    last_targets: Mapping[str, float] | None,
) -> OrderPlan:
    """`current` are the weights before the orders."""
    excluded, listed = decision.excluded, set(universe)

    def reason(order: Order) -> str:
        symbol = order.symbol
        target, held = float(decision.weights.get(symbol, 0.0)), current.get(symbol, 0.0)
        if not target and symbol not in listed:
            where = "left" if symbol in (last_targets or {}) else "outside"
            return f"{where} the universe: it is not among the strategy's symbols"
        if not target and symbol in excluded:
            return f"left the universe: {_in_words(excluded[symbol])}"
        by = f" of the {decision.fallback} fallback" if decision.fallback else ""
        if last_targets is None:
            return f"new target{by}: {target:.2%}; holds {held:.2%}"
        if abs(target - (was := last_targets.get(symbol, 0.0))) > _SAME_TARGET:
            return f"new target{by}: {target:.2%}, was {was:.2%}; holds {held:.2%}"
        return f"drift: holds {held:.2%} against a target of {target:.2%}"

    return replace(plan, orders=tuple(replace(each, reason=reason(each)) for each in plan.orders))


def missing_data_warnings(plan: OrderPlan, decision: Decision) -> Iterator[str]:
    traded: dict[str, list[str]] = {}
    excluded = decision.excluded
    for order in plan.orders:
        cause = excluded.get(order.symbol)
        if cause and cause not in _BY_RULE and order.symbol not in decision.weights:
            traded.setdefault(cause, []).append(order.symbol)
    for cause, symbols in traded.items():
        yield (
            f"The position in {some_of(symbols)} is closed because of its data, not by the "
            f"model: {_in_words(cause)}. See `portfolio check`, or keep it with leave_alone."
        )


def _in_words(cause: str) -> str:
    return (_BY_RULE | _BY_DATA).get(cause, cause.replace("_", " "))
