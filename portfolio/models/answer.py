"""What a solver hands back, before it is checked and labelled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from portfolio.arrays import Floats

Status = Literal[
    "optimal", "feasible", "unbounded", "unreachable", "infeasible", "too_few_assets", "failed"
]


@dataclass(frozen=True)
class Promise:
    """A model's claim: the return over `horizon` observations falls below `target` with
    `probability`."""

    target: float
    probability: float
    horizon: int
    tail_loss: float | None = None
    """The mean loss in that tail, where the model claims one (CVaR)."""


@dataclass(frozen=True, eq=False)
class Answer:
    weights: Floats
    """Shares of wealth. They sum to 1 unless the model uses the bank."""
    status: Status = "optimal"
    reason: str | None = None
    gap: float | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)


class NoPortfolio(Exception):
    """Raised where there are no weights to give. `optimise` turns it into a status."""

    def __init__(self, status: Status, reason: str, **figures: Any) -> None:
        super().__init__(status, reason)
        self.status: Status = status
        self.reason = reason
        self.figures = figures


def relative_gap(value: float, bound: float) -> float:
    """Distance between an objective and its bound, as a share of the larger in size."""
    size = max(abs(value), abs(bound))
    return abs(value - bound) / size if size else 0.0
