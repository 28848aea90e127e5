"""Each case in each peer's own terms, set up to be as quick as that peer can be.

A function gives the weights, or None if the peer has no such model. Covariance repairs and
precision matrices, which the peers make by default and these problems do not need, are off.
"""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from pypfopt import EfficientCVaR, EfficientFrontier, EfficientSemivariance
from pypfopt.exceptions import OptimizationError
from scipy.stats import norm
from skfolio import RiskMeasure
from skfolio.exceptions import SkfolioError
from skfolio.moments import EmpiricalCovariance, LedoitWolf
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import EmpiricalPrior
from sklearn.covariance import ledoit_wolf

from benchmarks.cases import ALPHA, CONFIDENCE, THRESHOLD, Case
from portfolio.arrays import Floats

Peer = Callable[[Case, str, dict[str, Any]], Floats | None]

FAILURES = (cp.SolverError, OptimizationError, SkfolioError, ValueError)
"""How a peer says that a solver does not take the problem, or did not finish."""

_RATIOS = ("max-ir", "min-shortfall")
_YEAR = 252
PERCENT = 100
"""skfolio gets returns in percent, with which its solvers are both quicker and more accurate."""


def skfolio_model(case: Case, solver: str, options: dict[str, Any]) -> Any:
    settings: dict[str, Any] = {}
    covariance = LedoitWolf(store_precision=False, nearest=False)
    if case.model in _RATIOS:
        settings["objective_function"] = ObjectiveFunction.MAXIMIZE_RATIO
    if case.model == "max-target":
        settings["objective_function"] = ObjectiveFunction.MAXIMIZE_UTILITY
        settings["risk_measure"] = RiskMeasure.STANDARD_DEVIATION
        settings["risk_aversion"] = -norm.ppf(ALPHA)
    if case.model == "cvar":
        covariance = EmpiricalCovariance(nearest=False)
        settings |= {"risk_measure": RiskMeasure.CVAR, "cvar_beta": CONFIDENCE}
    if case.model == "mad":
        covariance = EmpiricalCovariance(nearest=False)
        settings["risk_measure"] = RiskMeasure.MEAN_ABSOLUTE_DEVIATION
    if case.order:
        covariance = EmpiricalCovariance(nearest=False)
        orders = {1: RiskMeasure.FIRST_LOWER_PARTIAL_MOMENT, 2: RiskMeasure.SEMI_VARIANCE}
        settings["risk_measure"] = orders[case.order]
        settings["min_acceptable_return"] = THRESHOLD * PERCENT
    if case.sector_cap:
        settings["left_inequality"] = case.members
        settings["right_inequality"] = np.full(len(case.members), case.sector_cap)
    if case.turnover:
        # Its own max_turnover is for each asset. A ratio's weights are scaled, hence their sum.
        previous = case.previous.to_numpy()
        settings["add_constraints"] = lambda w: (
            cp.norm1(w - previous * cp.sum(w)) <= case.turnover * cp.sum(w)
        )
    return MeanRisk(
        prior_estimator=EmpiricalPrior(covariance_estimator=covariance),
        max_weights=case.cap,
        min_return=None if case.target is None else case.target * PERCENT,
        solver=solver,
        solver_params=options,
        **settings,
    )


def with_skfolio(case: Case, solver: str, options: dict[str, Any]) -> Floats:
    model = skfolio_model(case, solver, options)
    return np.ravel(model.fit(case.modelled_returns() * PERCENT).weights_)


def with_pyportfolioopt(case: Case, solver: str, options: dict[str, Any]) -> Floats | None:
    if case.model in ("max-target", "mad") or case.order == 1:
        return None
    returns = case.modelled_returns()
    means = returns.mean().to_numpy() * _YEAR
    common = {"weight_bounds": (0, case.cap or 1), "solver": solver, "solver_options": options}
    if case.model == "cvar":
        frontier = EfficientCVaR(means, returns, beta=CONFIDENCE, **common)
        solve = frontier.min_cvar
    elif case.order:
        frontier = EfficientSemivariance(means, returns, benchmark=THRESHOLD, **common)
        solve = frontier.min_semivariance
    else:
        frontier = EfficientFrontier(means, ledoit_wolf(returns)[0] * _YEAR, **common)
        solve = frontier.max_sharpe if case.model in _RATIOS else frontier.min_volatility
    if case.target is not None:
        frontier.add_constraint(lambda w: means @ w >= case.target * _YEAR)
    if case.sector_cap:
        frontier.add_constraint(lambda w: case.members @ w <= case.sector_cap)
    if case.turnover:
        previous = case.previous.to_numpy()
        frontier.add_constraint(
            lambda w: cp.norm1(w - previous * cp.sum(w)) - case.turnover * cp.sum(w) <= 0
        )
    solve()
    return np.asarray(frontier.weights)


def with_riskfolio(case: Case, solver: str, options: dict[str, Any]) -> Floats | None:
    from riskfolio import Portfolio

    if case.model == "max-target" or case.turnover:  # its turnover limit is for each asset
        return None
    returns = case.modelled_returns()
    peer = Portfolio(returns, upperlng=case.cap or 1, lowerret=case.target, alpha=1 - CONFIDENCE)
    by_order = {None: "MV", 1: "FLPM", 2: "SLPM"}[case.order]
    measure = {"cvar": "CVaR", "mad": "MAD"}.get(case.model, by_order)
    covariance = ledoit_wolf(returns)[0] if measure == "MV" else np.eye(returns.shape[1])
    peer.mu, peer.cov = returns.mean().to_frame().T, pd.DataFrame(covariance)
    if case.sector_cap:
        peer.ainequality = case.members
        peer.binequality = np.full((len(case.members), 1), case.sector_cap)
    peer.solvers, peer.sol_params = [solver], {solver: options}
    goal = "Sharpe" if case.model in _RATIOS else "MinRisk"
    weights = peer.optimization(rm=measure, obj=goal, rf=THRESHOLD if case.order else 0)
    if weights is None:
        raise cp.SolverError("Riskfolio-Lib found no portfolio")
    return np.ravel(weights)


PEERS: dict[str, Peer] = {
    "skfolio": with_skfolio,
    "PyPortfolioOpt": with_pyportfolioopt,
}
if find_spec("riskfolio"):
    PEERS["Riskfolio-Lib"] = with_riskfolio
