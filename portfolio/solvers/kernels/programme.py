"""Risks and polytopes, written as programmes for the interior-point method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.solvers.kernels.polytope import Polytope
from portfolio.solvers.kernels.standard_form import Programme

# A step costs the cube of the rows. With a long history of few assets, simplex is quicker.
_FEW_ROWS = 300


@dataclass(frozen=True, eq=False)
class Risk:
    """A risk written as rows in the mix:  exposures @ mix (+ slacks) = level."""

    exposures: Floats
    """Rows x assets, in units that make a typical entry about 1."""
    level: float = 0.0
    soft: bool = False
    surplus: bool = False
    """Whether a row may exceed its level for nothing."""
    shortfall_cost: float | None = None
    """The cost of each unit by which a row falls short, where it may."""
    lift: bool = False
    """Whether all rows may be raised together, at a cost of 1."""
    favourites: Integers | None = None
    """The pieces that an optimum probably keeps to, where there is a guess."""


def starting_sizes(columns: Floats, total: float) -> Floats:
    """Equal shares, but less of a variable with huge entries, such as a bad price makes."""
    lengths = np.sqrt(np.einsum("jt,jt->j", columns, columns) / columns.shape[1])
    shares: Floats = 1 / np.maximum(lengths, 2)
    return shares * (total / float(shares.sum()))


def over_polytope(polytope: Polytope, risk: Risk, cost: Floats, curvature: Floats) -> Programme:
    """Rows: the risk's, the budget, the polytope's. Variables: the pieces, then the lift if any."""
    count, pieces, assets = len(risk.exposures), len(polytope.assets), polytope.assets
    columns = polytope.columns(risk.exposures, spare=risk.lift)
    columns[pieces:, :count] = 1
    first = np.arange(pieces) if risk.favourites is None else risk.favourites
    sizes = starting_sizes(columns[:pieces], polytope.budget * pieces / len(first))
    sizes = np.minimum(sizes, polytope.widths / 2)

    def with_lift(values: Floats, lift: float) -> Floats:
        return np.append(values, lift) if risk.lift else values

    slacks = [(count + 1 + np.arange(len(polytope.rows)), 1.0, 0.0)]
    if risk.surplus:
        slacks.append((np.arange(count), -1.0, 0.0))
    if risk.shortfall_cost is not None:
        slacks.append((np.arange(count), 1.0, risk.shortfall_cost))
    fees = 0.0 if polytope.fees is None else polytope.fees
    levels = risk.level - risk.exposures @ polytope.limits.lower
    return Programme(
        columns=columns,
        levels=polytope.levels(levels),
        soft=(np.arange(columns.shape[1]) < count * risk.soft).astype(float),
        cost=with_lift(cost[assets] + curvature[assets] * polytope.starts + fees, 1.0),
        curvature=with_lift(curvature[assets], 0.0),
        upper=with_lift(polytope.widths, 1e6) if polytope.capped else None,
        sizes=with_lift(sizes, 1.0),
        first=np.append(first, pieces) if risk.lift else first,
        slack_rows=np.concatenate([rows for rows, _, _ in slacks]),
        slack_signs=np.concatenate([np.full(len(rows), sign) for rows, sign, _ in slacks]),
        slack_cost=np.concatenate([np.full(len(rows), price) for rows, _, price in slacks]),
    )


def mixes(
    polytope: Polytope, risk: Risk, cost: Floats | None = None, curvature: Floats | None = None
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Allowed mixes that may be optimal, with prices of the risk's rows and of the polytope's."""
    from portfolio.solvers.kernels.interior import candidates  # SciPy is slow to import

    rows, assets = risk.exposures.shape
    if not polytope.roomy or rows > max(_FEW_ROWS, 3 * assets):
        return
    nothing = np.zeros(assets)
    programme = over_polytope(
        polytope,
        risk,
        nothing if cost is None else cost,
        nothing if curvature is None else curvature,
    )
    for variables, prices in candidates(programme):
        if polytope.contains(mix := polytope.mix(variables[: len(polytope.assets)])):
            yield mix, prices[:rows], -prices[rows + 1 :]


def in_cone(rows: Floats, curvature: Floats) -> Iterator[Floats]:
    """Guesses at the y >= 0 that brings rows @ y nearest to (0, ..., 0, 1), given its curvature."""
    from portfolio.solvers.kernels.interior import candidates

    columns, levels, none = rows.T.copy(), np.zeros(len(rows)), np.empty(0)
    levels[-1] = 1
    programme = Programme(
        columns=columns,
        levels=levels,
        soft=np.ones(len(rows)),
        cost=np.zeros(len(columns)),
        curvature=curvature,
        upper=None,
        sizes=starting_sizes(columns, 3.0),
        first=np.arange(len(columns)),
        slack_rows=none.astype(np.intp),
        slack_signs=none,
        slack_cost=none,
    )
    return (variables for variables, _ in candidates(programme))
