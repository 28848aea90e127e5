"""Figures from the papers, from the OR-Library, and from independent CVXPY and SciPy runs."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from portfolio import efficient_frontier, solve
from portfolio.papers.four_assets import EXAMPLE_SCENARIOS
from storage.sources.sample import sample_market
from tests.portfolio.models.markets import four_asset_moments

TARGETS = (0.02, 0.04, 0.06, 0.08, 0.09)
NO_BANK = (0.079818, 0.242364, 0.448941, 0.5, 0.515953)
SHORTFALL = [
    ({}, NO_BANK, (0, 0, 0, 0, 0)),
    (
        {"deposit_rate": 0.03, "loan_rate": 0.05},
        (0, 0.242364, 0.400226, 0.448941, 0.462189),
        (1, 0, -2, -2, -2),
    ),
    ({"deposit_rate": 0.01, "loan_rate": 0.09}, NO_BANK, (0, 0, 0, 0, 0)),
]


@pytest.mark.parametrize(
    ("correlation", "target", "mean", "volatility", "loss"),
    [
        (0.1, None, 0.0594, 0.0237, 0.006),
        (0.1, 0.068, 0.068, 0.0637, 0.143),
        (0.1, 0.078, 0.078, 0.1931, 0.343),
        (0.2, None, 0.05910, 0.02796, 0.017),
        (0.2, 0.068, 0.068, 0.06707, 0.155),
        (0.2, 0.078, 0.078, 0.19313, 0.343),
    ],
)
def test_hibikis_portfolios(correlation, target, mean, volatility, loss):
    found = solve(model="mean-variance", target=target, **four_asset_moments(correlation))
    assert (found.expected_return, found.volatility) == pytest.approx((mean, volatility), abs=5e-5)
    assert norm.cdf(0, found.expected_return, found.volatility) == pytest.approx(loss, abs=5e-4)


@pytest.mark.parametrize(("bank", "alphas", "shares"), SHORTFALL)
def test_min_shortfall(bank, alphas, shares):
    for target, alpha, share in zip(TARGETS, alphas, shares, strict=True):
        keys = {"model": "min-shortfall", "target": target, "max_loan": 2, **bank}
        exact = solve(**keys, **four_asset_moments())
        assert exact.objective == pytest.approx(alpha, abs=1e-6)
        assert exact.bank == share
        assert exact.status == ("unreachable" if alpha >= 0.5 else "optimal")
        for seed in range(3):
            jade = solve(solver="jade", seed=seed, **keys, **four_asset_moments())
            assert jade.objective == pytest.approx(alpha, abs=1e-3)


@pytest.mark.parametrize("solver", ["exact", "interior-point"])
@pytest.mark.parametrize(
    ("alpha", "ceiling"),
    [(0.01, -0.005805), (0.05, 0.013300), (0.2, 0.035931), (0.35, 0.049133), (0.5, 0.08)],
)
def test_max_target(solver, alpha, ceiling):
    found = solve(model="max-target", solver=solver, alpha=alpha, **four_asset_moments())
    assert found.objective == pytest.approx(ceiling, abs=1e-6)
    assert found.figures["loan_rate_ceiling"] == pytest.approx(ceiling, abs=1e-6)
    assert ("pointless" in found.figures.get("note", "")) == (ceiling <= 0)


@pytest.mark.parametrize("solver", ["exact", "parametric"])
def test_scenarios(solver):
    found = solve(
        model="scenarios",
        solver=solver,
        scenarios=EXAMPLE_SCENARIOS,
        confidence=0.8,
        max_weight=0.4,
    )
    assert found.status == "optimal"
    assert found.objective == pytest.approx(0.0142238, abs=1e-7)
    assert found.weights.tolist() == pytest.approx([0.4, 0.1725, 0.2749, 0.1526], abs=1e-4)


@pytest.fixture(scope="module")
def sample_returns():
    pytest.importorskip("skfolio")
    return [prices.loc["2018-10-25":].pct_change().iloc[1:] for prices in sample_market()]


@pytest.mark.parametrize(
    ("keys", "objective"),
    [
        ({"model": "cvar", "confidence": 0.95}, 0.01891848),
        ({"model": "var", "confidence": 0.95, "time_limit": 300}, 0.00867793),
        ({"model": "lpm", "threshold": 0.001, "order": 1}, 3.097513e-3),
        ({"model": "lpm", "threshold": 0.001, "order": 2}, 3.931167e-5),
        ({"model": "lpm", "threshold": 0.001, "order": 3}, 6.61815e-7),
        ({"model": "mean-variance", "covariance": "sample", "target": 0.002}, 1.431678e-4),
    ],
)
def test_risks_on_the_sample_market(sample_returns, keys, objective):
    found = solve(sample_returns[0].iloc[:100], **keys)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(objective, rel=1e-6)


@pytest.mark.parametrize(
    ("solver", "ratios"),
    [
        ("exact", [32488, 39234, 49051, 27776, 34198, 30508, 35485, 39148, 41870]),
        ("hessian", [29889, 37638, 43965, 25797, 32416, 24141, 29923, 36490, 33768]),
    ],
)
def test_information_ratios_on_the_sample_market(sample_returns, solver, ratios):
    returns, benchmark = sample_returns
    windows = [returns.iloc[start : start + 100] for start in range(0, 900, 100)]
    found = [solve(window, benchmark, solver=solver, covariance="sample") for window in windows]
    assert [one.objective * 1e5 for one in found] == pytest.approx(ratios, abs=0.51)


@pytest.mark.parametrize("number", [1, 2, 5])
def test_or_library_frontiers(shared_data, number):
    (problem,) = (shared_data / "or-library").glob(f"port{number}*")
    (answer,) = (shared_data / "or-library").glob(f"portef{number}*")
    numbers = np.array(problem.read_text().split(), dtype=float)
    count = int(numbers[0])
    mean, volatility = numbers[1 : 1 + 2 * count].reshape(count, 2).T
    correlation = np.zeros((count, count))
    for row, column, value in numbers[1 + 2 * count :].reshape(-1, 3):
        correlation[int(row) - 1, int(column) - 1] = value
    correlation += np.triu(correlation, 1).T
    published = np.loadtxt(answer)
    published = published[np.linspace(0, len(published) - 1, 25).astype(int)]
    frontier = efficient_frontier(
        model="mean-variance",
        mean=pd.Series(mean),
        covariance=pd.DataFrame(correlation * np.outer(volatility, volatility)),
        target=published[:, 0],
    )
    assert frontier["objective"].tolist() == pytest.approx(published[:, 1], rel=1e-5)
