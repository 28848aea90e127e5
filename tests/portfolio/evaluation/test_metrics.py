import numpy as np
import pandas as pd
import pytest
import quantstats.stats as qs
from scipy import stats
from skfolio import measures

from portfolio.evaluation.coverage import coverage, tail_loss
from portfolio.evaluation.metrics import Performance, drawdowns, performance
from tests.storage.made_up_runs import noise


@pytest.mark.parametrize(("step", "per_year"), [("B", 252), ("W-FRI", 52), ("BME", 12)])
def test_performance_agrees_with_quantstats(step, per_year):
    dates = pd.date_range("2010-01-01", periods=200, freq=step)
    own, index = pd.Series(noise(1, 200, 0.002), dates), pd.Series(noise(2, 200), dates)
    found = performance(own.to_numpy(), index.to_numpy(), per_year)
    assert found.ir == pytest.approx(qs.information_ratio(own, index) * per_year**0.5)
    assert found.total_return == pytest.approx(qs.comp(own))
    assert found.annual_return == pytest.approx(qs.cagr(own, periods=per_year))
    assert found.annual_volatility == pytest.approx(qs.volatility(own, periods=per_year))
    assert found.tracking_error == pytest.approx(qs.volatility(own - index, periods=per_year))
    assert found.max_drawdown == pytest.approx(-qs.max_drawdown(own))


def test_a_loss_on_the_first_day_is_a_drawdown():
    assert drawdowns(np.array([-0.1, 0.05, 0.2, -0.5])) == pytest.approx([0.1, 0.055, 0, 0.5])


def test_ruin_loses_everything_and_no_more():
    found = performance(np.array([0.1, -1.4]), np.zeros(2), 252)
    assert (found.total_return, found.annual_return, found.max_drawdown) == (-1, -1, 1)


def test_too_few_returns_leave_figures_undefined():
    assert performance(np.empty(0), np.empty(0), 252) == Performance()
    one = performance(np.array([0.01]), np.zeros(1), 12)
    assert (one.ir, one.annual_volatility) == (None, None)
    assert one.annual_return == pytest.approx(1.01**12 - 1)


@pytest.mark.parametrize("breaches", [0, 3, 12, 25, 60])
def test_coverage_at_one_probability_is_the_binomial_test(breaches):
    found = coverage(np.full(2, 0.05), np.array([100, 150]), np.array([0, breaches]))
    tails = [stats.binomtest(breaches, 250, 0.05, side).pvalue for side in ("less", "greater")]
    assert found.p_value == pytest.approx(min(1, 2 * min(tails)), rel=1e-6, abs=0)
    assert (found.outcomes, found.expected) == (250, pytest.approx(12.5))


def test_coverage_uses_each_periods_own_probability():
    ones = np.ones(3, int)
    assert coverage(np.array([0.1, 0.2, 0.4]), ones, ones).p_value == pytest.approx(2 * 0.008)
    assert coverage(np.zeros(3), ones, np.array([0, 1, 0])).p_value == 0


def test_tail_loss_agrees_with_skfolio():
    returns = noise(3, 333)
    assert tail_loss(returns, 0.05) == pytest.approx(measures.cvar(returns, beta=0.95))
