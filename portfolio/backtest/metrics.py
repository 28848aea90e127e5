"""Performance figures, as plain functions of arrays of simple returns."""

from portfolio.arrays import Floats

# A tracking error this small is rounding, and a ratio to it means nothing.
_NO_TRACKING_ERROR = 1e-13


def information_ratio(active: Floats) -> float | None:
    """Mean over standard deviation (T - 1), per observation. None where it is undefined."""
    if len(active) < 2:
        return None
    spread = active.std(ddof=1)
    return float(active.mean() / spread) if spread > _NO_TRACKING_ERROR else None
