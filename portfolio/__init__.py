"""The mathematics: pandas in, frozen results out, with no database. See docs/python.md.

Names are imported on first use, so that `portfolio --help` does not wait for pandas.
"""

from typing import TYPE_CHECKING

from portfolio.errors import InputError, PortfolioError
from portfolio.lazy import on_first_use
from portfolio.version import __version__ as __version__

if TYPE_CHECKING:
    from portfolio.api import efficient_frontier, run_backtest, solve
    from portfolio.backtest.result import Backtest
    from portfolio.optimisation.solution import Solution

__all__ = [
    "Backtest",
    "InputError",
    "PortfolioError",
    "Solution",
    "efficient_frontier",
    "run_backtest",
    "solve",
]

_HOMES = {"Backtest": "backtest.result", "Solution": "optimisation.solution"}
_FUNCTIONS = ("efficient_frontier", "run_backtest", "solve")
__getattr__ = on_first_use(__name__, _HOMES | dict.fromkeys(_FUNCTIONS, "api"))
