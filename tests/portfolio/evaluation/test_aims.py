import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import CircularBlockBootstrap
from skfolio import measures

from benchmarks import calibration_aims
from portfolio.evaluation.aims import judge_aim, stretch_drawdowns
from portfolio.evaluation.judgement import Trials, judge
from tests.storage.made_up_runs import noise

MARKET = noise(1, 1600, 0.0003)
EQUAL = MARKET + noise(2, 1600, spread=0.004)


def judged(aim, own, *, equal=EQUAL, trials=None, has_benchmark=True, risk_free=0.0):
    returns = pd.DataFrame({"portfolio": own, "benchmark": MARKET, "equal_weight": equal})
    returns["risk_free"] = risk_free
    return judge_aim(aim, returns, 252, judge(returns, 252, trials), has_benchmark=has_benchmark)


@pytest.mark.parametrize(
    ("aim", "block", "figure"),
    [
        ("sharpe", 12, lambda r: (r.mean() - 0.0001) / r.std() * 252**0.5),
        ("return", 12, lambda r: np.log1p(r).mean() * 252),
        ("volatility", 40, lambda r: -np.log(r.std())),
        ("tail", 40, lambda r: -np.log(measures.cvar(r, 0.95))),
    ],
)
def test_intervals_agree_with_arch(aim, block, figure):
    own = 0.7 * MARKET + noise(3, 1600, spread=0.004)
    found = judged(aim, own, risk_free=0.0001).over_equal_weight
    bootstrap = CircularBlockBootstrap(block, own, EQUAL, seed=1)
    (low,), (high,) = bootstrap.conf_int(lambda a, b: np.array([figure(a) - figure(b)]), reps=600)
    assert found.value == pytest.approx(figure(own) - figure(EQUAL))
    assert found.high - found.low == pytest.approx(high - low, rel=0.2)


@pytest.mark.parametrize("aim", ["volatility", "tail", "drawdown"])
@pytest.mark.parametrize(("scale", "outcome"), [(0.7, "met"), (1, "no_evidence"), (1.4, "missed")])
def test_a_risk_model_is_judged_on_risk(aim, scale, outcome):
    assert judged(aim, scale * (MARKET + noise(5, 1600, spread=0.004))).outcome == outcome


def test_a_tracker_is_judged_on_its_distance_from_the_benchmark():
    found = judged("tracking_error", MARKET + noise(3, 1600, spread=0.002))
    assert (found.outcome, found.over_benchmark) == ("met", None)
    assert np.exp(found.over_equal_weight.value) == pytest.approx(2, rel=0.05)


def test_a_higher_sharpe_ratio_must_beat_both_baselines_and_the_trials():
    extra = noise(3, 1600, spread=0.002)
    own = EQUAL + extra - extra.mean() + 0.00014  # about 2.6 standard errors
    assert judged("sharpe", own, has_benchmark=False).outcome == "met"
    assert judged("sharpe", own, has_benchmark=False, trials=Trials(50)).outcome == "luck_of_trials"
    assert judged("sharpe", MARKET + extra - extra.mean(), equal=EQUAL - 0.001).outcome == "partly"


def test_a_distorted_equal_weight_is_no_baseline():
    spiked = np.where(np.arange(1600) == 9, 3.0, EQUAL)
    assert (
        judged("volatility", 1.2 * EQUAL, equal=spiked, has_benchmark=False).outcome == "untestable"
    )


def test_a_portfolio_that_never_loses_has_smaller_tail_losses():
    assert judged("tail", noise(3, 1600, 0.0002, 0.00001)).outcome == "met"


def test_the_falls_of_stretches():
    returns = np.tile([0.1, -0.1, -0.1], 20)
    assert stretch_drawdowns(returns, 12) == pytest.approx([0.19] * 20)


def test_equals_are_seldom_told_apart():
    assert calibration_aims.rates(calibration_aims.among_equals, 60).max() <= 0.1


def test_real_models_meet_their_aims_only_where_they_can():
    assert not any(calibration_aims.backtested(0, planted=False).values())
    met = {aim for aim, found in calibration_aims.backtested(0, planted=True).items() if found}
    assert met >= {"sharpe", "return", "volatility", "tracking_error", "tail"}  # cdar: one in two
