"""Newton's method by itself, since the interior-point method would hide its failures."""

import numpy as np
import pandas as pd
import pytest

from portfolio.constraints.keys import Constraints
from portfolio.estimation.covariance import ledoit_wolf
from portfolio.solvers.kernels.newton import DualNewton
from portfolio.solvers.kernels.polytope import Polytope
from storage.sources.simulated import simulated_market
from tests.portfolio.solvers.kernels.cases import LIMITS, random_limits, random_returns


def assert_reaches_least_variance(returns, limits):
    covariance, polytope = ledoit_wolf(returns), Polytope.of(limits)
    newton = DualNewton(covariance, polytope)
    mix = polytope.mix(newton.minimise(-covariance.diagonal[polytope.assets] * polytope.starts))
    assert limits.violation(mix) < 1e-10
    bound = polytope.lowest(covariance.dense() @ mix, newton.row_prices)
    assert bound == pytest.approx(covariance.variance(mix), rel=1e-8)


@pytest.mark.parametrize("assets", [20, 400])
@pytest.mark.parametrize("kind", LIMITS)
def test_takes_every_kind_of_limit(kind, assets):
    random = np.random.default_rng(0)
    returns, _ = random_returns(random, 100, assets)
    assert_reaches_least_variance(returns, random_limits(random, kind, assets))


def test_recovers_when_only_purchases_are_off_their_bounds():
    """The budget and turnover rows then coincide, so a step is 1e12 times too long."""
    prices, _ = simulated_market(1000, 2701, churn=0)
    previous = pd.Series(1 / 200, index=prices.columns[::5])
    limits = Constraints(max_turnover=0.5).limits(list(prices.columns), previous)
    assert_reaches_least_variance(prices.iloc[-101:].pct_change().to_numpy()[1:], limits)
