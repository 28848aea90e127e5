"""The one form in which problems reach the interior-point method."""

from dataclasses import dataclass

from portfolio.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Programme:
    """min cost'x + Σ curvature x²/2 + Σ (miss of a soft row)²/2,  x @ columns = levels,  x >= 0.

    The variables are those of `columns`, then the slacks, which each enter one row.
    """

    columns: Floats
    """Variables x rows."""
    levels: Floats
    soft: Floats
    """1 for a row that may be missed at a cost, 0 for one that must hold."""
    cost: Floats
    curvature: Floats
    upper: Floats | None
    sizes: Floats
    """A plausible value of each variable, to start from."""
    first: Integers
    """The variables to start with. Others enter if they would gain."""
    slack_rows: Integers
    slack_signs: Floats
    slack_cost: Floats
