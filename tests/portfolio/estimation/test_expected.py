"""Forecasts, momentum and Black-Litterman, seen through the weights that they lead to."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from portfolio import InputError, efficient_frontier, run_backtest, solve
from portfolio.estimation.covariance import Covariance
from portfolio.estimation.moments import Moments
from portfolio.market import Market
from portfolio.models.registry import MODELS
from portfolio.optimisation.optimiser import Optimiser
from portfolio.units import Clock
from storage.sources.simulated import simulated_market
from tests.markets import ragged_market

PRICES, INDEX = simulated_market(4, 320, seed=3, churn=0)
PRICES = PRICES.set_axis(list("ABCD"), axis=1)
RETURNS = PRICES.pct_change().iloc[1:]
FORECASTS = {"A": 0.02, "B": 0.08, "C": 0.05, "D": -0.01}
EQUAL = dict.fromkeys("ABCD", 1)
PAPER = json.loads((Path(__file__).parent / "he-litterman.json").read_text())
COUNTRIES = PAPER["symbols"]
V = np.array(PAPER["correlation"]) * np.outer(PAPER["volatility"], PAPER["volatility"])


def backtest(**keys):
    return run_backtest(PRICES, INDEX, **{"model": "max-return", "window": 30, "hold": 100} | keys)


def holdings(run):
    return run.weights.groupby("period")["symbol"].agg("".join).tolist()


def market_of(keys, **fields):
    estimators = Optimiser.parse(keys).estimators
    if "stated" in fields:
        return Market(tuple(COUNTRIES), estimators=estimators, **fields)
    known = {"dates": RETURNS.index, "clock": Clock(252)} | fields
    return Market(tuple("ABCD"), RETURNS.to_numpy(), estimators=estimators, **known)


def test_forecasts_are_per_year_on_dated_prices_and_per_period_otherwise():
    keys = {"model": "mean-variance", "expected_returns": FORECASTS}
    assert set(backtest(**keys, target=0.0799).periods["status"]) == {"optimal"}
    assert set(backtest(**keys, target=0.0801).periods["status"]) == {"infeasible"}
    assert solve(RETURNS, **keys, target=0.07).expected_return == pytest.approx(0.07)
    curve = efficient_frontier(RETURNS, points=3, **keys)
    assert curve["expected_return"].max() == pytest.approx(0.08)


@pytest.mark.parametrize("form", ["wide", "long", "indexed", "tables"])
def test_a_period_sees_what_was_dated_by_its_last_close(form):
    _, second, third = backtest().periods["train_end"]
    day = pd.Timedelta(days=1)
    rows = {PRICES.index[0]: FORECASTS, second: {"C": 0.2}, third + day: {"D": 0.9}}
    wide = pd.DataFrame(rows).T.rename_axis(index="date", columns="symbol")
    table = {
        "wide": wide[::-1],
        "long": wide.stack().dropna().reset_index(),
        "indexed": wide.stack(),
        "tables": {f"{date:%Y-%m-%d}": row for date, row in rows.items()},
    }[form]
    assert holdings(backtest(expected_returns=table)) == ["B", "C", "C"]


@pytest.mark.parametrize("model", sorted(MODELS.keys() - {"fixed"}))
def test_every_model_heeds_forecasts_or_refuses_them(model):
    keys = {"target": 0.008} if "target" in MODELS[model].model_fields else {}
    keys |= {"model": model, "normality": "off"}
    window, benchmark = RETURNS[-30:], INDEX.pct_change()
    held = []
    for best in "AB":
        forecasts = dict.fromkeys("ABCD", 0.0) | {best: 0.01}
        try:
            held.append(solve(window, benchmark, expected_returns=forecasts, **keys).weights["A"])
        except InputError as error:
            assert "expected_returns has no effect" in str(error)
            return
    assert held[0] > held[1] + 0.05


def test_a_symbol_with_no_forecast_is_never_a_zero():
    losses = pd.DataFrame({"A": [-0.2], "B": [-0.1]}, index=[RETURNS.index[0]])
    found = solve(RETURNS, model="max-return", expected_returns=losses)
    assert found.weights.to_dict() == {"A": 0, "B": 1, "C": 0, "D": 0}
    assert any("no value for them yet: C, D" in caution for caution in found.cautions)
    assert any("over a year old for A, B" in caution for caution in found.cautions)
    late = backtest(expected_returns=losses.set_axis([PRICES.index[100]]), fallback="cash")
    assert late.periods["status"].tolist() == ["too_few_assets", "optimal", "optimal"]


@pytest.mark.parametrize("kind", ["max-sharpe", "max-ir", "momentum", "views"])
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_later_forecasts_and_prices_change_nothing_before(seed, kind):
    def world(seed):
        prices, benchmark = ragged_market(seed)
        figures = np.random.default_rng(seed).uniform(0.01, 0.2, prices.shape)
        table = pd.DataFrame(figures, prices.index, prices.columns)
        return prices, benchmark, table.mask(table > 0.05)

    def run(prices, benchmark, table):
        keys = {
            "momentum": {"model": "max-return", "mean": "momentum", "momentum_months": 2},
            "views": {"model": "max-sharpe", "mean": "black-litterman", "market_weights": table},
        }.get(kind, {"model": kind, "expected_returns": table})
        return run_backtest(prices, benchmark, window=42, hold=30, forecast=False, **keys)

    before = run(*world(seed))
    period = before.periods.iloc[seed % len(before.periods)]
    edge = period["train_end"]
    pairs = zip(world(seed), world(seed + 1), strict=True)
    after = run(*(pd.concat([old[:edge], new[new.index > edge]]) for old, new in pairs))
    ours, theirs = (
        one.weights[one.weights["period"] <= period["period"]] for one in (before, after)
    )
    assert_frame_equal(ours, theirs, check_exact=True)


def test_the_benchmarks_forecast_is_its_own_or_that_of_the_mix_that_tracks_it():
    blend = (RETURNS @ [0.6, 0.4, 0, 0]).to_numpy()
    own = np.array(list(FORECASTS.values()))
    tracked = market_of({"expected_returns": FORECASTS}, benchmark=blend)
    np.testing.assert_allclose(tracked.active_moments.mean * 252, own - 0.044, atol=1e-9)
    keys = {"expected_returns": FORECASTS | {"X": 0.03}}
    named = market_of(keys, benchmark=blend, benchmark_name="X")
    np.testing.assert_allclose(named.active_moments.mean * 252, own - 0.03)


def test_a_named_benchmarks_forecast_reaches_the_model():
    keys = {"model": "max-ir", "expected_returns": FORECASTS | {INDEX.name: 0.09}}
    assert set(backtest(**keys).periods["status"]) == {"unreachable"}
    with_index = RETURNS.assign(**{INDEX.name: INDEX.pct_change()})
    assert solve(with_index, INDEX.name, **keys).status == "unreachable"


def test_momentum_is_twelve_months_less_the_last():
    twelve_one = PRICES.iloc[-22] / PRICES.iloc[-253] - 1
    for clock in (Clock(252), Clock()):
        means = market_of({"mean": "momentum"}, clock=clock).means
        np.testing.assert_allclose((1 + means) ** 231 - 1, twelve_one)
    monthly = PRICES.resample("ME").last()
    found = solve(monthly.pct_change().iloc[1:], model="max-return", mean="momentum")
    best = (monthly.iloc[-2] / monthly.iloc[-13]).max()
    assert (1 + found.expected_return) ** 11 == pytest.approx(best)


def test_momentum_gets_its_year_by_default_and_says_when_it_has_less():
    run = run_backtest(PRICES, INDEX, model="max-return", mean="momentum", hold=20)
    assert run.config["window"] == 252
    short = solve(RETURNS[-100:], model="max-return", mean="momentum")
    assert any("Set window=252" in caution for caution in short.cautions)


def papers_views(case):
    views = []
    for row, figure, doubt in zip(case["P"], case["Q"], case["omega_multiplier"], strict=True):
        sides = pd.Series(row, COUNTRIES)
        long, short = sides[sides > 0].to_dict(), (-sides[sides < 0]).to_dict()
        views.append(
            {"symbol": long, "over": short, "return": figure, "confidence": 1 / (1 + doubt)}
        )
    return views


def black_litterman(**keys):
    sizes = dict(zip(COUNTRIES, PAPER["market_weights"], strict=True))
    return {"mean": "black-litterman", "market_weights": sizes, **keys}


def posterior(**keys):
    stated = Moments(np.zeros(7), Covariance.from_matrix(V))
    return market_of(black_litterman(**keys), stated=stated).means


@pytest.mark.parametrize("case", PAPER["cases"], ids=lambda case: f"table {case['table']}")
def test_he_and_littermans_tables(case):
    mean = posterior(views=papers_views(case))
    np.testing.assert_allclose(100 * mean, case["published_mean_percent"], atol=0.06)
    np.testing.assert_allclose(mean, case["computed_mean"], atol=1e-8)
    # Their weights also widen the covariance by the uncertainty of the mean.
    picks, prior = np.array(case["P"]), PAPER["tau"] * V
    doubts = np.diag(np.diag(picks @ prior @ picks.T) * case["omega_multiplier"])
    spread = np.linalg.inv(np.linalg.inv(prior) + picks.T @ np.linalg.solve(doubts, picks))
    weights = np.linalg.solve(PAPER["risk_aversion"] * (V + spread), mean)
    np.testing.assert_allclose(100 * weights, case["published_weights_percent"], atol=0.06)


@pytest.mark.parametrize("rate", [0, 0.04])
def test_with_no_views_the_best_sharpe_ratio_is_the_markets(rate):
    np.testing.assert_allclose(100 * posterior(), PAPER["published_equilibrium_percent"], atol=0.06)
    matrix = pd.DataFrame(V, COUNTRIES, COUNTRIES)
    found = solve(covariance=matrix, model="max-sharpe", risk_free_rate=rate, **black_litterman())
    np.testing.assert_allclose(found.weights, PAPER["market_weights"], atol=1e-6)
    sizes = {"A": 10, "B": 20, "C": 30, "D": 40}
    run = backtest(
        model="max-sharpe", mean="black-litterman", market_weights=sizes, risk_free_rate=rate
    )
    np.testing.assert_allclose(run.weights["weight"], [0.1, 0.2, 0.3, 0.4] * 3, atol=1e-6)


@pytest.mark.parametrize("confidence", [0.1, 0.75, 1])
def test_confidence_is_the_share_of_the_way_to_the_view(confidence):
    mean = posterior(views=[{"symbol": "USA", "return": 0.15, "confidence": confidence}])
    assert mean[-1] == pytest.approx(confidence * 0.15 + (1 - confidence) * posterior()[-1])


def viewing(*views):
    return {"mean": "black-litterman", "market_weights": EQUAL, "views": list(views)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"expected_returns": {"A": 0.1}}, "no value for B, C, D"),
        ({"expected_returns": FORECASTS | {"A": np.nan}}, "no value for A"),
        ({"expected_returns": FORECASTS | {"A": "high"}}, "must be a number"),
        ({"expected_returns": "forecasts.csv"}, "in Python, read it first"),
        ({"expected_returns": RETURNS.reset_index(drop=True)}, "must be dates"),
        ({"expected_returns": RETURNS.add_suffix(".T")}, "names none of the universe"),
        ({"expected_returns": FORECASTS, "mean": "ewma"}, "Keep one"),
        ({"expected_returns": FORECASTS, "model": "hrp"}, "hrp takes no expected returns"),
        ({"expected_returns": FORECASTS, "model": "mean-variance"}, "risk_aversion or target"),
        ({"mean": "momentum", "model": "cvar"}, "Set target"),
        ({"mean": "momentum", "window": 20}, "leaves none"),
        ({"momentum_skip": 0}, "set mean=momentum"),
        ({"mean": "black-litterman"}, "needs market_weights"),
        (viewing({"symbol": "E", "return": 0.1}), "Unknown symbol in views"),
        (viewing({"symbol": "A", "return": 5}), "0.05 is 5%"),
        (viewing({"symbol": "A", "retrun": 0.1}), "Did you mean 'return'"),
        (viewing({"symbol": {"A": 1, "B": -1}, "return": 0.1}), "goes in over"),
        (viewing(*({"symbol": "A", "return": r, "confidence": 1} for r in (0, 0.1))), "contradict"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        backtest(**keys)


def test_a_config_holds_views_and_tells_tables_apart():
    optimiser = Optimiser.parse(viewing({"symbol": ["A", "B"], "over": "C", "return": 0.01}))
    assert Optimiser.parse(json.loads(json.dumps(optimiser.config()))) == optimiser
    first, second = (
        Optimiser.parse({"expected_returns": table}).config() for table in (RETURNS, 2 * RETURNS)
    )
    assert first["expected_returns"] != second["expected_returns"]
