"""Limits as users write them: [low, high], or a lone number."""

from typing import Any

Range = tuple[float, float]

ROUNDING = 1e-9


def read_range(owner: str, value: object, widest: float = 1.0) -> Range | float:
    """A lone number stays one, because what its low end is depends on the key."""
    paired = isinstance(value, list | tuple)
    ends: list[Any] = list(value) if isinstance(value, list | tuple) else [0.0, value]
    numeric = all(isinstance(end, int | float) and not isinstance(end, bool) for end in ends)
    if len(ends) != 2 or not numeric or not -widest <= ends[0] <= ends[1] <= widest:
        raise ValueError(
            f"Bad limit {value!r:.60} for {owner}: give a cap of 0 or more, or [low, high] with "
            f"{-widest:g} <= low <= high <= {widest:g}. Weights are fractions, not percent."
        )
    return (float(ends[0]), float(ends[1])) if paired else float(ends[1])


def with_floor(limit: Range | float, floor: float) -> Range:
    """The two ends, where a lone number is the high one."""
    return limit if isinstance(limit, tuple) else (floor, limit)
