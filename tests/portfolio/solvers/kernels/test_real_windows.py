"""Every 100-day window of the Tokyo panel, with its bad prices left in."""

import numpy as np
import pandas as pd
import pytest

from portfolio.solvers.exact import solve_exactly
from tests.portfolio.solvers.kernels.cases import (
    MODELS,
    HandedOver,
    assert_matches_formulation,
    problem_of,
    variants,
    without_cvxpy,
)


@pytest.fixture(scope="module")
def windows(shared_data):
    prices = pd.read_parquet(shared_data / "tse" / "prices.parquet").set_index("Date")
    prices.index = pd.to_datetime(prices.index)
    topix = pd.read_csv(shared_data / "tse" / "topix.csv", index_col=0, parse_dates=True)
    prices = prices.where(prices > 0).join(topix.iloc[:, -1].rename("TOPIX"), how="inner")
    returns = prices.ffill(limit=5).pct_change().iloc[1:]
    cut = [returns.iloc[day : day + 100].dropna(axis=1) for day in range(0, len(returns) - 99, 100)]
    return [(one.loc[:, one.std() > 0].to_numpy()[:, :-1], one["TOPIX"].to_numpy()) for one in cut]


@pytest.mark.parametrize("model", MODELS)
def test_whole_windows_are_certified(model, windows):
    handed_over = 0
    for returns, benchmark in windows:
        try:
            with without_cvxpy():
                solve_exactly(problem_of(returns, benchmark, MODELS[model]))
        except HandedOver:
            handed_over += 1
    assert len(windows) == 27
    assert handed_over <= 1  # a bad price can leave an optimum too delicate to certify


@pytest.mark.parametrize("model", MODELS)
def test_the_wildest_stocks_give_the_formulations_optimum(model, windows):
    for number, (returns, benchmark) in enumerate(windows):
        wildest = np.argsort(-np.abs(returns).max(axis=0))
        chosen = np.union1d(wildest[:10], np.arange(50))
        keys = variants(model)[number % len(variants(model))]
        assert_matches_formulation(problem_of(returns[:, chosen], benchmark, keys))
