from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from portfolio import InputError, solve
from portfolio.market import Market
from portfolio.models.answer import Answer
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from portfolio.units import Clock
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
        ({"min_weight": 0.3}, "sum to 1.2, above 1"),
        ({"min_weight": -10}, "Bad value -10 for min_weight"),
        ({"min_weight": 0.1, "bounds": {"S000": [0, 0]}}, "below min_weight"),
        ({"net_exposure": 0}, "needs short positions"),
        ({"min_weight": -1, "max_gross": 0.3}, "130/30 is 1.6"),
        ({"bounds": {"S000": [-1, -0.5]}, "max_gross": 1.5}, "gross exposure of 2"),
        ({"groups": {"g": {"members": ["S00"], "limits": 0.1}}}, "Unknown symbol in groups.g"),
        ({"groups": {"g": {"members": {"S000": "a"}, "limits": 0.6}}}, "no group for S001"),
        ({"groups": {"g": {"members": SECTORS, "limits": 0.4}}}, "group caps sum to 0.8"),
        ({"groups": {"g": {"members": SECTORS, "limits": 40}}}, "groups.g: Bad limit 40"),
        ({"groups": {"g": {"members": SECTORS, "limits": {"c": 0.4}}}}, "Unknown group 'c'"),
        ({"groups": {"g": {"members": SECTORS, "limit": 0.6}}}, "Did you mean 'limits'"),
        ({"groups": {"g": {"members": SECTORS}}}, "limits is required"),
        ({"groups": {"g": ["S000"]}}, "must be a table with members and limits"),
        (
            {"groups": {"g": {"members": SECTORS, "limits": 0.1, "relative_to": {"S000": 100}}}},
            "relative_to sum to 100",
        ),
        ({"model": "min-variance", "max_tracking_error": 0.1}, "needs a benchmark"),
        ({"turnover_penalty": 0.1}, "needs the weights to start from"),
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


@pytest.mark.parametrize("weights", [[0.7, 0.3, 0, 0], [0.25] * 3 + [0.2], [np.nan] * 4, [0.0] * 4])
def test_a_solvers_bad_weights_are_never_passed_on(weights, monkeypatch):
    monkeypatch.setattr(
        "portfolio.solvers.exact.solve_exactly", lambda _: Answer(np.array(weights))
    )
    found = solve(RETURNS, max_weight=0.5)
    assert found.status == "failed"
    assert found.weights.empty


DATED = replace(
    MARKET, clock=Clock(252, 21), estimators=Optimiser.parse({"covariance": "sample"}).estimators
)


def test_a_cap_on_risk_is_per_year_and_says_what_is_attainable():
    safest = optimise(DATED, Optimiser.parse({"model": "min-variance"})).weights
    least = (RETURNS @ safest).std() * 252**0.5
    found = optimise(DATED, Optimiser.parse({"model": "max-return", "max_volatility": 1.1 * least}))
    assert (RETURNS @ found.weights).std() * 252**0.5 == pytest.approx(1.1 * least)
    assert found.figures["estimated_volatility"] == pytest.approx(1.1 * least)
    for model in ("max-return", "max-sharpe", "cvar"):
        none = optimise(DATED, Optimiser.parse({"model": model, "max_volatility": 0.9 * least}))
        assert none.status == "infeasible"
        assert none.figures["attainable_volatility"] == pytest.approx(least)


def test_a_trade_is_made_only_if_it_repays_its_cost_within_the_holding_period():
    means = RETURNS.mean().sort_values()
    previous = pd.Series({means.index[0]: 1.0})
    break_even = 21 * (means.iloc[-1] - means.iloc[0]) / 2  # a sale and a purchase
    for share, held in ((0.99, -1), (1.01, 0)):
        keys = {"model": "max-return", "turnover_penalty": share * break_even}
        assert optimise(DATED, Optimiser.parse(keys), previous).weights[means.index[held]] == 1


def test_closing_a_short_that_left_the_market_counts_as_turnover():
    keys = {"model": "min-variance", "min_weight": -0.5, "max_turnover": 0.1}
    previous = pd.Series({"S000": 0.7, "S001": 0.6, "GONE": -0.3})
    found = optimise(MARKET, Optimiser.parse(keys), previous)
    assert found.figures["attainable_turnover"] == pytest.approx(0.6)


@pytest.mark.parametrize(
    "cap",
    [
        {"sectors": SECTORS, "sector_limits": {"a": 0.5}},
        {"groups": {"g": {"members": SECTORS, "limits": {"a": 0.5}}}},
        {"bounds": {"S000": 0.5, "S001": 0.5}},
    ],
)
def test_a_lone_cap_does_not_forbid_a_short(cap):
    returns = RETURNS + np.array([-0.1, -0.1, 0.1, 0.1])
    found = solve(returns, model="max-return", min_weight=-0.2, **cap)
    assert found.weights.iloc[:2].tolist() == pytest.approx([-0.2, -0.2])


def test_relative_groups_count_the_references_holdings_outside_the_universe():
    index = {"S000": 0.1, "S002": 0.3, "OTHER": 0.6}
    group = {"members": SECTORS | {"OTHER": "a"}, "limits": 0, "relative_to": index}
    optimiser = Optimiser.parse({"model": "min-variance", "groups": {"g": group}})
    assert Optimiser.parse(optimiser.config()) == optimiser
    found = optimise(MARKET, optimiser)
    assert found.weights.groupby(SECTORS).sum().tolist() == pytest.approx([0.7, 0.3])
    assert found.figures["group_weights"] == pytest.approx({"g.a": 0.7, "g.b": 0.3})


def test_overlapping_groups_that_contradict_each_other_are_infeasible():
    groups = {
        "wide": {"members": ["S000", "S001", "S002"], "limits": 0.3},
        "narrow": {"members": ["S000", "S001"], "limits": [0.4, 1]},
    }
    assert solve(RETURNS, model="min-variance", groups=groups).status == "infeasible"
