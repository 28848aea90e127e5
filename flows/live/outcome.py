"""What a rebalance came to."""

import datetime as dt
from dataclasses import asdict, dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Self

from portfolio.trading.orders import Order, OrderPlan
from storage.records.decisions import StoredDecision

Kind = Literal["decided", "repeated", "not_due", "preview"]

_OF_THE_DECISION = (
    *("decision_id", "supersedes", "status", "fallback", "weights", "bank", "currency"),
    *("forecast_volatility", "forecast_tracking_error", "correction", "selected"),
)


@dataclass(frozen=True)
class Record:
    """How the earlier decisions have done together."""

    since: dt.date
    n_observations: int
    realised_return: float
    benchmark_return: float


@dataclass(frozen=True)
class Outcome:
    kind: Kind
    strategy: str
    as_of: dt.date
    message: str
    decision: StoredDecision | None = None
    plan: OrderPlan | None = None
    orders_file: Path | None = None
    warnings: tuple[str, ...] = ()
    record: Record | None = None
    idle_cash: Decimal | None = None
    """The cash of a run that was not due."""
    notes: tuple[str, ...] = ()
    """How the holdings file was read."""

    @classmethod
    def of(cls, kind: Kind, made: StoredDecision, plan: OrderPlan | None, message: str) -> Self:
        return cls(kind, made.strategy, made.as_of, message, made, plan, None, (*made.warnings,))

    @property
    def orders(self) -> tuple[Order, ...]:
        return self.plan.orders if self.plan else ()

    def as_json(self) -> dict[str, Any]:
        made, plan = self.decision, self.plan
        return {
            "outcome": self.kind,
            "message": self.message,
            "strategy": self.strategy,
            "as_of": self.as_of,
            **{name: made and getattr(made, name) for name in _OF_THE_DECISION},
            "orders": [asdict(order) for order in self.orders],
            "positions": [asdict(position) for position in (plan.positions if plan else ())],
            "wealth": plan and plan.wealth,
            "cash_before": plan.cash_before if plan else self.idle_cash,
            "cash_after": plan.cash_after if plan else self.idle_cash,
            "distance": plan and plan.distance,
            "orders_file": self.orders_file,
            "record": self.record and asdict(self.record),
            "warnings": self.warnings,
            "notes": self.notes,
        }
