"""What a solver hands back, before it is checked and labelled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from portfolio.arrays import Floats
from portfolio.solution import Status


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
