"""Seeded problems, ordinary and degenerate, and the comparison with the CVXPY formulation."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from portfolio.constraints.limits import GroupLimits, Limits, TurnoverLimit
from portfolio.market import Market
from portfolio.models.answer import NoPortfolio
from portfolio.models.base import TargetModel
from portfolio.models.mixes import Mixes
from portfolio.optimisation.optimise import pose
from portfolio.optimisation.optimiser import Optimiser
from portfolio.solvers.exact import solve_exactly, solve_without_kernels

MODELS = {
    "max-ir": {"model": "max-ir"},
    "mean-variance": {"model": "mean-variance"},
    "min-tracking-error": {"model": "min-tracking-error"},
    "min-shortfall": {"model": "min-shortfall", "target": -0.002},
    "max-target": {"model": "max-target", "alpha": 0.2},
    "cvar": {"model": "cvar", "confidence": 0.87},
    "lpm-1": {"model": "lpm", "order": 1, "threshold": 0.004},
    "lpm-2": {"model": "lpm", "order": 2, "threshold": 0.004},
    "mad": {"model": "mad"},
    "utility": {"model": "mean-variance", "risk_aversion": 30},
}
LIMITS = ("none", "cap", "bounds", "sectors", "turnover", "all", "shorts", "all_shorts")
ODDITIES = ("duplicates", "ties", "bad_tick", "riskless", "full_caps", "top_target", "no_trade")


def variants(model):
    """The model's settings, with and without shrinkage if it has a covariance."""
    keys = MODELS[model]
    return (
        [keys]
        if keys["model"] in ("cvar", "lpm", "mad")
        else [keys, keys | {"covariance": "sample"}]
    )


class HandedOver(Exception):
    pass


@contextmanager
def without_cvxpy():
    with patch("cvxpy.Problem.solve", side_effect=HandedOver):
        yield


def random_returns(random, days, assets):
    market = 0.01 * random.standard_t(5, days)
    noise = random.uniform(0.005, 0.02, assets) * random.standard_t(5, (days, assets))
    returns = market[:, None] * random.uniform(0.5, 1.5, assets) + noise
    return returns - returns.mean(axis=0) + random.normal(
        0.002, 0.002, assets
    ), market - market.mean()


def random_limits(random, kind, assets):
    """Limits of that kind, which some mix near equal weights is sure to meet."""
    if kind.endswith("shorts"):
        limits = random_limits(random, "all" if kind == "all_shorts" else "cap", assets)
        lower = limits.lower - random.choice([0, 1, 2], assets) / (assets + 1)
        gross = random.uniform(1, 1.6) if kind == "all_shorts" and lower.min() < 0 else None
        return replace(limits, lower=lower, gross=gross)
    inside = random.dirichlet(np.full(assets, 20))
    limits = Limits.none(assets)
    if kind == "cap":
        limits = replace(limits, upper=np.full(assets, min(1, random.uniform(1.5, 8) / assets)))
    if kind in ("bounds", "all"):
        lower = inside * random.choice([0, 0, 0, 0.5, 1], assets)
        limits = Limits(lower, np.minimum(1, inside * random.choice([1, 2, 5, 1000], assets)))
    if kind in ("sectors", "all"):
        members = (random.integers(5, size=assets) == np.arange(4)[:, None]).astype(float)
        shares = members @ inside
        upper = np.minimum(1, shares * random.uniform(1.05, 1.5, 4))
        sectors = GroupLimits(members, shares * random.choice([0, 0.9], 4), upper)
        limits = replace(limits, groups=sectors)
    if kind in ("turnover", "all"):
        previous = random.dirichlet(np.ones(assets)) * random.choice([0, 1, 1], assets)
        turnover = TurnoverLimit(previous, 0, random.uniform(0, 1 - previous.sum() + 1e-15))
        least = turnover.used(inside) if kind == "all" else turnover.forced + 1 - previous.sum()
        limits = replace(
            limits, turnover=replace(turnover, total=least + random.uniform(0.05, 0.5))
        )
    return limits


def problem_of(returns, benchmark, settings, limits=None, reach=None):
    """`reach` sets a target that share of the way from the lowest mean allowed to the highest."""
    optimiser = Optimiser.parse(settings)
    symbols = tuple(f"S{asset}" for asset in range(returns.shape[1]))
    # Unprotected, so that bad prices reach the kernels.
    market = Market(symbols, returns, benchmark, estimators=optimiser.estimators, protected=False)
    problem = pose(market, optimiser)
    problem = replace(problem, limits=limits or problem.limits)
    if reach is None or not isinstance(problem.model, TargetModel):
        return problem
    means = returns.mean(axis=0)
    low, high = (means @ Mixes().highest_mean(sign * means, problem.limits) for sign in (-1, 1))
    target = high - (1 - reach) * (high - low)
    return replace(problem, model=problem.model.model_copy(update={"target": target}))


def random_problem(seed, settings, kind, days, assets, oddity=None):
    random = np.random.default_rng(seed)
    returns, benchmark = random_returns(random, days, assets)
    limits, reach = random_limits(random, kind, assets), random.choice([None, 0.6, 0.9])
    match oddity:
        case "duplicates":
            returns = returns[:, random.integers(assets // 2 + 1, size=assets) % assets]
        case "ties":
            returns = returns.round(2)
        case "bad_tick":
            returns[:2, 0] = -0.999, 999
        case "riskless":
            returns[:, 0] = 0.001
        case "full_caps":
            limits = Limits(np.zeros(assets), np.full(assets, 1 / assets))
        case "top_target":
            reach = 1
        case "no_trade":
            previous = random.dirichlet(np.ones(assets))
            limits = replace(Limits.none(assets), turnover=TurnoverLimit(previous, 0))
    return problem_of(returns, benchmark, settings, limits, reach)


def assert_matches_formulation(problem, answer=None):
    """The same status, within the limits, and an objective as good as CVXPY's."""
    try:
        reference = solve_without_kernels(problem)
    except NoPortfolio as nothing:
        if nothing.status == "infeasible":
            with pytest.raises(NoPortfolio):
                solve_exactly(problem)
            return
        raise
    answer = answer or solve_exactly(problem)
    market, model = problem.market, problem.model
    assert answer.status == reference.status
    assert problem.limits.violation(answer.weights) < 1e-7
    if isinstance(model, TargetModel) and model.target is not None:
        assert market.history.mean(axis=0) @ answer.weights >= model.target - 1e-9
    if answer.status == "unbounded":
        ours, theirs = (market.active_moments.mean @ one.weights for one in (answer, reference))
    else:
        ours, theirs = (model.objective(market, one.weights) for one in (answer, reference))
    nil = 1e-13 if model.name == "mean-variance" or getattr(model, "order", 1) == 2 else 1e-8
    assert ours == pytest.approx(theirs, rel=2e-6, abs=nil)
