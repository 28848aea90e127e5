import numpy as np
import pytest
from scipy.stats import kurtosis

from storage.sources.simulated import simulated_market


def test_a_seed_gives_one_market():
    first, again, other = (simulated_market(5, 50, seed)[0] for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_it_has_factors_fat_tails_listings_and_delistings():
    prices, _ = simulated_market(100, 3000, churn=0.2)
    assert prices.iloc[0].isna().sum() == prices.iloc[-1].isna().sum() == 20
    returns = prices.dropna(axis=1).pct_change().dropna()
    assert np.median(kurtosis(returns)) > 1
    assert np.median(returns.corr()) > 0.15


def test_only_a_planted_edge_beats_the_benchmark():
    prices, benchmark = simulated_market(200, 5000, edge=0.002, churn=0)
    excess = prices.pct_change().mean() - benchmark.pct_change().mean()
    assert excess[:20].mean() == pytest.approx(0.002, abs=2e-4)
    assert excess[20:].mean() == pytest.approx(0, abs=1e-4)
