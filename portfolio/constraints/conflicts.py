"""Why limits cannot be met, where sums alone show it. A solver finds the subtler cases."""

import numpy as np

from portfolio.constraints.limits import GroupLimits, Limits
from portfolio.constraints.ranges import ROUNDING


def bounds_conflict(limits: Limits) -> str | None:
    least, most = float(limits.lower.sum()), float(limits.upper.sum())
    if conflict := _budget_conflict("weight", "max_weight or bounds", least, most, limits.total):
        return conflict
    if limits.gross is None:
        return None
    smallest = np.clip(0, limits.lower, limits.upper)
    needed = float(np.abs(smallest).sum() + abs(limits.total - smallest.sum()))
    if needed > limits.gross + ROUNDING:
        return f"The bounds need a gross exposure of {needed:.6g}. Raise max_gross to that."
    return None


def group_conflict(kind: str, key: str, groups: GroupLimits, limits: Limits) -> str | None:
    """For groups that do not overlap."""
    least = np.maximum(groups.lower, groups.members @ limits.lower)
    most = np.minimum(groups.upper, groups.members @ limits.upper)
    for name, low, high in zip(groups.names, least, most, strict=True):
        if low > high + ROUNDING:
            return (
                f"{kind.capitalize()} {name} must hold at least {low:.6g} but can hold at most "
                f"{high:.6g}. Loosen its limit or its assets' bounds."
            )
    others = ~groups.members.any(axis=0)
    ends = least.sum() + limits.lower @ others, most.sum() + limits.upper @ others
    return _budget_conflict(kind, key, *ends, limits.total)


def count_conflict(max_assets: int, limits: Limits) -> str | None:
    required = limits.required
    spare = max_assets - int(required.sum())
    if spare < 0:
        return f"{required.sum()} assets have lower bounds, so max_assets must be that or more."
    most = limits.upper[required].sum() + np.sort(limits.upper[~required])[::-1][:spare].sum()
    if most < limits.total - ROUNDING:
        return (
            f"The caps of {max_assets} assets sum to at most {most:.6g}, below {limits.total:g}. "
            "Raise max_assets or the caps."
        )
    return None


def _budget_conflict(kind: str, keys: str, least: float, most: float, total: float) -> str | None:
    if most < total - ROUNDING:
        return (
            f"The {kind} caps sum to {most:.6g}, below {total:g}, so the money cannot all be "
            f"invested. Raise {keys}."
        )
    if least > total + ROUNDING:
        return f"The lower {kind} limits sum to {least:.6g}, above {total:g}. Lower them."
    return None
