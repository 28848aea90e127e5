"""Solving the cases of some windows. It takes the time and needs only arrays: work for workers."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from threadpoolctl import threadpool_limits

from portfolio.backtest.account import bank_share
from portfolio.estimation.moments import Estimators
from portfolio.market import Market
from portfolio.models.fixed import Fixed
from portfolio.optimisation.bare import Bare
from portfolio.optimisation.case import Case
from portfolio.optimisation.forecast import forecast_weights, optimise_and_forecast
from portfolio.optimisation.solution import Solution

Pending = Callable[[], list[Solution]]


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many batches to have under way."""

    def submit(self, cases: Sequence[Case]) -> Pending:
        """Start `solve_cases(cases)`; calling the result waits for it."""


class InProcess:
    capacity = 1

    def submit(self, cases: Sequence[Case]) -> Pending:
        return lambda: solve_cases(cases)


def solve_cases(cases: Sequence[Case]) -> list[Solution]:
    """Those with the same window and estimators share their estimates."""
    window, markets, solutions = None, dict[Estimators, Market](), []
    for case in cases:
        if case.market is not window:
            window, markets = case.market, {}
        estimators = case.optimiser.estimators
        if (market := markets.get(estimators)) is None:
            market = markets[estimators] = replace(case.market, estimators=estimators)
        started = time.perf_counter()
        if isinstance(case.optimiser.model, Fixed):
            solution = fixed_solution(market, case.optimiser.model)
        else:
            solution = optimise_and_forecast(market, case.optimiser, case.previous, case.seed)
        solutions.append(solution.but(solve_seconds=time.perf_counter() - started))
    return solutions


def solve_alone(cases: Sequence[Case]) -> list[Solution]:
    """`solve_cases` on a worker, where nothing has limited the threads yet."""
    with threadpool_limits(1):
        return solve_cases(cases)


def fixed_solution(market: Market, model: Fixed) -> Solution:
    """Nothing is solved, and the market may have no returns at all."""
    target = model.target_on(market)
    weights = Bare(market.symbols, target)
    solution = Solution("optimal", weights, float(bank_share(target)))
    if market.returns is not None and len(market.returns) < 2:
        return solution
    mean, volatility = model.mean_and_volatility(market, target)
    forecast = forecast_weights(market, weights)
    return solution.but(expected_return=mean, volatility=volatility, forecast=forecast)
