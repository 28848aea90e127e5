"""What every model and solver owes its user, checked with arithmetic of the test's own."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from portfolio import InputError, run_backtest, solve
from portfolio.models.registry import MODELS
from portfolio.optimisation.optimiser import Optimiser
from portfolio.solvers.registry import SOLVERS, solvers_of
from storage.sources.simulated import simulated_market
from tests.portfolio.models.markets import random_returns

RETURNS, BENCHMARK = random_returns(seed=3, assets=8, days=30)
SYMBOLS = list(RETURNS)
PREVIOUS = pd.Series(0.9 / 8, SYMBOLS).add(pd.Series({"GONE": 0.1}), fill_value=0)
SECTORS = dict(zip(SYMBOLS, "aaabbbcc", strict=True))
PAIRS = [(model, solver) for model in MODELS for solver in solvers_of(model)]
PARAMETERS = {
    "mean-variance": {"target": 0.002},
    "lpm": {"order": 1.5, "threshold": 0.001, "target": 0.002},
    "var": {"confidence": 0.9, "target": 0.002},
    "cvar": {"confidence": 0.92, "target": 0.002},
    "min-shortfall": {"target": 0.001, "deposit_rate": 0, "loan_rate": 0.0002, "max_loan": 1},
    "max-target": {"alpha": 0.45, "loan_rate": 0.0002, "max_loan": 1},
    "scenarios": {"confidence": 0.8},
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


def recomputed(model, weights):
    returns = RETURNS @ weights
    net = returns + min(1 - weights.sum(), 0) * 0.0002
    active, losses = returns - BENCHMARK, np.sort(-returns)[::-1]
    return {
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
    }[model]


def assert_within(mix, constraints):
    slack = 1e-6
    assert mix.min() >= 0
    assert not mix.between(0, 1e-8, inclusive="neither").any()
    assert mix.max() <= constraints.get("max_weight", 1) + 1e-12
    assert (mix > 0).sum() <= constraints.get("max_assets", 8)
    for symbol, (low, high) in constraints.get("bounds", {}).items():
        assert low - 1e-12 <= mix[symbol] <= high + 1e-12
    limits, shares = constraints.get("sector_limits", 1), mix.groupby(SECTORS).sum()
    if isinstance(limits, dict):
        assert 0.3 - slack <= shares["a"] <= 0.35 + slack
        assert shares["b"] <= 0.25 + slack
    else:
        assert shares.max() <= limits + slack
    assert mix.sub(PREVIOUS, fill_value=0).abs().sum() <= constraints.get("max_turnover", 2) + slack


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize(("model", "solver"), PAIRS)
def test_feasible_honest_and_never_better_than_exact(model, solver, constraint):
    constraints, parameters = CONSTRAINTS[constraint], PARAMETERS.get(model, {})

    def run(solver):
        keys = settings(model, solver) | parameters | constraints
        return solve(RETURNS, BENCHMARK, previous=PREVIOUS, **keys)

    if not constraints.keys() <= SOLVERS[solver].honours:
        with pytest.raises(InputError, match=f"{solver} solver cannot honour"):
            run(solver)
        return
    found = run(solver)
    assert found.status in ("optimal", "feasible")
    assert (found.reason is None) == (found.status == "optimal")
    assert found.weights.sum() + found.bank == pytest.approx(1, abs=1e-12)
    assert -parameters.get("max_loan", 0) <= found.bank <= (model == "min-shortfall")
    assert_within(found.weights / found.weights.sum(), constraints)
    assert found.objective == pytest.approx(recomputed(model, found.weights), rel=1e-9)
    if model in ("mean-variance", "lpm", "var", "cvar"):
        assert (RETURNS @ found.weights).mean() >= 0.002 - 1e-9
    json.dumps(dict(found.figures), allow_nan=False)
    if solver != "exact":
        best = run("exact").objective
        worse_by = (best - found.objective) * (1 if MODELS[model].maximises else -1)
        assert worse_by >= -1e-7 * abs(best)
        distance = worse_by / max(abs(best), abs(found.objective))
        assert (found.gap or 0) == pytest.approx(distance, abs=1e-5)


@pytest.mark.parametrize("constraint", ["none", "max_weight", "sector_limits", "max_turnover"])
@pytest.mark.parametrize("model", MODELS)
def test_no_allowed_portfolio_nearby_or_far_beats_exact(model, constraint):
    constraints = CONSTRAINTS[constraint]
    parameters = {k: v for k, v in PARAMETERS.get(model, {}).items() if v != 0.002}
    keys = settings(model, "exact") | parameters | constraints
    best = solve(RETURNS, BENCHMARK, previous=PREVIOUS, **keys)
    sign = 1 if MODELS[model].maximises else -1
    for seed in range(3):
        other = random_returns(seed)[0]
        rival = solve(other, previous=PREVIOUS, **constraints).weights * best.weights.sum()
        for share in (0.01, 1):
            blend = (1 - share) * best.weights + share * rival
            assert sign * (best.objective - recomputed(model, blend)) >= -1e-8 * abs(best.objective)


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


def test_the_manuals_new_model_works_once_registered(monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "adding-a-model.md").read_text()
    names = {"__name__": "worst_loss"}
    exec(page.split("```python")[1].split("```")[0], names)
    monkeypatch.setitem(MODELS, "worst-loss", names["WorstLoss"])
    found = solve(RETURNS, model="worst-loss", max_weight=0.2)
    no_breach = solve(RETURNS, model="var", confidence=0.99, max_weight=0.2)
    assert found.objective == pytest.approx(no_breach.objective, rel=1e-6)
