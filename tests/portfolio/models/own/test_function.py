"""A user's function, given in Python."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from portfolio import InputError, run_backtest, solve
from portfolio.optimisation.inputs import case_from_returns
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from storage.sources.simulated import simulated_market
from tests.markets import ragged_market

PRICES, INDEX = simulated_market(4, 130, seed=3, churn=0)
PRICES = PRICES.set_axis(list("ABCD"), axis=1)
RETURNS = PRICES.pct_change().iloc[1:]


def backtest(model, **keys):
    return run_backtest(PRICES, INDEX, model=model, **{"window": 30, "hold": 40} | keys)


def winners(returns, lookback: int = 10, top=2):
    return dict.fromkeys(returns.iloc[-lookback:].sum().nlargest(top).index, 1 / top)


def test_it_is_called_once_a_period_with_the_window_and_what_it_asks_for():
    calls = []

    def model(returns, benchmark, current, expected_returns, seed, risk_free_rate):
        calls.append(locals())
        return {"A": 0.5, "B": 0.3}

    forecasts = {"A": 0.1, "B": 0.2, "C": 0.3, "D": 0.4}
    run = backtest(model, lag=0, cost_bps=0, expected_returns=forecasts, risk_free_rate=0.03)
    assert len(calls) == len(run.periods) == len({call["seed"] for call in calls}) == 3
    for call, end in zip(calls, run.periods["train_end"], strict=True):
        assert call["returns"].index.tolist() == RETURNS[:end].index[-30:].tolist()
        np.testing.assert_allclose(call["returns"], RETURNS[:end][-30:], atol=1e-15)
        np.testing.assert_allclose(call["benchmark"], INDEX.pct_change()[:end][-30:], atol=1e-15)
        assert call["expected_returns"].to_dict() == pytest.approx(forecasts)
        assert call["risk_free_rate"] == pytest.approx(0.03)
    assert calls[0]["current"].to_dict() == dict.fromkeys("ABCD", 0)


def test_the_remainder_is_cash_and_current_has_drifted():
    seen = []
    run = backtest(lambda returns, current: seen.append(current) or {"A": 0.5}, lag=0, cost_bps=0)
    first, second = run.periods["train_end"][:2]
    growth = PRICES.loc[second, "A"] / PRICES.loc[first, "A"]
    assert seen[1]["A"] == pytest.approx(growth / (1 + growth))
    assert solve(RETURNS, model=lambda returns: {}).bank == 1


def test_its_parameters_are_keys_and_are_recorded():
    run = backtest(winners, top=1)
    assert run.weights["weight"].tolist() == [1, 1, 1]
    assert {"model": "winners", "top": 1, "lookback": 10}.items() <= run.config.items()
    json.dumps(run.config)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_later_prices_change_nothing_before_even_if_it_scribbles(seed):
    def tidy(returns, benchmark, current):
        score = returns.sub(benchmark, axis=0).sum().rank() + current
        return score / score.sum()

    def scribbler(returns, benchmark, current):
        weights = tidy(returns, benchmark, current)
        for given_to_it in (returns, benchmark, current):
            given_to_it.iloc[:] = 9.0
        return weights

    prices, benchmark = ragged_market(seed)
    before = run_backtest(prices, benchmark, model=tidy, window=25, hold=30)
    period = before.periods.iloc[seed % len(before.periods)]
    edge = period["train_end"]
    pairs = zip((prices, benchmark), ragged_market(seed + 1), strict=True)
    changed = [pd.concat([old[:edge], new[new.index > edge]]) for old, new in pairs]
    after = run_backtest(*changed, model=scribbler, window=25, hold=30)
    for table in ("weights", "estimates"):
        ours, theirs = (getattr(run, table) for run in (before, after))
        ours, theirs = (each[each["period"] <= period["period"]] for each in (ours, theirs))
        assert_frame_equal(ours, theirs, check_exact=True)


HALVES = {"A": 0.5, "B": 0.5}


@pytest.mark.parametrize(
    ("weights", "keys", "message"),
    [
        (None, {}, "gave nothing"),
        (np.full(4, 0.25), {}, "index=returns.columns"),
        ({"A": np.nan, "B": 1}, {}, "NaN or an infinite weight for A"),
        ({"A": "half"}, {}, "Give a number"),
        ({"AA": 1}, {}, "Did you mean 'A'"),
        (pd.Series([0.5, 0.5], ["A", "A"]), {}, "two weights for A"),
        ({"A": 60, "B": 40}, {}, "sum to 100"),
        ({"A": 1, "B": -0.1}, {}, "negative min_weight"),
        ({"A": 1, "B": -0.6}, {"min_weight": -0.5}, "B the weight -0.6, outside the -0.5"),
        (HALVES, {"max_weight": 0.4}, "max_weight"),
        (HALVES, {"min_weight": 0.1}, "C the weight 0,"),
        (HALVES, {"max_assets": 1}, "max_assets=1"),
        (HALVES, {"net_exposure": 0.5}, "net_exposure=0.5"),
        (HALVES, {"max_volatility": 0.01}, "max_volatility"),
        (HALVES, {"groups": {"pair": {"members": ["A", "B"], "limits": 0.6}}}, "pair 1 in all"),
        (HALVES, {"turnover_penalty": 0.001}, "cannot honour turnover_penalty"),
        (HALVES, {"max_turnover": 0}, "above max_turnover"),
        ({"A": 1, "B": -1}, {"min_weight": -1, "max_gross": 1.5}, "max_gross=1.5"),
    ],
)
def test_bad_weights_stop_the_run(weights, keys, message):
    with pytest.raises(InputError, match=message):
        backtest(lambda returns: weights, **keys)


def test_shorts_and_rounded_weights_are_held():
    neutral = backtest(lambda returns: {"A": 0.5, "B": -0.5}, min_weight=-0.5)
    assert neutral.weights["weight"].tolist() == [0.5, -0.5] * 3
    thirds = solve(RETURNS, model=lambda returns: dict.fromkeys("ABC", 0.3334))
    assert (thirds.bank, thirds.weights["A"]) == (0, pytest.approx(1 / 3))


def test_it_can_ask_for_a_limit():
    def capped(returns, max_weight):
        return {"A": max_weight}

    assert solve(RETURNS, model=capped, max_weight=0.3).weights["A"] == 0.3


def test_its_error_shows_its_own_line_and_is_no_fallback():
    def singular(returns):
        return np.linalg.inv(np.zeros((2, 2)))

    with pytest.raises(
        InputError, match=r"On 2\S+, singular failed at .*test_function.py"
    ) as error:
        backtest(singular)
    assert "`return np.linalg.inv(np.zeros((2, 2)))`: LinAlgError" in str(error.value)
    assert isinstance(error.value.__cause__, np.linalg.LinAlgError)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (winners, {"lookbak": 5}, "Did you mean 'lookback'"),
        (winners, {"lookback": "long"}, "Bad value 'long' for lookback"),
        (winners, {"solver": "ga"}, "does not fit the winners model"),
        (winners, {"expected_returns": HALVES | {"C": 0, "D": 0}}, "takes no expected returns"),
        (winners, {"model_hash": "0" * 64}, "not the model_hash given"),
        (lambda returns, **others: HALVES, {"tpo": 1}, "Unknown key 'tpo'"),
        (lambda returns, window=20: HALVES, {}, "window, which is already a strategy key"),
        (lambda returns, size: HALVES, {}, "needs size"),
        (lambda prices: HALVES, {}, "gets the window's returns, not prices"),
        (lambda: HALVES, {}, "first parameter"),
        (42, {}, "not a name, a function"),
    ],
)
def test_a_mistake_is_named(model, keys, message):
    with pytest.raises(InputError, match=message):
        backtest(model, **keys)


def test_the_hash_follows_the_code_and_what_it_refers_to():
    def holding(symbol):
        return lambda returns: {symbol: 1}

    def digest(model):
        return Optimiser.parse({"model": model}).config()["model_hash"]

    models = [holding("A"), holding("B"), winners, partial(winners, top=1), lambda returns: {}]
    assert len(set(map(digest, models))) == 5
    assert digest(holding("A")) == digest(holding("A"))


def test_a_lambda_travels_to_a_worker():
    case = case_from_returns(RETURNS, None, {"model": lambda r, size=1: {"C": size}, "size": 0.7})
    arrived = pickle.loads(pickle.dumps(case))
    assert optimise(arrived.market, arrived.optimiser).weights["C"] == 0.7


def test_shorts_may_pay_for_more_than_all_of_wealth_in_one_asset():
    def model(returns):
        return {"A": 1.3, "B": -0.3}

    assert solve(RETURNS, model=model, min_weight=-0.3).weights.tolist() == [1.3, -0.3, 0, 0]
    for limit in ({"max_weight": 1}, {"bounds": {"A": 1}}, {"max_gross": 1.5}):
        with pytest.raises(InputError, match="loosen"):
            solve(RETURNS, model=model, min_weight=-0.3, **limit)


def test_a_mean_or_a_covariance_given_as_the_model_is_pointed_to_its_key():
    from sklearn.covariance import OAS

    for model, message in (("momentum", "Set mean=momentum"), (OAS(), "as covariance")):
        with pytest.raises(InputError, match=message):
            solve(RETURNS, model=model)
