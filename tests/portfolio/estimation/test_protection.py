"""A sound window keeps Ledoit-Wolf's weights, and a wrong one is corrected."""

import numpy as np
import pandas as pd
import pytest

from portfolio import solve
from portfolio.estimation.false_returns import repair_returns
from portfolio.estimation.review import Review
from portfolio.estimation.screen import Screen, stays_at_par
from storage.sources.sample import sample_market
from storage.sources.simulated import simulated_market

PRICES, INDEX = simulated_market(30, 101, seed=3, churn=0)
RETURNS, BENCHMARK = PRICES.pct_change().iloc[1:], INDEX.pct_change().iloc[1:]
NOISE = np.random.default_rng(0).normal(size=100)
FIRST = "S00000"


def with_price_times(factor, rows, symbol=FIRST):
    prices = PRICES.copy()
    prices.iloc[rows, prices.columns.get_loc(symbol)] *= factor
    return prices.pct_change().iloc[1:]


def moved(one, other):
    return (one.weights - other.weights).abs().sum() / 2


def is_sound(returns, benchmark):
    review = Review.of(returns[:, np.ptp(returns, axis=0) > 0], benchmark)
    false = review.assets.false or review.benchmark.false or review.harmful_crashes
    return not (false or review.frozen or review.quiet().any() or review.quiet(True).any())


@pytest.mark.parametrize(("rows", "window"), [(1, 100), (1, 40), (1, 252), (5, 104), (21, 60)])
def test_the_sample_market_is_sound_throughout(rows, window):
    returns, benchmark = (each.iloc[::rows].pct_change().to_numpy()[1:] for each in sample_market())
    ends = range(window, len(returns), 20 // rows + 1)
    assert [
        t for t in ends if not is_sound(returns[t - window : t], benchmark[t - window : t])
    ] == []


@pytest.mark.parametrize("model", ["mean-variance", "max-ir", "min-tracking-error", "max-target"])
def test_a_sound_window_keeps_the_weights_of_ledoit_wolf(model):
    default = solve(RETURNS, BENCHMARK, model=model)
    named = solve(RETURNS, BENCHMARK, model=model, covariance="ledoit-wolf")
    assert default.weights.equals(named.weights)
    assert (default.correction, named.cautions) == (None, ())


@pytest.mark.parametrize("model", ["mean-variance", "min-variance", "max-ir", "cvar", "max-sharpe"])
def test_one_price_times_ten_moves_almost_nothing(model):
    clean = solve(RETURNS, BENCHMARK, model=model)
    for symbol in (clean.weights.idxmax(), clean.weights.idxmin()):
        for row in (0, 1, 37, 99, 100):
            found = solve(with_price_times(10, row, symbol), BENCHMARK, model=model)
            assert moved(found, clean) < 0.01
            assert symbol in found.correction


@pytest.mark.parametrize(
    ("factor", "rows"), [(2, 50), (2.37, 50), (0.01, slice(50, 53)), (0.1, slice(50, None))]
)
def test_other_false_prices_are_repaired(factor, rows):
    clean = solve(RETURNS, model="mean-variance")
    assert moved(solve(with_price_times(factor, rows), model="mean-variance"), clean) < 0.02


def test_a_false_price_of_the_benchmark_is_repaired():
    index = INDEX * np.where(np.arange(101) == 30, 10, 1)
    found = solve(RETURNS, index.pct_change().iloc[1:], model="min-tracking-error")
    assert moved(found, solve(RETURNS, BENCHMARK, model="min-tracking-error")) < 1e-6
    assert "the benchmark" in found.correction


@pytest.mark.parametrize("keys", [{"covariance": "ledoit-wolf"}, {"suspect_prices": "warn"}])
def test_written_keys_keep_the_false_returns_and_warn(keys):
    from sklearn.covariance import LedoitWolf

    returns = with_price_times(10, 50)
    found = solve(returns, model="mean-variance", **keys)
    matrix = pd.DataFrame(LedoitWolf().fit(returns).covariance_, returns.columns, returns.columns)
    stated = solve(mean=returns.mean(), covariance=matrix, model="mean-variance")
    assert moved(found, stated) < 1e-5
    assert found.correction is None and FIRST in found.cautions[0]


def test_real_crashes_stay():
    returns = RETURNS.to_numpy(copy=True)
    returns[20] -= 0.45
    returns[21] += 0.7
    returns[60, 3], returns[80, 4] = -0.62, -1
    assert repair_returns(returns).returns is returns


def test_a_lone_crash_costs_only_its_own_asset():
    unheld = solve(RETURNS, model="mean-variance").weights.idxmin()
    crashed = with_price_times(0.33, slice(50, None), unheld)
    found = solve(crashed, model="mean-variance")
    assert moved(found, solve(RETURNS, model="mean-variance")) < 0.01
    assert "unadjusted split" in found.correction
    favourite = solve(RETURNS, model="cvar").weights.idxmax()
    crashed = with_price_times(0.33, slice(50, None), favourite)
    assert solve(crashed, model="cvar").weights[favourite] < 0.05


@pytest.mark.parametrize("model", ["mean-variance", "min-variance", "cvar", "mad"])
@pytest.mark.parametrize("moves", [1, 10, 30])
def test_a_frozen_price_is_not_safe(model, moves):
    frozen = RETURNS.assign(FROZEN=np.where(np.arange(100) < moves, 0.01 * NOISE, 0))
    found = solve(frozen, model=model)
    traded = solve(RETURNS.assign(FROZEN=0.01 * NOISE), model=model)
    fooled = solve(frozen, model=model, covariance="sample")
    assert found.weights["FROZEN"] < traded.weights["FROZEN"] < fooled.weights["FROZEN"]
    assert "FROZEN" in found.correction


@pytest.mark.parametrize("model", ["mean-variance", "min-variance", "cvar"])
def test_a_bill_fund_is_safe_though_it_often_stands_still(model):
    bill = 0.0002 * np.round(0.6 * NOISE)
    found = solve(RETURNS.assign(BILL=bill), model=model)
    assert (bill == 0).mean() > 0.5 and found.weights["BILL"] > 0.97
    assert found.volatility == pytest.approx(bill.std(), rel=0.1)


def test_an_index_fund_tracks_its_index():
    returns = RETURNS.assign(FUND=BENCHMARK + 0.0002 * NOISE)
    found = solve(returns, BENCHMARK, model="min-tracking-error")
    assert found.weights["FUND"] > 0.98 and "FUND" in found.correction
    named = solve(returns, BENCHMARK, model="min-tracking-error", covariance="ledoit-wolf")
    assert named.weights["FUND"] < 0.5 and "FUND" in named.cautions[0]


def test_james_stein_gives_cash_no_share_of_the_stocks_return():
    returns = (RETURNS + 0.002).assign(CASH=0.00007 + 0.00001 * NOISE)
    keys = {"model": "mean-variance", "mean": "james-stein", "bounds": {"CASH": [1, 1]}}
    assert solve(returns, **keys).expected_return == pytest.approx(returns["CASH"].mean())


@pytest.mark.parametrize("normality", ["off", "filter"])
@pytest.mark.parametrize(
    ("name", "cash"), [("CASH", 0.0), ("JPY", 0.0), ("X", 1e-4), ("X", 1e-4 * (NOISE > 0))]
)
def test_cash_is_an_asset(name, cash, normality):
    found = solve(RETURNS.assign(**{name: cash}), model="mean-variance", normality=normality)
    assert found.weights[name] > 0.99


def test_a_price_that_never_moves_is_cash_only_by_its_name_or_at_par():
    prices = np.array(
        [[np.nan, 3.322, 100.0, 7.0], [1.0, 3.322, 100.0, 7.0], [1.0, 3.322, 10.0, 7.0]]
    )
    symbols = ["A", "B", "CASHMERE", "Cash (USD)"]
    reasons = Screen().apply(np.zeros((10, 4)), symbols, stays_at_par(prices))[1]
    assert reasons.tolist() == [None, "zero_variance", "zero_variance", None]


def test_a_fund_that_tracks_loosely_is_still_recognised():
    found = solve(
        RETURNS.assign(FUND=BENCHMARK + 0.002 * NOISE).iloc[:, 22:],
        BENCHMARK,
        model="min-tracking-error",
    )
    assert found.weights["FUND"] > 0.8
