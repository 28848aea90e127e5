"""The mathematics: pandas in, frozen results out, with no database. See docs/python.md.

Names are imported on first use, so that `portfolio --help` does not wait for pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from portfolio.errors import InputError, PortfolioError

if TYPE_CHECKING:
    from portfolio.api import efficient_frontier, solve
    from portfolio.backtest.engine import run_backtest
    from portfolio.backtest.result import Backtest
    from portfolio.solution import Solution

__version__ = "0.1.0"
__all__ = [
    "Backtest",
    "InputError",
    "PortfolioError",
    "Solution",
    "efficient_frontier",
    "run_backtest",
    "solve",
]

_HOMES = {
    "Backtest": "portfolio.backtest.result",
    "Solution": "portfolio.solution",
    "efficient_frontier": "portfolio.api",
    "run_backtest": "portfolio.backtest.engine",
    "solve": "portfolio.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'portfolio' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
