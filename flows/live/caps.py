"""The strategy's constraints as caps on the account after its orders."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from portfolio.constraints.keys import Constraints
from portfolio.trading.terms import Cap

_SOLVERS_ERROR = 1e-6


def caps_of(
    constraints: Constraints, weights: Mapping[str, float], offered: Sequence[str]
) -> list[Cap]:
    """Limits on how large a position or a group may be. Floors are only aimed at.

    A loan scales the limits as it scales the weights. Where the target itself is beyond one, as a
    fallback's may be, the target is the cap. `offered` are the symbols that the model chose from.
    """
    if not constraints.given or not weights:
        return []
    scale = max(1.0, round(sum(weights.values()), 9))
    caps = []
    for cap in _of_the_mix(constraints, weights, sorted({*weights, *offered})):
        most, wanted = cap.most * scale, cap.exposure(weights)
        caps.append(replace(cap, most=wanted if wanted > most + _SOLVERS_ERROR else most))
    return caps


def _of_the_mix(
    constraints: Constraints, weights: Mapping[str, float], symbols: Sequence[str]
) -> Iterator[Cap]:
    limits = constraints.limits(symbols)
    for symbol, low, high in zip(symbols, limits.lower, limits.upper, strict=True):
        if weights.get(symbol, 0) < 0:
            yield Cap(f"the short position in {symbol}", {symbol: -1.0}, -float(low))
        elif symbol in weights and (high < 1 or limits.shorts):
            yield Cap(symbol, {symbol: 1.0}, float(high))
    if limits.gross is not None:
        sides = {symbol: float(np.sign(weight)) for symbol, weight in weights.items()}
        yield Cap("longs plus shorts", sides, limits.gross)
    if not (groups := limits.groups):
        return
    for name, row, low, high in zip(
        groups.names, groups.members, groups.lower, groups.upper, strict=True
    ):
        members = list(compress(symbols, row))
        if np.isfinite(high):
            yield Cap(name, dict.fromkeys(members, 1.0), float(high))
        if -np.inf < low < 0:
            yield Cap(f"the short position in {name}", dict.fromkeys(members, -1.0), -float(low))
