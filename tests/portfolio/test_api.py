import numpy as np
import pandas as pd
import pytest
from scipy.stats import shapiro

from portfolio import InputError, solve
from tests.portfolio.models.markets import four_asset_moments, random_returns

RETURNS, BENCHMARK = random_returns(0, assets=4)


def test_the_benchmark_is_aligned_by_label_or_named():
    expected = solve(RETURNS, BENCHMARK).weights
    assert solve(RETURNS, BENCHMARK[::-1]).weights.equals(expected)
    assert solve(RETURNS.assign(INDEX=BENCHMARK), "INDEX").weights.equals(expected)


def test_weights_keep_the_callers_labels_and_order():
    numbered = RETURNS.set_axis([7203, 998, 1301, 45], axis=1)
    found = solve(numbered, model="equal-weight", bounds={998: [0.4, 1]})
    assert list(found.weights.index) == [7203, 998, 1301, 45]
    assert found.weights.tolist() == pytest.approx([0.2, 0.4, 0.2, 0.2], abs=1e-7)


def test_stated_moments_are_aligned_by_label():
    moments = four_asset_moments()
    shuffled = moments | {"covariance": moments["covariance"].iloc[::-1, [1, 3, 0, 2]]}
    assert solve(**shuffled).weights.equals(solve(**moments).weights)


@pytest.mark.parametrize("model", ["max-ir", "min-tracking-error"])
def test_a_benchmark_among_the_moments_equals_one_among_the_returns(model):
    table = RETURNS.assign(INDEX=BENCHMARK)
    stated = solve(benchmark="INDEX", model=model, mean=table.mean(), covariance=table.cov())
    estimated = solve(table, "INDEX", model=model, covariance="sample")
    assert (stated.objective, stated.volatility) == pytest.approx(
        (estimated.objective, estimated.volatility), rel=1e-5
    )


def test_max_ir_without_a_benchmark_says_that_it_works_against_zero():
    found = solve(RETURNS)
    assert found.weights.equals(solve(RETURNS, 0 * BENCHMARK).weights)
    assert "zero" in found.figures["note"]


def test_the_screen_shows_what_it_dropped():
    wild = RETURNS.assign(FLAT=0.0, JUMPY=np.r_[0.5, RETURNS["S000"][1:]])
    found = solve(wild, model="max-target", normality_level=0.001)
    assert found.figures["excluded"] == {"FLAT": "zero_variance", "JUMPY": "not_normal"}
    assert found.figures["shapiro_p"]["S001"] == pytest.approx(shapiro(RETURNS["S001"]).pvalue)
    assert found.weights[["FLAT", "JUMPY"]].tolist() == [0, 0]
    assert solve(wild[["JUMPY"]], model="max-target").status == "too_few_assets"


def not_a_covariance():
    matrix = pd.DataFrame([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    return {"mean": pd.Series([0.1] * 3), "covariance": matrix}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"returns": RETURNS.shift(2)}, "no return for S000 at 1"),
        ({"returns": RETURNS * 100}, "not percent"),
        ({"returns": (1 + RETURNS).cumprod()}, "look like prices"),
        ({"returns": RETURNS.iloc[:2]}, "Too little history"),
        ({"returns": RETURNS[["S000", "S000"]]}, "appears twice"),
        ({"returns": RETURNS.assign(name="x")}, "must be a number"),
        ({"returns": RETURNS.to_numpy()}, "as a pandas DataFrame"),
        ({"returns": RETURNS, "benchmark": BENCHMARK[1:]}, "no return for the benchmark at 0"),
        ({"returns": RETURNS, "benchmark": "S0001"}, "Unknown benchmark"),
        ({"returns": RETURNS, "model": "min-tracking-error"}, "needs a benchmark"),
        ({"returns": RETURNS, "previous": {"S000": np.nan}}, "finite"),
        ({"returns": RETURNS, **four_asset_moments()}, "not both"),
        ({"model": "cvar", **four_asset_moments()}, "needs a history"),
        ({"normality": "off", **four_asset_moments()}, "no effect on moments"),
        ({"mean": RETURNS.mean(), "covariance": RETURNS.cov().iloc[1:]}, "symbols of mean"),
        (not_a_covariance(), "not positive semidefinite"),
        ({}, "nothing to solve on"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        solve(**keys)
