"""The strategy's constraints as caps on the account after its orders."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from portfolio.constraints.keys import Constraints
from portfolio.trading.terms import Cap
from portfolio.words import some_of

_SOLVERS_ERROR = 1e-6


def caps_of(constraints: Constraints, weights: Mapping[str, float]) -> list[Cap]:
    """Limits on how large a position or a group may be. Floors are only aimed at.

    A loan scales the limits as it scales the weights. Where the target itself is beyond one, as a
    fallback's may be, the target is the cap.
    """
    if not constraints.given or not weights:
        return []
    scale = max(1.0, round(sum(weights.values()), 9))
    caps = [replace(cap, most=cap.most * scale) for cap in _of_the_mix(constraints, weights)]
    return [
        replace(cap, most=wanted) if (wanted := cap.exposure(weights)) > cap.most + _SOLVERS_ERROR else cap
        for cap in caps
    ]


def _of_the_mix(constraints: Constraints, weights: Mapping[str, float]) -> Iterator[Cap]:
    symbols = sorted(weights)
    limits = constraints.limits(symbols)
    for symbol, low, high in zip(symbols, limits.lower, limits.upper, strict=True):
        if weights[symbol] < 0 and np.isfinite(low):
            yield Cap(f"the short position in {symbol}", {symbol: -1.0}, max(-float(low), 0.0))
        elif weights[symbol] > 0 and high < 1:
            yield Cap(symbol, {symbol: 1.0}, float(high))
    if groups := limits.sectors:
        for row, high in zip(groups.members, groups.upper, strict=True):
            members = [symbols[place] for place in np.flatnonzero(row)]
            if members and high < 1:
                yield Cap(f"the group of {some_of(members)}", dict.fromkeys(members, 1.0), float(high))
