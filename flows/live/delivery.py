"""Getting a stored decision to its user: the orders file and the announcement.

Both are made from the store and marked there, so a later run finishes what a killed one began.
Each happens under the store's write lock, so runs that race do not do it twice.
"""

import logging
from dataclasses import replace
from pathlib import Path

from flows.live.order_file import write_orders
from flows.live.outcome import Outcome
from flows.live.rebalance import Rebalance
from flows.live.webhook import FailureNotice, announce, webhook_of
from portfolio.trading.money import written
from portfolio.trading.orders import Order
from storage.database.connection import writing
from storage.records.decisions import StoredDecision, load_delivery, load_order_plan, save_delivery

log = logging.getLogger(__name__)


def deliver_file(request: Rebalance, decision: StoredDecision, *, restore: bool) -> Path | None:
    """Write the orders if they never were or, with `restore`, if their file is gone."""
    with writing(request.db) as con:
        delivery, plan = load_delivery(con, decision), load_order_plan(con, decision)
        path = delivery.orders_file
        if plan is None or (path is not None and (path.exists() or not restore)):
            return path
        path = write_orders(request.strategy.live.orders_folder, decision, plan.orders)
        save_delivery(con, decision, replace(delivery, orders_file=path))
    if not restore:
        log.warning("Warning: The orders of %s were never written. See %s.", decision.as_of, path)
    return path


def deliver_announcement(request: Rebalance, decision: StoredDecision) -> None:
    webhook = webhook_of(request.strategy.live)
    if webhook is None:
        return
    with writing(request.db) as con:
        FailureNotice(webhook, request.name).reset()  # the run has come through
        delivery = load_delivery(con, decision)
        if not delivery.unannounced:
            return
        plan = load_order_plan(con, decision)
        orders = plan.orders if plan else ()
        title = f"{decision.strategy}: {len(orders)} orders as of {decision.as_of}."
        outcome = Outcome.of("decided", decision, plan, title)
        outcome = replace(outcome, orders_file=delivery.orders_file)
        replaces = f", in place of decision {decision.supersedes}" if decision.supersedes else ""
        heading = f"{title} This is decision {decision.decision_id}{replaces}."
        text = "\n".join([heading, *decision.warnings, *map(_in_words, orders)])
        if announce(webhook, {"event": "orders", "text": text, **outcome.as_json()}):
            save_delivery(con, decision, replace(delivery, unannounced=False))


def _in_words(order: Order) -> str:
    line = f"{order.action} {written(order.quantity)} {order.symbol} at {order.price:f}"
    return f"{line} ({order.reason})" if order.reason else line
