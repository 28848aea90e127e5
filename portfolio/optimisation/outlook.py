"""Gives a market the means that do not come from averaging its window."""

from collections.abc import Callable

from portfolio.market import Market
from portfolio.optimisation.optimiser import Optimiser
from portfolio.optimisation.solution import Solution


def informed(market: Market, optimiser: Optimiser) -> Market:
    return market


def with_outlook(
    market: Market, optimiser: Optimiser, solve: Callable[[Market], Solution]
) -> Solution:
    return solve(informed(market, optimiser))
