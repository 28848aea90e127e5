"""Libraries that do one thing very quickly, each set up to be as quick as it can be.

They take a covariance, and scikit-learn's Ledoit-Wolf would be most of their time. So they are
given ours, and its time counts for both sides.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.data import Data
from benchmarks.measure import duration, print_table, times, typical_seconds
from portfolio.api import efficient_frontier, solve
from portfolio.arrays import Floats
from portfolio.estimation.covariance import ledoit_wolf

_POINTS = 20
_AGREEMENT = 1e-3


@dataclass(frozen=True)
class _Contest:
    label: str
    peer: str
    module: str
    ours: Callable[[pd.DataFrame], Any]
    theirs: Callable[[pd.DataFrame], Any]
    difference: Callable[[Any, Any], float]


def _our_weights(returns: pd.DataFrame) -> Floats:
    return solve(returns, model="min-variance", covariance="ledoit-wolf").weights.to_numpy()


def _weights_differ(ours: Floats, theirs: Floats) -> float:
    return float(np.abs(ours - theirs).max() / ours.max())


def _least_variance(returns: pd.DataFrame) -> Floats:
    from fast_minimum_variance import Problem

    covariance = ledoit_wolf(returns.to_numpy())
    # It takes (1 - alpha) X'X / T + alpha (a multiple of I + a low-rank part).
    rows = covariance.factors * np.sqrt(len(covariance.factors))
    size = covariance.variances.mean()
    target = (covariance.diagonal[0] / size, np.zeros((rows.shape[1], 1)), np.ones(1))
    return np.asarray(Problem(rows / np.sqrt(size), alpha=0.5, target_lr=target).solve_cg()[0])


def _our_frontier(returns: pd.DataFrame) -> pd.DataFrame:
    keys: dict[str, Any] = {"model": "mean-variance", "covariance": "ledoit-wolf"}
    return efficient_frontier(returns, points=_POINTS, **keys)


def _corners(returns: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
    from cvxcla import CLA, FactorCovariance

    values = returns.to_numpy() * 100
    covariance, ones = ledoit_wolf(values), np.ones(values.shape[1])
    loadings = covariance.factors.T
    traced = CLA(
        mean=values.mean(axis=0),
        covariance=FactorCovariance(covariance.diagonal, loadings, np.ones(loadings.shape[1])),
        lower_bounds=0 * ones,
        upper_bounds=ones,
        a=ones[None],
        b=np.ones(1),
    )
    return returns, np.array([point.weights for point in reversed(traced.turning_points)])


def _frontiers_differ(ours: pd.DataFrame, theirs: tuple[pd.DataFrame, Floats]) -> float:
    """Between two corners, the weights are linear in the mean."""
    returns, corners = theirs
    means, covariance = corners @ returns.mean().to_numpy(), ledoit_wolf(returns.to_numpy())
    mixes = np.array([np.interp(ours["expected_return"], means, asset) for asset in corners.T]).T
    volatilities = np.sqrt([covariance.variance(mix) for mix in mixes])
    return float(np.abs(volatilities / ours["volatility"] - 1).max())


_CONTESTS = (
    _Contest(
        "`min-variance`",
        "fast-minimum-variance",
        "fast_minimum_variance",
        _our_weights,
        _least_variance,
        _weights_differ,
    ),
    _Contest(
        f"the frontier: our {_POINTS} points, its every corner",
        "cvxcla",
        "cvxcla",
        _our_frontier,
        _corners,
        _frontiers_differ,
    ),
)


def _rows(windows: list[pd.DataFrame]) -> Iterator[list[str]]:
    for contest in _CONTESTS:
        if not find_spec(contest.module):
            yield [contest.label, "", f"{contest.peer} is not installed", "", "", "", ""]
            continue
        for returns in windows:
            ours, theirs = partial(contest.ours, returns), partial(contest.theirs, returns)
            difference = contest.difference(ours(), theirs())
            mine, other = typical_seconds(ours), typical_seconds(theirs)
            lead = times(other / mine) if difference <= _AGREEMENT else "results disagree"
            shape = f"{returns.shape[1]:,} × {len(returns):,}"
            figures = [duration(mine), duration(other), lead, f"{difference:.0e}"]
            yield [contest.label, shape, contest.peer, *figures]


def beside_specialists(data: Data) -> None:
    windows = [data.window()[0], data.window(100, 756)[0], data.window(15, 756)[0]]
    header = ["problem", "assets × days", "peer", "ours", "theirs", "lead", "results differ by"]
    print_table("Beside the specialists", header, _rows(windows))
