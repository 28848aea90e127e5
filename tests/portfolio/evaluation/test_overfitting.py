from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from skfolio import measures

from portfolio.evaluation.alignment import align
from portfolio.evaluation.overfitting import deflated_ir, luck_ir, overfitting_probability
from tests.storage.made_up_runs import noise


def irs(active):
    return active.mean(axis=0) / active.std(axis=0, ddof=1)


def test_the_deflated_ir_agrees_with_skfolio_on_skewed_returns():
    active = 0.0205 - np.random.default_rng(0).gamma(2, 0.01, (600, 12))
    hurdle = luck_ir(irs(active), 12)
    expected = measures.deflated_sharpe_ratio(active, irs(active))
    assert [deflated_ir(column, hurdle) for column in active.T] == pytest.approx(expected, abs=1e-4)


def test_luck_is_the_expected_best_of_so_many_normal_draws():
    best = np.random.default_rng(0).normal(size=(20_000, 100)).max(axis=1).mean()
    assert luck_ir([-1, 0, 1, None], 100) == pytest.approx(best, rel=0.02)
    assert luck_ir([1.5], 1) == 0


def test_overfitting_agrees_with_the_papers_steps_done_one_by_one():
    active = noise(1, (53, 6))
    slices, logits = np.array_split(np.arange(53), 10), []
    for half in combinations(slices, 5):
        train = np.concatenate(half)
        winner = irs(active[train]).argmax()
        rank = stats.rankdata(irs(np.delete(active, train, axis=0)))[winner] / 7
        logits.append(np.log(rank / (1 - rank)))
    assert overfitting_probability(active) == pytest.approx(np.mean(np.array(logits) <= 0))


@pytest.mark.parametrize("runs", [3, 8])
def test_chance_overfits_half_the_time_and_a_real_edge_never(runs):
    by_chance = [overfitting_probability(noise(seed, (60, runs))) for seed in range(200)]
    assert np.mean(by_chance) == pytest.approx(0.5, abs=0.05)
    assert overfitting_probability(noise(0, (500, runs)) + 0.005 * (np.arange(runs) == 2)) == 0


def test_overfitting_needs_two_runs_and_twenty_dates():
    assert overfitting_probability(noise(0, (500, 1))) is None
    assert overfitting_probability(noise(0, (19, 4))) is None


def test_a_date_that_one_run_lacks_is_compounded_and_not_lost():
    def record(days, returns):
        dates = pd.to_datetime([f"2020-01-{day:02}" for day in days])
        return pd.DataFrame(
            dict.fromkeys(["portfolio", "benchmark", "equal_weight"], returns), dates
        )

    full, gappy = align([record([1, 2, 3, 4, 5], [0.1] * 5), record([2, 4], [0.1, 0.21])])
    pd.testing.assert_frame_equal(full, gappy)
    assert [len(each) for each in align([record([1], [0.1]), record([2], [0.1])])] == [0, 0]
