"""The mathematics: pandas in, frozen results out, with no database. See docs/python.md.

Names are imported on first use, so that `portfolio --help` does not wait for pandas.
"""

from typing import TYPE_CHECKING

from portfolio.errors import InputError, PortfolioError
from portfolio.lazy import on_first_use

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
    "Backtest": "backtest.result",
    "Solution": "solution",
    "efficient_frontier": "api",
    "run_backtest": "backtest.engine",
    "solve": "api",
}
__getattr__ = on_first_use(__name__, _HOMES)
