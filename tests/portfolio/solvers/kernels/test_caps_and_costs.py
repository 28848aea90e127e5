"""The kernels that take a cap on risk or a cost of trading, against the formulation."""

from dataclasses import replace

import numpy as np
import pytest

from portfolio.constraints.limits import RiskCap, TradingCost
from portfolio.solvers.exact import solve_exactly, solve_without_kernels
from tests.portfolio.solvers.kernels.cases import random_problem, without_cvxpy

UTILITY = {"model": "mean-variance", "risk_aversion": 5}


def assert_the_kernel_agrees(problem):
    with without_cvxpy():
        ours = solve_exactly(problem).weights
    assert problem.limits.violation(ours) < 1e-8
    theirs = solve_without_kernels(problem).weights
    assert problem.loss(ours) == pytest.approx(problem.loss(theirs), rel=1e-6)


@pytest.mark.parametrize("kind", ["none", "sectors", "all_shorts"])
@pytest.mark.parametrize("share", [0.3, 1.2])
@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"model": "max-return"}, "volatility"),
        ({"model": "max-return"}, "tracking_error"),
        ({"model": "max-sharpe"}, "volatility"),
        ({"model": "max-ir"}, "tracking_error"),
        (UTILITY, "volatility"),
    ],
)
def test_a_cap_that_share_of_the_way_to_the_optimums_own_risk(keys, name, share, kind):
    problem = random_problem(2, keys, kind, 60, 25)
    market = problem.market
    covariance = market.covariance if name == "volatility" else market.active_moments.covariance
    safe = {"model": "min-variance" if name == "volatility" else "min-tracking-error"}
    low, high = (
        covariance.variance(solve_exactly(one).weights) ** 0.5
        for one in (replace(problem, model=random_problem(2, safe, kind, 60, 25).model), problem)
    )
    cap = RiskCap(name, covariance, low + share * (high - low))
    assert_the_kernel_agrees(replace(problem, limits=replace(problem.limits, risk_caps=(cap,))))


@pytest.mark.parametrize("kind", ["none", "sectors", "all_shorts"])
@pytest.mark.parametrize("rate", [1e-5, 1e-3, 0.1])
@pytest.mark.parametrize("keys", [{"model": "min-variance"}, UTILITY])
def test_a_cost_of_trading(keys, rate, kind):
    problem = random_problem(3, keys, kind, 60, 25)
    turnover = problem.limits.turnover
    previous = turnover.previous if turnover else np.random.default_rng(0).dirichlet(np.ones(25))
    limits = replace(problem.limits, cost=TradingCost(previous, rate))
    assert_the_kernel_agrees(replace(problem, limits=limits))
