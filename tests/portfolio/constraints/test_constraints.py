from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from portfolio import InputError, solve
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from tests.portfolio.models.markets import random_returns

RETURNS, BENCHMARK = random_returns(0, assets=4)
SECTORS = dict(zip(RETURNS, "aabb", strict=True))
MARKET = Market(tuple(RETURNS), RETURNS.to_numpy(), BENCHMARK.to_numpy())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_weight": 0.2}, "caps sum to 0.8, below 1"),
        ({"bounds": {"S000": [0.6, 1], "S001": [0.6, 1]}}, "sum to 1.2, above 1"),
        ({"bounds": {"S00": [0, 1]}}, "Unknown symbol in bounds 'S00'"),
        ({"bounds": {"S000": [0.6, 1]}, "max_weight": 0.5}, "above max_weight"),
        ({"sectors": SECTORS, "sector_limits": 0.4}, "sector caps sum to 0.8"),
        ({"sectors": {"S000": "a"}, "sector_limits": 0.4}, "no sector for 3 symbol"),
        (
            {"sectors": SECTORS, "sector_limits": {"a": [0.7, 1]}, "max_weight": 0.3},
            "Sector a must hold at least 0.7 but can hold at most 0.6",
        ),
        ({"max_assets": 2, "max_weight": 0.4}, "caps of 2 assets sum to at most 0.8"),
        ({"max_assets": 1, "bounds": {"S000": [0.1, 1], "S001": [0.1, 1]}}, "2 assets have lower"),
        ({"max_turnover": 0.1}, "needs the weights to start from"),
    ],
)
def test_constraints_that_cannot_fit_the_universe_are_bad_input(keys, message):
    with pytest.raises(InputError, match=message):
        solve(RETURNS, **keys)


@pytest.mark.parametrize("keys", [{"max_weight": 0.2}, {"bounds": {"DELISTED": [0.1, 1]}}])
def test_in_one_window_they_are_only_a_status(keys):
    found = optimise(MARKET, Optimiser.parse(keys))
    assert found.status == "infeasible"
    assert found.weights.empty


def test_no_assets_is_a_status():
    assert optimise(Market(()), Optimiser.parse({})).status == "too_few_assets"


@pytest.mark.parametrize("model", ["mean-variance", "cvar", "lpm", "var"])
def test_a_target_out_of_reach_says_what_is_attainable_under_the_cap(model):
    highest = RETURNS.mean().nlargest(2).mean()
    found = solve(RETURNS, model=model, target=highest + 1e-6, max_weight=0.5)
    assert found.status == "infeasible"
    assert found.figures["attainable_target"] == pytest.approx(highest)
    assert f"{highest:.6g}" in found.reason
    assert solve(RETURNS, model=model, target=highest, max_weight=0.5).status == "optimal"


@pytest.mark.parametrize("model", ["max-ir", "mean-variance", "cvar", "var", "equal-weight"])
def test_a_forced_sale_counts_as_turnover(model):
    previous = {"S000": 0.7, "GONE": 0.3}
    found = solve(RETURNS, model=model, previous=previous, max_turnover=0.5)
    assert found.status == "infeasible"
    assert found.figures["attainable_turnover"] == pytest.approx(0.6)


def test_turnover_is_measured_on_the_mix_and_is_free_from_cash():
    optimiser, mix = (
        Optimiser.parse({"max_turnover": 0}),
        pd.Series([0.1, 0.2, 0.3, 0.4], RETURNS.columns),
    )
    assert optimise(MARKET, optimiser, 3 * mix).weights.tolist() == pytest.approx(mix.tolist())
    free = optimise(MARKET, Optimiser.parse({})).weights
    assert optimise(MARKET, optimiser, 0 * mix).weights.equals(free)
    assert optimise(MARKET, optimiser, None).weights.equals(free)


def test_equal_weight_under_a_bound_shares_the_rest_equally():
    found = solve(RETURNS, model="equal-weight", bounds={"S000": 0.1})
    assert found.weights.tolist() == pytest.approx([0.1, 0.3, 0.3, 0.3], abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_max_assets_is_near_the_best_choice_and_its_gap_covers_the_distance(seed):
    returns, _ = random_returns(seed, assets=7)
    keys = {"model": "mean-variance", "covariance": "sample"}
    found = solve(returns, max_assets=3, **keys)
    best = min(solve(returns[list(few)], **keys).objective for few in combinations(returns, 3))
    assert found.status == "feasible"
    assert "heuristic" in found.reason
    assert -1e-9 <= 1 - best / found.objective <= min(found.gap, 0.1)


def test_max_assets_that_does_not_bind_is_optimal():
    assert solve(RETURNS, max_assets=4).status == "optimal"


def test_max_assets_that_the_sectors_forbid_is_infeasible():
    assert solve(RETURNS, sectors=SECTORS, sector_limits=0.6, max_assets=1).status == "infeasible"


@pytest.mark.parametrize("weights", [[0.7, 0.3, 0, 0], [0.25] * 3 + [0.2], [np.nan] * 4, [0.0] * 4])
def test_a_solvers_bad_weights_are_never_passed_on(weights, monkeypatch):
    monkeypatch.setattr(
        "portfolio.solvers.exact.solve_exactly", lambda _: Answer(np.array(weights))
    )
    found = solve(RETURNS, max_weight=0.5)
    assert found.status == "failed"
    assert found.weights.empty
