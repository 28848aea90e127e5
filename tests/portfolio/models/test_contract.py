"""What every model and solver owes its user, checked with arithmetic of the test's own."""

import json
import pickle
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp
from scipy.stats import norm

from portfolio import InputError, run_backtest, solve
from portfolio.constraints.keys import Constraints
from portfolio.market import Market
from portfolio.models.registry import MODELS
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser
from portfolio.solvers.registry import SOLVERS, solvers_of
from storage.sources.simulated import simulated_market
from tests.portfolio.models.markets import random_returns

RETURNS, BENCHMARK = random_returns(seed=3, assets=8, days=30)
SYMBOLS = list(RETURNS)
PREVIOUS = pd.Series(0.9 / 8, SYMBOLS).add(pd.Series({"GONE": 0.1}), fill_value=0)
SECTORS = dict(zip(SYMBOLS, "aaabbbcc", strict=True))
INDEX = pd.Series([0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0.2, 0.1], SYMBOLS)
COUNTRIES = dict(zip(SYMBOLS, "xyxyxyxy", strict=True))
GROUPS = {
    "country": {"members": COUNTRIES, "limits": 0.05, "relative_to": INDEX.to_dict()},
    "pair": {"members": ["S000", "S003"], "limits": [0.3, 0.4]},
}
# `fixed` chooses nothing, and is tested with the backtest.
PAIRS = [(model, solver) for model in MODELS if model != "fixed" for solver in solvers_of(model)]
# The models whose weights are the optimum of their objective.
OPTIMISING = [
    *("max-ir", "mean-variance", "lpm", "var", "cvar", "min-shortfall", "max-target", "scenarios"),
    *("equal-weight", "min-tracking-error", "min-variance", "max-sharpe", "max-return"),
    *("mad", "cdar", "evar"),
]
RISK_CAPS = ("max_volatility", "max_tracking_error")
PARAMETERS = {
    "mean-variance": {"target": 0.002},
    "lpm": {"order": 1.5, "threshold": 0.001, "target": 0.002},
    "var": {"confidence": 0.9, "target": 0.002},
    "cvar": {"confidence": 0.92, "target": 0.002},
    "min-shortfall": {"target": 0.001, "deposit_rate": 0, "loan_rate": 0.0002, "max_loan": 1},
    "max-target": {"alpha": 0.45, "loan_rate": 0.0002, "max_loan": 1},
    "scenarios": {"confidence": 0.8},
    "max-sharpe": {"risk_free_rate": 0.0003},
    "mad": {"target": 0.002},
    "cdar": {"confidence": 0.92, "target": 0.002},
    "evar": {"confidence": 0.8, "target": 0.002},
}
CONSTRAINTS = {
    "none": {},
    "max_weight": {"max_weight": 0.2},
    "bounds": {"bounds": {"S000": [0.15, 0.15], "S001": [0, 0], "S002": [0.05, 0.1]}},
    "sector_limits": {"sectors": SECTORS, "sector_limits": {"a": [0.3, 0.35], "b": 0.25}},
    "max_turnover": {"max_turnover": 0.7},
    "max_assets": {"max_assets": 3},
    "together": {
        "max_weight": 0.3,
        "bounds": {"S001": [0.05, 0.2]},
        "sectors": SECTORS,
        "sector_limits": 0.45,
        "max_turnover": 1.2,
        "max_assets": 5,
    },
    "min_weight": {"min_weight": 0.05},
    "groups": {"groups": GROUPS},
    "max_volatility": {"max_volatility": 0.0115},
    "max_tracking_error": {"max_tracking_error": 0.005},
    "turnover_penalty": {"turnover_penalty": 0.0005},
    "shorts": {"min_weight": -0.3, "max_weight": 0.6, "bounds": {"S002": [-0.2, -0.05]}},
    "max_gross": {"min_weight": -0.5, "max_gross": 1.2},
    "neutral": {
        "min_weight": -0.5,
        "net_exposure": 0,
        "max_gross": 2,
        "bounds": {"S000": [0.1, 1]},
    },
    "part_invested": {"net_exposure": 0.8},
    "shorts_together": {
        "min_weight": -0.2,
        "max_gross": 1.3,
        "groups": GROUPS,
        "max_turnover": 1.4,
        "max_assets": 6,
    },
}


def settings(model, solver):
    quick = {"generations": 30} if "generations" in SOLVERS[solver].model_fields else {}
    sample = {"covariance": "sample"} if MODELS[model].uses_covariance else {}
    return {"model": model, "solver": solver, "normality": "off", **quick, **sample}


def scenario_value(returns):
    blocks = np.arange(30).reshape(6, 5)
    ranked = blocks[np.argsort([(1 + BENCHMARK[block]).prod() for block in blocks])]
    thirds = [returns[rows] for rows in ranked.reshape(3, 10)]
    return np.mean([third.mean() - norm.ppf(0.8) * third.std() for third in thirds])


def entropic_value(losses):
    def bound(log_scale):
        return np.exp(log_scale) * (logsumexp(losses / np.exp(log_scale)) - np.log(0.2 * 30))

    return minimize_scalar(bound, bounds=(-30, 5), options={"xatol": 1e-9}).fun


def recomputed(model, weights):
    returns = RETURNS @ weights
    net = returns + min(1 - weights.sum(), 0) * 0.0002
    active, losses = returns - BENCHMARK, np.sort(-returns)[::-1]
    path = pd.Series([0, *returns.cumsum()])
    drawdowns = np.sort(path.cummax() - path)[::-1]
    if model == "evar":
        return entropic_value(losses)
    return {
        "max-sharpe": (returns.mean() - 0.0003 * weights.sum()) / returns.std(),
        "max-return": returns.mean(),
        "mad": (returns - returns.mean()).abs().mean(),
        "cdar": (drawdowns[0] + drawdowns[1] + 0.4 * drawdowns[2]) / 2.4,
        "max-ir": active.mean() / active.std(),
        "mean-variance": returns.var(),
        "min-variance": returns.var(),
        "lpm": ((0.001 - returns).clip(0) ** 1.5).mean(),
        "var": losses[3],
        "cvar": (losses[0] + losses[1] + 0.4 * losses[2]) / 2.4,
        "min-shortfall": norm.cdf(0.001, net.mean(), net.std()),
        "max-target": norm.ppf(0.45, net.mean(), net.std()),
        "scenarios": scenario_value(returns),
        "equal-weight": (weights**2).sum(),
        "min-tracking-error": active.std(),
        **dict.fromkeys(("risk-parity", "hrp", "inverse-volatility"), returns.std()),
        "max-diversification": RETURNS.std() @ weights / returns.std(),
    }[model]


def assert_within(mix, constraints):
    slack = 1e-6
    assert mix.sum() == pytest.approx(constraints.get("net_exposure", 1), abs=1e-12)
    assert mix.min() >= constraints.get("min_weight", 0) - 1e-12
    assert not mix.abs().between(0, 1e-8, inclusive="neither").any()
    assert mix.abs().sum() <= constraints.get("max_gross", np.inf) + slack
    assert (RETURNS @ mix).std() <= constraints.get("max_volatility", 1) * (1 + slack)
    tracking_error = (RETURNS @ mix - BENCHMARK).std()
    assert tracking_error <= constraints.get("max_tracking_error", 1) * (1 + slack)
    if "groups" in constraints:
        assert (mix - INDEX).groupby(COUNTRIES).sum().abs().max() <= 0.05 + slack
        assert 0.3 - slack <= mix["S000"] + mix["S003"] <= 0.4 + slack
    assert mix.max() <= constraints.get("max_weight", 1) + 1e-12
    assert (mix != 0).sum() <= constraints.get("max_assets", 8)
    for symbol, (low, high) in constraints.get("bounds", {}).items():
        assert low - 1e-12 <= mix[symbol] <= high + 1e-12
    limits, shares = constraints.get("sector_limits", 8), mix.groupby(SECTORS).sum()
    if isinstance(limits, dict):
        assert 0.3 - slack <= shares["a"] <= 0.35 + slack
        assert shares["b"] <= 0.25 + slack
    else:
        assert shares.max() <= limits + slack
    assert mix.sub(PREVIOUS, fill_value=0).abs().sum() <= constraints.get("max_turnover", 9) + slack


def is_refused(model, solver, constraint):
    given = set(Constraints.parse(CONSTRAINTS[constraint]).given)
    caps_a_loan = "max_loan" in PARAMETERS.get(model, {}) and constraint in RISK_CAPS
    return bool(given - SOLVERS[solver].honours or given & MODELS[model].refuses or caps_a_loan)


@cache
def solved(model, solver, constraint):
    constraints = CONSTRAINTS[constraint] | (
        {"covariance": "sample"} if constraint in RISK_CAPS else {}
    )
    keys = settings(model, solver) | PARAMETERS.get(model, {}) | constraints
    return solve(RETURNS, BENCHMARK, previous=PREVIOUS, **keys)


def mix_of(solution, constraints):
    return solution.weights / (1 if "net_exposure" in constraints else solution.weights.sum())


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize(("model", "solver"), PAIRS)
def test_feasible_honest_and_never_better_than_exact(model, solver, constraint):
    constraints, parameters = CONSTRAINTS[constraint], PARAMETERS.get(model, {})

    def run(solver):
        return solved(model, solver, constraint)

    if is_refused(model, solver, constraint):
        with pytest.raises(InputError, match=f"({solver} solver|{model} model) cannot honour"):
            run(solver)
        return
    found = run(solver)
    assert found.status in ("optimal", "feasible")
    assert (found.reason is None) == (found.status == "optimal")
    assert found.weights.sum() + found.bank == pytest.approx(1, abs=1e-12)
    if "net_exposure" not in constraints:
        assert -parameters.get("max_loan", 0) <= found.bank <= (model == "min-shortfall")
    assert_within(mix_of(found, constraints), constraints)
    assert found.objective == pytest.approx(recomputed(model, found.weights), rel=1e-9)
    if parameters.get("target") == 0.002:
        assert (RETURNS @ found.weights).mean() >= 0.002 - 1e-9
    json.dumps(dict(found.figures), allow_nan=False)
    if solver != "exact":
        best = run("exact").objective
        worse_by = (best - found.objective) * (1 if MODELS[model].maximises else -1)
        assert worse_by >= -1e-7 * abs(best)
        distance = worse_by / max(abs(best), abs(found.objective))
        assert (found.gap or 0) == pytest.approx(distance, abs=1e-5)


def loss(model, weights, constraints):
    """The objective after the cost of trading, signed so that less is better."""
    invested = 1 if "net_exposure" in constraints else weights.sum()
    traded = (weights - invested * PREVIOUS[SYMBOLS]).abs().sum()
    cost, returns = constraints.get("turnover_penalty", 0) * traded, RETURNS @ weights
    value = recomputed(model, weights)
    if model in ("max-ir", "max-sharpe"):
        return cost / (returns - BENCHMARK * (model == "max-ir")).std() - value
    if model == "min-shortfall":
        return norm.ppf(value) + cost / returns.std()
    return cost + (-value if MODELS[model].maximises else value)


@pytest.mark.parametrize(
    ("model", "constraint"),
    [
        (model, constraint)
        for model in OPTIMISING
        for constraint, keys in CONSTRAINTS.items()
        if "max_assets" not in keys and not is_refused(model, "exact", constraint)
    ],
)
def test_no_allowed_portfolio_nearby_or_far_beats_exact(model, constraint):
    """The rivals are other models' answers, which meet the same target."""
    constraints, best = CONSTRAINTS[constraint], solved(model, "exact", constraint)
    least, invested = loss(model, best.weights, constraints), 1 - min(best.bank, 0)
    for other in ("mean-variance", "cvar", "max-return"):
        rival = solved(other, "exact", constraint).weights * invested
        for share in (0.01, 1):
            blend = (1 - share) * best.weights + share * rival
            assert loss(model, blend, constraints) >= least - 1e-7 * abs(least)


@pytest.mark.parametrize(
    ("rate", "constraint"), [(0, "max_gross"), (0.0003, "max_weight"), (0.0005, "none")]
)
@pytest.mark.parametrize("model", OPTIMISING)
def test_cash_is_an_asset(model, rate, constraint):
    """Whether it earns less than a model's hurdle, just that, or more."""
    constraints = CONSTRAINTS[constraint]
    market = Market((*SYMBOLS, "CASH"), RETURNS.assign(CASH=rate).to_numpy(), BENCHMARK.to_numpy())
    keys = settings(model, "exact") | PARAMETERS.get(model, {}) | constraints
    optimiser = Optimiser.parse(keys)
    found = optimise(replace(market, estimators=optimiser.estimators), optimiser)
    json.dumps([dict(found.figures), found.objective], allow_nan=False)
    if found.status == "unbounded":
        assert (model, rate, found.weights["CASH"]) == ("max-sharpe", 0.0005, pytest.approx(1))
        return
    assert found.status == "optimal"
    without = solved(model, "exact", constraint).objective
    gain = (found.objective - without) * (1 if MODELS[model].maximises else -1)
    assert gain >= -1e-7 * abs(without)


@pytest.mark.parametrize(("model", "solver"), PAIRS)
def test_a_single_asset_is_held_whole(model, solver):
    found = solve(RETURNS[["S000"]] + 0.01, BENCHMARK, **settings(model, solver))
    assert found.status in ("optimal", "feasible")
    assert found.weights.to_dict() == {"S000": 1}


@pytest.mark.parametrize(("model", "solver"), PAIRS)
def test_duplicate_columns_and_their_order_change_nothing(model, solver):
    doubled = RETURNS.assign(COPY=RETURNS["S001"])
    found = solve(doubled, BENCHMARK, **settings(model, solver))
    backward = solve(doubled.iloc[:, ::-1], BENCHMARK, **settings(model, solver))
    assert found.status in ("optimal", "feasible")
    assert found.weights.to_dict() == backward.weights.to_dict()


@pytest.mark.parametrize(("model", "solver"), PAIRS)
def test_a_recipe_survives_storing_and_pickling(model, solver):
    optimiser = Optimiser.parse(settings(model, solver) | PARAMETERS.get(model, {}))
    assert Optimiser.parse(json.loads(json.dumps(optimiser.config()))) == optimiser
    assert pickle.loads(pickle.dumps(optimiser)) == optimiser


@pytest.mark.parametrize(("model", "solver"), PAIRS)
def test_runs_in_a_rolling_backtest(model, solver):
    prices, benchmark = simulated_market(assets=12, days=90, seed=1)
    prices = prices.mul(1.01 ** np.arange(len(prices)), axis=0)  # so that some asset always gains
    result = run_backtest(prices, benchmark, window=30, hold=30, **settings(model, solver))
    assert len(result.periods) == 2
    assert set(result.periods["status"]) <= {"optimal", "feasible"}


@pytest.fixture
def worst_loss(monkeypatch):
    """The model in the manual, registered."""
    page = (Path(__file__).parents[3] / "docs" / "adding-a-model.md").read_text()
    names = {"__name__": "worst_loss"}
    exec(page.split("```python")[1].split("```")[0], names)
    monkeypatch.setitem(MODELS, "worst-loss", names["WorstLoss"])


@pytest.mark.usefixtures("worst_loss")
@pytest.mark.parametrize("constraint", CONSTRAINTS)
def test_the_manuals_new_model_works_under_every_constraint(constraint):
    constraints = CONSTRAINTS[constraint]
    keys = {"previous": PREVIOUS, "covariance": "sample", **constraints}
    found = solve(RETURNS, BENCHMARK, model="worst-loss", **keys)
    assert_within(found.weights, constraints)
    one_day_tail = solve(RETURNS, BENCHMARK, model="cvar", confidence=0.99, **keys)
    ours, theirs = (
        one.objective + constraints.get("turnover_penalty", 0) * one.figures["turnover"]
        for one in (found, one_day_tail)
    )
    assert ours == pytest.approx(theirs, rel=2e-6)
