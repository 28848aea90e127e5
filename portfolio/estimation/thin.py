"""Prices that often stand still, and so look safer and less correlated than they are.

A bill fund stands still too, and is safe. The two differ in the size of the moves they do make.
"""

from dataclasses import dataclass

import numpy as np

from portfolio.arrays import Floats, Integers, Mask
from portfolio.estimation.false_returns import UNCHANGED

THIN_SHARE = 0.25
"""Of the days on which most other prices moved."""
_BILL_MOVE = 0.002
_INTEREST_PAYMENT, _FEWEST_PAYMENTS = 0.01, 3
# Even at a rate of zero, a bill fund moves more often than this.
_FROZEN_SHARE, _FROZEN_DAYS = 0.9, 50
# A price that has hardly moved is taken to be as risky as its peers, with this many moves' weight.
_PEER_MOVES = 10
# Following the market exactly would pass for tracking it, so this much variance is added.
_OWN_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Marked:
    returns: Floats
    """With thinly traded assets following the market where their prices stood still."""
    thin: Integers
    """Their columns."""
    unseen: Floats
    """For each of those, the variance of its own that the still days hide."""
    peer_variance: float = 0.0
    """Of the median asset that does trade."""


def mark_to_market(returns: Floats) -> Marked:
    """Each asset's mean is kept."""
    observations = len(returns)
    still = (returns <= UNCHANGED) & (returns >= -UNCHANGED)
    moves = observations - still.sum(axis=0, dtype=np.int32)
    often = (moves < (1 - THIN_SHARE) * observations).nonzero()[0]
    if not (len(often) and _risky(returns[:, often], moves[often]).any()):
        return Marked(returns, often[:0], np.empty(0))
    squares = np.einsum("ti,ti->i", returns, returns)
    risky = _risky(returns, moves)
    if (count := np.count_nonzero(risky)) > 2:
        still[2 * np.count_nonzero(still & risky, axis=1) > count] = False  # a holiday
    is_thin = risky & (still.sum(axis=0) > THIN_SHARE * observations)
    thin, traded = np.flatnonzero(is_thin), risky & ~is_thin
    if not len(thin):
        return Marked(returns, thin, np.empty(0))
    per_move, gaps = squares[thin] / moves[thin], still[:, thin]
    market, peer = np.zeros(observations), 0.0
    if traded.any():
        peer = float(np.median(squares[traded])) / observations
        blend = (squares[thin] + _PEER_MOVES * peer) / (moves[thin] + _PEER_MOVES)
        per_move = np.maximum(np.minimum(per_move, 4 * peer), np.minimum(blend, peer))
        market = returns @ (traded / np.sqrt(np.where(traded, squares, 1)))
        market /= market.std() or 1
    followed = gaps * np.outer(market, np.sqrt(per_move))
    marked = returns.copy(order="K")
    marked[:, thin] += followed - followed.mean(axis=0)
    own_share = _OWN_SHARE if traded.any() else 1
    return Marked(marked, thin, gaps.mean(axis=0) * per_move * own_share, peer)


def _risky(returns: Floats, moves: Integers) -> Mask:
    """All but cash and bills."""
    squares = np.einsum("ti,ti->i", returns, returns)
    still = len(returns) - moves
    frozen = (moves > 0) & (still > max(_FROZEN_SHARE * len(returns), _FROZEN_DAYS))
    risky: Mask = (moves > 0) & ((squares > _BILL_MOVE**2 * moves) | frozen)
    if not risky.any():
        return risky
    paid = (moves >= _FEWEST_PAYMENTS) & (squares < _INTEREST_PAYMENT**2 * moves)
    paid[paid] = returns[:, paid].min(axis=0) >= -UNCHANGED
    risky[paid] = False
    return risky
