import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import CircularBlockBootstrap
from scipy import signal, stats

from benchmarks import calibration
from portfolio.evaluation.bootstrap import t_tail_bound
from portfolio.evaluation.judgement import Trials, judge
from portfolio.evaluation.significance import (
    Significance,
    dominant_extremes,
    significance,
)
from tests.storage.made_up_runs import noise


def annual_ir(active):
    return active.mean() / active.std(ddof=1) * 252**0.5


def test_intervals_agree_with_arch():
    equal = noise(1, 2744)
    own = 0.6 * equal + noise(2, 2744, 0.0005)
    found = significance(own, np.zeros(2744), equal, 252)
    bootstrap = CircularBlockBootstrap(14, own, equal, seed=1)
    low, high = bootstrap.conf_int(
        lambda a, b: np.array([annual_ir(a), annual_ir(a) - annual_ir(b)]), reps=3000
    )
    # Both are random, and about 1.2 wide.
    assert [found.ir.low, found.gain.low] == pytest.approx(low, abs=0.06)
    assert [found.ir.high, found.gain.high] == pytest.approx(high, abs=0.06)
    assert found.gain.value == pytest.approx(annual_ir(own) - annual_ir(equal))


def test_p_values_agree_with_the_t_test_on_independent_returns():
    own, equal = noise(3, 3000, 0.0002), noise(4, 3000)
    found = significance(own, np.zeros(3000), equal, 252)
    assert found.ir.p_value == pytest.approx(stats.ttest_1samp(own, 0).pvalue, abs=0.04)
    growth = stats.ttest_rel(np.log1p(own), np.log1p(equal))
    assert found.lead.p_value == pytest.approx(growth.pvalue, abs=0.04)


@pytest.mark.parametrize(("size", "memory"), [(36, 0.0), (750, 0.3)])
def test_the_interval_covers_short_fat_tailed_and_autocorrelated_records(size, memory):
    shocks = np.random.default_rng(0).standard_t(4, (400, size)) / 100
    found = [
        significance(row, np.zeros(size), row, 12).ir
        for row in signal.lfilter([1], [1, -memory], shocks)
    ]
    assert np.mean([ir.low <= 0 <= ir.high for ir in found]) == pytest.approx(0.95, abs=0.03)
    assert all((ir.p_value > 0.05) == (ir.low <= 0 <= ir.high) for ir in found)


@pytest.mark.parametrize(("distance", "freedom"), [(4, 5), (4, 200), (9, 30)])
def test_the_far_tail_is_a_close_upper_bound(distance, freedom):
    assert 1 <= t_tail_bound(distance, freedom) / (2 * stats.t.sf(distance, freedom)) < 1.1


def test_results_repeat():
    arguments = noise(1), noise(2), noise(3), 252
    assert significance(*arguments) == significance(*arguments)


def test_nothing_is_tested_where_nothing_can_be():
    index = noise(1)
    assert significance(noise(2, 19), index[:19], noise(3, 19), 252) == Significance()
    assert significance(index + 0.001, index, noise(3), 252) == Significance()
    assert significance(noise(2), index, noise(2), 252).gain is None


def frame(portfolio, equal_weight):
    index = noise(99, len(portfolio))
    return pd.DataFrame(
        {"portfolio": index + portfolio, "benchmark": index, "equal_weight": index + equal_weight}
    )


def with_ir(seed, ir, spread=0.005):
    """Four years of returns over the benchmark, with exactly this annualised IR."""
    return (stats.zscore(noise(seed, 1008), ddof=1) + ir / 252**0.5) * spread


@pytest.mark.parametrize(
    ("own", "equal", "trials", "grade"),
    [
        (with_ir(1, 0.5), with_ir(2, 0), Trials(), "no_evidence"),
        (with_ir(1, -2), with_ir(2, 0), Trials(), "worse"),
        (with_ir(1, 1.4), with_ir(2, 1.2), Trials(), "no_gain"),
        (with_ir(1, 1.4), with_ir(1, 1.4), Trials(), "no_gain"),
        (with_ir(1, 1.4), with_ir(2, -2), Trials(), "edge"),
        (with_ir(1, 1.4), with_ir(2, -2), Trials(50, 1.1), "luck_of_trials"),
        (with_ir(1, 8), with_ir(2, 0), Trials(20, 7.8), "edge"),
        # The same dividend yield on both, over a smaller tracking error.
        (with_ir(1, 5, 0.001), with_ir(2, 1), Trials(), "no_lead"),
        (with_ir(1, 9)[:19], with_ir(2, 0)[:19], Trials(), "too_short"),
        (np.zeros(1008), with_ir(2, 0), Trials(), "untestable"),
        (np.append(with_ir(1, 9)[1:], -1.2), with_ir(2, 0), Trials(), "ruined"),
    ],
)
def test_grades(own, equal, trials, grade):
    assert judge(frame(own, equal), 252, trials).grade == grade


def spiked(returns):
    returns = returns.copy()
    returns[10::40], returns[11::40] = 3.0, -0.75
    return returns


def test_false_prices_that_revert_are_not_an_edge():
    found = judge(frame(spiked(with_ir(1, 0)), with_ir(2, -1)), 252)
    assert found.tests.ir.low > 0, "the spikes do fool the plain test"
    assert found.tests.lead.p_value > 0.05
    assert (found.grade, len(found.extremes)) == ("distorted", 50)
    assert found.undistorted.grade == "no_evidence"


def test_a_distorted_baseline_cannot_be_beaten():
    equal = with_ir(2, 0)
    equal[500] = -0.9
    assert judge(frame(with_ir(1, 5), equal), 252).grade == "no_gain"


def test_fat_tails_alone_are_no_distortion():
    rows = np.random.default_rng(0).standard_t(4, (300, 1000)) / 100
    assert np.mean([dominant_extremes(row).any() for row in rows]) < 0.01


def test_on_markets_with_no_skill_the_interval_covers_zero_95_times_in_100():
    rates = calibration.rates(150, members=1)
    assert rates["interval covers zero"] == pytest.approx(0.95, abs=0.04)
    assert rates["paired test rejects"] == pytest.approx(0.05, abs=0.04)
    assert rates["called an edge"] <= 0.025


def test_the_best_of_a_sweep_is_significant_only_with_a_planted_edge():
    luck, planted = calibration.rates(30), calibration.rates(30, calibration.EDGE)
    assert luck["best significant"] <= 0.05
    assert luck["best called an edge"] == 0
    assert planted["best significant"] >= 0.9
    assert planted["best called an edge"] >= 0.5
