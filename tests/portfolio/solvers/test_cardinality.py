"""`max_assets`, against trying every choice of assets."""

from itertools import combinations

import numpy as np
import pytest

from portfolio import solve
from portfolio.solvers import cardinality
from tests.portfolio.models.markets import random_returns


def every_choice(returns, most, **keys):
    def among(few):
        barred = {symbol: [0, 0] for symbol in returns if symbol not in few}
        return solve(returns, bounds=barred, **keys).objective

    return [among(few) for few in combinations(returns, most)]


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "min-variance"},
        {"model": "min-variance", "min_weight": -0.5, "max_weight": 0.5},
        {"model": "cvar", "confidence": 0.8, "max_weight": 0.4},
        {"model": "max-sharpe"},
    ],
)
def test_a_small_problem_is_solved_exactly(keys):
    returns, _ = random_returns(1, assets=7)
    found = solve(returns, max_assets=3, **keys)
    best = (max if keys["model"] == "max-sharpe" else min)(every_choice(returns, 3, **keys))
    assert (found.status, found.gap) == ("optimal", None)
    assert found.objective == pytest.approx(best, rel=1e-6)


def test_a_search_that_is_cut_short_says_so_and_its_gap_covers_the_distance(monkeypatch):
    returns, _ = random_returns(1, assets=8)
    monkeypatch.setattr(cardinality, "_SOLVES_BY_KERNEL", 1)
    found = solve(returns, model="min-variance", max_assets=3)
    assert found.status == "feasible"
    assert "could not rule out" in found.reason
    best = min(every_choice(returns, 3, model="min-variance"))
    assert -1e-9 <= 1 - best / found.objective <= found.gap


def pair_exists(members, low, high):
    """Two assets leave one free weight, and each group's limits cut an interval from it."""
    for first, second in combinations(members.T, 2):
        slope, same = first - second, first == second
        ends = np.sort([(end - second)[~same] / slope[~same] for end in (low, high)], axis=0)
        held = ((low <= second) & (second <= high))[same].all()
        if held and ends[0].max(initial=0) <= ends[1].min(initial=1):
            return True
    return False


def test_infeasible_means_that_there_is_none():
    verdicts = []
    for seed in range(12):
        random, (returns, _) = np.random.default_rng(seed), random_returns(seed, assets=10)
        members = random.integers(2, size=(4, 10))
        members[range(4), range(4)] = 0
        low = random.uniform(0.2, 0.6) - random.uniform(0, 0.1, 4)
        groups = {
            str(row): {"members": list(returns.columns[inside > 0]), "limits": [end, end + 0.15]}
            for row, (inside, end) in enumerate(zip(members, low, strict=True))
        }
        verdicts.append(solve(returns, model="min-variance", max_assets=2, groups=groups).status)
        assert verdicts[-1] == (
            "optimal" if pair_exists(members, low, low + 0.15) else "infeasible"
        )
    assert 3 <= verdicts.count("optimal") <= 9


@pytest.mark.parametrize(("share", "status"), [(1.001, "optimal"), (0.999, "infeasible")])
def test_a_cap_on_risk_that_few_choices_meet(share, status):
    returns, _ = random_returns(2, assets=6)
    least = min(every_choice(returns, 2, model="min-variance")) ** 0.5
    found = solve(returns, model="max-return", max_assets=2, max_volatility=share * least)
    assert found.status == status


def test_a_limit_that_does_not_bind_is_optimal():
    assert solve(random_returns(0, assets=4)[0], max_assets=4).status == "optimal"
