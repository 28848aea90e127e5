import numpy as np
import pytest
from scipy.stats import norm

from portfolio import InputError, solve
from portfolio.market import Market
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from portfolio.papers.four_assets import EXAMPLE_SCENARIOS, SYMBOLS
from portfolio.units import Clock
from tests.portfolio.models.markets import random_returns

LISTED = EXAMPLE_SCENARIOS["scenarios"]


def run(scenarios=EXAMPLE_SCENARIOS, **keys):
    return solve(model="scenarios", scenarios=scenarios, **{"confidence": 0.8, **keys})


def as_matrix(scenario, order):
    volatility = np.array(scenario["volatility"])
    signed = volatility * EXAMPLE_SCENARIOS["sign"]
    matrix = 0.7 * np.diag(volatility**2) + 0.3 * np.outer(signed, signed)
    return {
        "symbols": np.array(SYMBOLS)[order].tolist(),
        "possibility": scenario["possibility"],
        "mean": np.array(scenario["mean"])[order].tolist(),
        "covariance": matrix[np.ix_(order, order)].tolist(),
    }


def test_full_matrices_in_any_order_equal_the_papers_form():
    orders = ([3, 2, 1, 0], [1, 0, 2, 3], [0, 1, 2, 3])
    found = run(list(map(as_matrix, LISTED, orders)))
    assert found.weights.to_dict() == pytest.approx(run().weights.to_dict(), abs=1e-5)


def test_min_possibility_drops_and_renormalises():
    found = run(min_possibility=0.6)
    shares = {row["name"]: row["weight"] for row in found.figures["scenarios"]}
    assert shares == pytest.approx({"boom": 0.375, "steady": 0.625})
    assert found.objective == run(EXAMPLE_SCENARIOS | {"scenarios": LISTED[:2]}).objective


@pytest.mark.parametrize("solver", ["exact", "parametric"])
def test_the_budget_scales_the_weights(solver):
    found = run(budget=0.5, solver=solver)
    assert (found.bank, found.objective) == pytest.approx((0.5, run().objective / 2))


def test_the_promise_is_the_probability_under_the_mixture():
    found = run()
    expected = sum(
        row["weight"] * norm.cdf(found.objective, row["expected_return"], row["volatility"])
        for row in found.figures["scenarios"]
    )
    assert found.promise.probability == pytest.approx(expected)
    assert found.promise.probability > 0.25  # not the 0.2 that the confidence suggests


def test_on_dated_prices_stated_scenarios_are_per_year():
    optimiser = Optimiser.parse({"model": "scenarios", "scenarios": EXAMPLE_SCENARIOS})
    steady = optimise(Market(("A2",), clock=Clock(252, 63)), optimiser).figures["scenarios"][1]
    assert (steady["expected_return"], steady["volatility"]) == pytest.approx((0.015, 0.1))


def test_the_window_is_sorted_by_the_benchmark():
    returns, _ = random_returns(0, assets=1, days=45)
    mood = returns["S000"] * 0 + np.repeat([1, 0, -1, -1, 0, 1, 0, 1, -1], 5) / 100
    found = solve(returns, mood, model="scenarios", normality="off")
    means = {row["name"]: row["expected_return"] for row in found.figures["scenarios"]}
    expected = returns["S000"].groupby(mood).mean()
    assert means == pytest.approx(dict(zip(("bear", "flat", "bull"), expected, strict=True)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"possibility": 0}, "Scenario 1.*possibility"),
        ({"mean": [0.1]}, "mean has 1 entries for 4 symbols"),
        ({"sign": [1, 2, 1, 1]}, "sign must be 1 or -1"),
        ({"confidence": 0.4}, "confidence"),
        ({"covariance": np.eye(4).tolist()}, "exactly one form"),
        ({"volatilty": [1]}, "Did you mean 'volatility'"),
        ({"symbols": ["A1", "A2", "A3", "B"]}, "Scenario 2 lacks 1 symbol"),
    ],
)
def test_a_bad_scenario_is_named(change, message):
    with pytest.raises(InputError, match=message):
        run(EXAMPLE_SCENARIOS | {"scenarios": [LISTED[0] | change, LISTED[1]]})
