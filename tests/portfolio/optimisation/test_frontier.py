import pytest

from portfolio import InputError, efficient_frontier, solve
from tests.portfolio.models.markets import four_asset_moments, random_returns

RETURNS, BENCHMARK = random_returns(0, assets=5, days=30)


@pytest.mark.parametrize("model", ["mean-variance", "lpm", "cvar", "var"])
def test_risk_rises_from_the_safest_portfolio_to_the_richest(model):
    table = efficient_frontier(RETURNS, model=model, points=4, max_weight=0.5)
    assert set(table["status"]) == {"optimal"}
    safest = solve(RETURNS, model=model, max_weight=0.5)
    assert table["objective"].iloc[0] == pytest.approx(safest.objective, rel=1e-6)
    assert table["expected_return"].iloc[-1] == pytest.approx(RETURNS.mean().nlargest(2).mean())
    assert table["objective"].is_monotonic_increasing


def test_shortfall_with_and_without_the_bank():
    bank = {"deposit_rate": 0.03, "loan_rate": 0.05, "max_loan": 2}
    table = efficient_frontier(
        model="min-shortfall", target=[0.02, 0.06], **bank, **four_asset_moments()
    )
    assert table["curve"].tolist()[:2] == ["no bank"] * 2
    assert table["objective"].tolist() == pytest.approx([0.079818, 0.448941, 0, 0.400226], abs=1e-6)


def test_max_target_by_loan_rate_and_limit():
    table = efficient_frontier(
        model="max-target",
        loan_rate=[0.01, 0.05],
        max_loan=[1, 2],
        points=3,
        **four_asset_moments(),
    )
    riskiest = table[table["alpha"] == 0.5]
    assert riskiest["objective"].tolist() == pytest.approx([0.08, 0.15, 0.22, 0.11, 0.14])
    assert riskiest["curve"].is_unique


def test_scenarios_trade_the_target_against_confidence():
    table = efficient_frontier(RETURNS, BENCHMARK, model="scenarios", points=3)
    assert table["confidence"].iloc[0] == 0.5
    assert table["objective"].is_monotonic_decreasing


def test_the_frontier_against_the_benchmark_touches_both_its_models():
    table = efficient_frontier(RETURNS, BENCHMARK, points=60)
    least = solve(RETURNS, BENCHMARK, model="min-tracking-error").objective
    assert table["tracking_error"].iloc[0] == pytest.approx(least)
    assert table["information_ratio"].max() == pytest.approx(
        solve(RETURNS, BENCHMARK).objective, rel=1e-3
    )


def test_a_point_out_of_reach_stays_visible():
    table = efficient_frontier(model="mean-variance", target=[0.07, 0.5], **four_asset_moments())
    assert table["status"].tolist() == ["optimal", "infeasible"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "equal-weight"}, "no frontier"),
        ({"model": "cvar", "target": 0.001}, "varies target"),
        ({"model": "cvar", "target": [0.001], "points": 3}, "either"),
        ({"model": "cvar", "target": []}, "empty"),
        ({"model": "max-target", "alpha": [0.2, 0.7]}, "at most 0.5"),
        ({"solver": "ga"}, "Use exact"),
    ],
)
def test_bad_requests(keys, message):
    with pytest.raises(InputError, match=message):
        efficient_frontier(RETURNS, **keys)


@pytest.mark.parametrize("model", ["mean-variance", "max-ir"])
def test_a_false_price_is_warned_of_as_by_one_solve(model, caplog):
    returns, benchmark = random_returns(0)
    returns.iloc[[20, 21], 0] = 9, -0.9
    warnings = solve(returns, benchmark, model=model).warnings
    caplog.clear()
    efficient_frontier(returns, benchmark, model=model, points=5)
    assert len(caplog.messages) == len(warnings) > 0
