"""One optimisation, from a frame of returns to weights, beside the peers."""

import io
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial

import cvxpy as cp
import numpy as np

from benchmarks.cases import Case, limited_cases, long_cases, plain_cases
from benchmarks.data import WINDOW, Data, returns_of
from benchmarks.measure import duration, print_table, timed, times, typical_seconds
from benchmarks.peers import FAILURES, PEERS, Peer
from portfolio.api import solve
from portfolio.arrays import Floats
from storage.sources.simulated import simulated_market

# Clarabel takes every problem, so it goes first and sets the time that the others must beat.
_SOLVERS = ("CLARABEL", "HIGHS", "OSQP", "SCS")
_FIRST_LIMIT = 20.0
_LONG_SHAPES = ((15, 756), (100, 756), (500, 1260))


@dataclass(frozen=True)
class Entry:
    seconds: float
    solver: str
    difference: float


def our_weights(case: Case) -> Floats:
    solution = solve(case.returns, **case.keywords)
    weights = solution.weights.to_numpy()
    if not len(weights) or not case.allows(weights):
        raise SystemExit(f"{case.label}: we gave no allowed portfolio ({solution.reason})")
    return weights


def our_seconds(case: Case) -> float:
    return typical_seconds(partial(solve, case.returns, **case.keywords))


def best_entry(peer: Peer, case: Case, ours: Floats) -> Entry | str:
    """The peer's quickest solver among those that reach our optimum, or why there is none."""
    best, limit = None, _FIRST_LIMIT
    for solver in (name for name in _SOLVERS if name in cp.installed_solvers()):
        options = {"time_limit_secs" if solver == "SCS" else "time_limit": limit}
        run, began = partial(peer, case, solver, options), time.perf_counter()
        try:
            with redirect_stdout(io.StringIO()):
                seconds, weights = timed(run)
        except FAILURES:
            continue
        if weights is None:
            return "no such model"
        weights = cleaned(weights)
        if case.allows(weights) and case.beats(weights, ours):
            raise SystemExit(f"{case.label}: {solver} found a better portfolio than ours")
        if case.agrees(weights, ours):
            limit = min(limit, 1.2 * (time.perf_counter() - began) + 0.1)
            if seconds < 0.5:
                seconds = min(seconds, typical_seconds(partial(peer, case, solver, {})))
            if best is None or seconds < best.seconds:
                best = Entry(seconds, solver, case.difference(weights, ours))
    return best or "misses the optimum"


def cleaned(weights: Floats) -> Floats:
    """First-order solvers leave small short positions, which a user would drop."""
    long = np.maximum(weights, 0)
    return long / long.sum()


def _rows(cases: list[Case]) -> Iterator[list[str]]:
    for case in cases:
        weights, before = our_weights(case), our_seconds(case)
        entries = [best_entry(peer, case, weights) for peer in PEERS.values()]
        ours = min(before, our_seconds(case))  # the better of two tries, as the quick peers get
        cells = [e if isinstance(e, str) else f"{duration(e.seconds)} {e.solver}" for e in entries]
        finishers = [entry for entry in entries if isinstance(entry, Entry)]
        fastest = min(finishers, key=lambda entry: entry.seconds, default=None)
        verdict = [times(fastest.seconds / ours), f"{fastest.difference:.0e}"] if fastest else "--"
        yield [case.label, duration(ours), *cells, *verdict]


def _compare(cases: list[Case]) -> None:
    days, assets = cases[0].returns.shape
    title = f"One solve, {assets:,} assets by {days:,} days"
    header = ["problem", "ours", *PEERS, "lead", "objectives differ by"]
    print_table(title, header, _rows(cases))


def beside_peers(data: Data) -> None:
    window = data.window()
    _compare(plain_cases(*window) + limited_cases(*window))


def small(data: Data) -> None:
    _compare(plain_cases(*data.window(20)))


def long_windows(data: Data) -> None:
    for assets, days in _LONG_SHAPES:
        _compare(long_cases(*data.window(assets, days)))


def large(data: Data) -> None:
    """Ours alone: at ten times the assets, the peers' covariance takes gigabytes."""
    sizes = (data.assets, 10 * data.assets)
    windows = [returns_of(*simulated_market(size, WINDOW + 1, churn=0)) for size in sizes]

    def rows() -> Iterator[list[str]]:
        for cases in zip(*(plain_cases(*window) for window in windows), strict=True):
            fewer, more = map(our_seconds, cases)
            yield [cases[0].label, duration(fewer), duration(more), times(more / fewer)]

    header = ["problem", *(f"{size:,} assets" for size in sizes), "growth"]
    print_table("One solve at ten times the assets (simulated)", header, rows())
