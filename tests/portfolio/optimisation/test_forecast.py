"""Forecasts against the true risk of markets whose covariance is known."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import logistic

from portfolio import run_backtest, solve
from portfolio.market import Market
from portfolio.optimisation.forecast import forecast_weights
from portfolio.optimisation.outcomes import refit_blocks
from portfolio.optimisation.solution import Solution
from storage.sources.simulated import simulated_market


def known_market(assets, days=100, seed=0):
    """Returns, the market's, and functions from weights to their true risks."""
    random = np.random.default_rng(seed)
    betas, own = random.uniform(0.5, 1.5, assets), random.uniform(0.01, 0.02, assets)
    market = 0.01 * random.normal(size=days)
    returns = np.outer(market, betas) + own * random.normal(size=(days, assets))

    def risk(weights, less=0):
        return np.hypot(0.01 * (betas @ weights - less), np.linalg.norm(own * weights))

    return pd.DataFrame(returns), pd.Series(market), risk


def least_variance(returns):
    matrix = returns.cov().to_numpy()
    mix = np.linalg.solve(matrix + 0.1 * np.diag(matrix.diagonal()), np.ones(len(matrix)))
    return pd.Series(mix / mix.sum(), returns.columns)


@pytest.mark.parametrize(
    ("assets", "keys"),
    [
        (20, {"model": "mean-variance"}),
        (300, {"model": "mean-variance"}),
        (300, {"model": "min-tracking-error"}),
        (20, {"model": "min-tracking-error", "covariance": "sample"}),
        (300, {"model": "max-ir"}),
        (100, {"model": "cvar"}),
        (80, {"model": "min-variance", "min_weight": -1}),
        (80, {"model": least_variance, "min_weight": -1}),
        (80, {"model": "equal-weight"}),
    ],
)
def test_forecasts_come_near_the_true_risk(assets, keys):
    ratios = []
    for seed in range(6):
        returns, benchmark, risk = known_market(assets, seed=seed)
        found = solve(returns, benchmark, **keys)
        weights = found.weights.to_numpy()
        forecasts = np.array([found.forecast_volatility, found.forecast_tracking_error])
        ratios.append(forecasts / [risk(weights), risk(weights, less=1)])
    # Calm assets stay calm here, so the allowance of up to 17% for real markets is an excess.
    assert all(0.9 < ratio < 1.1 * 1.17 for ratio in np.mean(ratios, axis=0))


def test_the_in_sample_figure_does_not():
    returns, benchmark, risk = known_market(300)
    found = solve(returns, benchmark, model="min-tracking-error", covariance="sample")
    assert found.objective < 0.1 * risk(found.weights.to_numpy(), less=1)


def test_the_honest_value_at_risk_is_breached_as_promised():
    prices, benchmark = simulated_market(120, 1500, churn=0)
    result = run_backtest(prices, benchmark, model="cvar")
    by_day = result.periods.set_index("period").loc[result.returns["period"]]
    returns = result.returns["portfolio"].to_numpy()
    assert 0.03 < (returns < by_day["forecast_target"].to_numpy(float)).mean() < 0.07
    assert (returns < by_day["promised_target"].to_numpy(float)).mean() > 0.1


def test_the_tail_is_logistic():
    found = solve(known_market(10)[0].pipe(lambda r: r - r.mean()), model="cvar")
    law = logistic(scale=found.forecast_volatility * 3**0.5 / np.pi)
    promise = found.forecast_promise
    assert promise.target == pytest.approx(law.ppf(0.05))
    assert promise.tail_loss == pytest.approx(-law.expect(lb=-1, ub=promise.target) / 0.05)


def test_a_loan_scales_the_forecast_and_luck_is_no_mean():
    returns = known_market(60)[0] + 0.001
    keys = {"model": "min-shortfall", "target": 0.0005, "normality": "off"}
    plain, levered = solve(returns, **keys), solve(returns, loan_rate=0.0004, max_loan=1, **keys)
    assert levered.bank == pytest.approx(-1)
    assert levered.forecast_volatility == pytest.approx(2 * plain.forecast_volatility, rel=0.05)
    assert plain.forecast_promise.target == 0.0005
    assert plain.forecast_promise.probability > 0.48 > plain.promise.probability


def test_a_deposit_is_certain():
    found = solve(known_market(5)[0], model="min-shortfall", deposit_rate=1e-4, normality="off")
    assert (found.forecast_volatility, found.forecast_promise.probability) == (0, 0)


def test_no_fit_sees_the_block_that_it_is_measured_on():
    returns = known_market(3, days=23)[0].to_numpy()
    seen = []
    market = Market(("A", "B", "C"), returns)
    refits = refit_blocks(market, lambda part: seen.append(part.history) or np.ones(3))
    assert np.concatenate([block for block, _ in refits]).tolist() == list(range(23))
    for (block, _), history in zip(refits, seen, strict=True):
        assert np.array_equal(history, np.delete(returns, block, axis=0))


def test_a_function_that_fits_nothing_is_called_once():
    calls = []

    def first_ten(returns):
        calls.append(len(returns))
        return pd.Series(0.1, returns.columns[:10])

    assert solve(known_market(80)[0], model=first_ten).forecast_volatility > 0
    assert calls == [100]


def test_a_skipped_forecast_says_why_and_can_be_forced():
    prices, benchmark = simulated_market(30, 45, churn=0)
    keys = {"model": "mean-variance", "window": 40, "hold": 1}
    for forecast, note in (("auto", "frequent"), (False, "turned off")):
        periods = run_backtest(prices, benchmark, forecast=forecast, **keys).periods
        assert periods["forecast_volatility"].isna().all()
        assert periods["forecast_note"].str.contains(note).all()
    forced = run_backtest(prices, benchmark, forecast=True, **keys).periods
    assert (forced["forecast_volatility"] > 0).all()
    assert "slow" in solve(known_market(9, 20)[0], model="var").forecast_note


def test_given_weights_are_measured_as_they_are():
    returns = known_market(2)[0].set_axis(["A", "B"], axis=1)
    market, weights = Market(("A", "B"), returns.to_numpy()), pd.Series({"B": -0.5, "A": 1.0})
    assert forecast_weights(market, weights).volatility == pytest.approx((returns @ weights).std())
    assert "Z" in forecast_weights(market, pd.Series({"Z": 1.0})).note


def test_risk_shares_are_the_parts_of_the_variance():
    returns = known_market(6)[0]
    found = solve(returns, model="equal-weight", covariance="sample")
    parts = returns.cov().sum().to_numpy()
    assert found.risk_shares.to_numpy() == pytest.approx(parts / parts.sum())


def test_a_forecast_read_later_is_of_the_returns_as_they_were():
    returns = known_market(40)[0]
    expected = solve(returns, model="mean-variance").forecast_volatility
    found = solve(returns, model="mean-variance")
    returns.iloc[:] = 0.0
    assert found.forecast_volatility == expected


def test_a_solution_survives_json():
    found = solve(known_market(6)[0], model="cvar")
    again = Solution.decoded(json.loads(json.dumps(found.encoded())))
    assert again.forecast_promise == found.forecast_promise
    assert again.risk_shares.to_dict() == found.risk_shares.to_dict()


def test_uncleaned_tokyo_stocks(shared_data):
    import duckdb

    prices = duckdb.read_parquet(str(shared_data / "tse/prices.parquet")).df().set_index("Date")
    topix = pd.read_csv(shared_data / "tse/topix.csv", index_col=0, parse_dates=True)["TOPIX"]
    result = run_backtest(prices, topix, model="min-tracking-error")
    realised = (result.returns["portfolio"] - result.returns["benchmark"]).std() * 252**0.5
    assert realised < 0.036
    assert result.periods["forecast_tracking_error"].mean() == pytest.approx(realised, rel=0.2)


def test_a_solution_shows_its_largest_holdings_as_text():
    weights = pd.Series({"A": 0.3, "<b>": 1.2, "C": 0.0, "D": -0.5})
    found = Solution("optimal", weights)
    assert repr(found).endswith("3 of 4 assets held, largest <b> 120.0%, D -50.0%, A 30.0%>")
    assert "<b>" not in found._repr_html_() and "-50.0%" in found._repr_html_()


def test_solve_gives_the_forecast_of_the_backtest_on_that_day(cli, tmp_path):
    prices, benchmark = simulated_market(30, 130, churn=0)
    prices.assign(INDEX=benchmark).to_csv(tmp_path / "prices.csv")
    period = run_backtest(prices, benchmark, model="cvar").periods.iloc[0]
    assert cli("ingest", "prices.csv").code == 0
    flags = ("--benchmark", "INDEX", "--model", "cvar", "--as-of", period["train_end"].date())
    found = cli("solve", *flags, "--json").json
    for key in ("forecast_volatility", "forecast_tracking_error"):
        assert found[key] == pytest.approx(period[key], rel=1e-9)
    assert found["forecast_promise"]["target"] == pytest.approx(period["forecast_target"])
    table = cli("solve", *flags).out
    assert table.index("forecast_value_at_risk") < table.index("value_at_risk (in sample)")
