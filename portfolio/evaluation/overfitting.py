"""What picking the best of many backtests is worth.

The deflated IR follows Bailey and López de Prado, "The Deflated Sharpe Ratio". The probability of
overfitting follows Bailey, Borwein, López de Prado and Zhu, "The Probability of Backtest
Overfitting". Both take returns over the benchmark where the papers take excess returns.
"""

import math
from collections.abc import Iterable
from itertools import combinations
from statistics import NormalDist, stdev

import numpy as np

from portfolio.arrays import Floats
from portfolio.evaluation.metrics import information_ratio
from portfolio.evaluation.significance import MIN_OBSERVATIONS

_MOST_SLICES = 16
_SHORTEST_SLICE = 5
_TIE = 1e-9


def luck_ir(irs: Iterable[float | None], trials: int) -> float:
    """The IR that the best of `trials` with no skill is expected to reach, if their IRs spread
    as `irs` do. It is in the unit of `irs`."""
    known = [ir for ir in irs if ir is not None]
    if min(len(known), trials) < 2:
        return 0.0
    quantile, gamma = NormalDist().inv_cdf, np.euler_gamma
    best = (1 - gamma) * quantile(1 - 1 / trials) + gamma * quantile(1 - 1 / (trials * math.e))
    return stdev(known) * best


def deflated_ir(active: Floats, hurdle: float) -> float | None:
    """Confidence that the true IR is above `hurdle`, which is per observation."""
    ir = information_ratio(active)
    if ir is None or len(active) < MIN_OBSERVATIONS:
        return None
    scores = (active - active.mean()) / active.std()
    squares = scores**2  # higher powers are slow
    variance = 1 - np.mean(squares * scores) * ir + (np.mean(squares**2) - 1) / 4 * ir**2
    if not variance > 0:
        return None
    return NormalDist().cdf((ir - hurdle) * math.sqrt((len(active) - 1) / variance))


def overfitting_probability(active: Floats) -> float | None:
    """How often the best run on half of the dates is in the worse half of the runs on the rest.

    `active` has one column a run. The dates are cut into slices, and every half of the slices has
    its turn. Landing on the median counts as half, so that pure chance gives 0.5 for any number of
    runs. None for too few runs or dates.
    """
    n_slices = min(_MOST_SLICES, len(active) // (2 * _SHORTEST_SLICE) * 2)
    if active.shape[1] < 2 or n_slices < 4:
        return None
    slices = np.array_split(active, n_slices)
    halves = np.array(list(combinations(range(n_slices), n_slices // 2)))
    chosen = np.zeros((len(halves), n_slices))
    np.put_along_axis(chosen, halves, 1, axis=1)
    first, second = _irs(slices, chosen), _irs(slices, 1 - chosen)
    winners = np.take_along_axis(second, first.argmax(axis=1)[:, None], axis=1)
    above = (second > winners + _TIE).sum(axis=1)
    below = (second < winners - _TIE).sum(axis=1)
    return float((np.sign(above - below).mean() + 1) / 2)


def _irs(slices: list[Floats], chosen: Floats) -> Floats:
    """Each run's IR on each choice of slices, up to a factor common to the choice."""
    counts = (chosen @ [len(part) for part in slices])[:, None]
    means = chosen @ [part.sum(axis=0) for part in slices] / counts
    squares = chosen @ [(part**2).sum(axis=0) for part in slices] / counts
    irs: Floats = means / np.sqrt(np.maximum(squares - means**2, np.finfo(float).tiny))
    return irs
