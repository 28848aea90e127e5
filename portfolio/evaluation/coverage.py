"""Did returns fall below a model's target as often as it promised?

This is the question of Kupiec's test, answered exactly: a run may have only a dozen outcomes, and
the promised probability may change each period, so the count of breaches is Poisson binomial.
"""

from dataclasses import dataclass

import numpy as np

from portfolio.arrays import Floats, Integers


@dataclass(frozen=True)
class Coverage:
    outcomes: int
    breaches: int
    expected: float
    p_value: float
    """Twice the smaller tail, if the promises were true and the outcomes independent."""


def coverage(probabilities: Floats, outcomes: Integers, breaches: Integers) -> Coverage:
    """Each argument has one entry a period."""
    from scipy.stats import poisson_binom  # slow to import, and most models promise nothing

    chances = np.repeat(probabilities, outcomes)
    seen = int(breaches.sum())
    # Counting the other outcomes keeps the upper tail accurate when it is tiny.
    tail = min(
        poisson_binom.cdf(seen, chances), poisson_binom.cdf(len(chances) - seen, 1 - chances)
    )
    return Coverage(len(chances), seen, float(chances.sum()), min(1.0, 2 * float(tail)))


def tail_loss(returns: Floats, share: float) -> float:
    """The mean loss in the worst `share` of the returns (CVaR), the one on the edge in part."""
    size = share * len(returns)
    return float(-np.sort(returns) @ np.clip(size - np.arange(len(returns)), 0, 1) / size)
