"""Run and judge portfolio strategies: pandas in, frozen results out, with no database.

    result = portfolio.run_backtest(prices, "SPY", model="min-variance", rebalance="monthly")
    result.summary(), result.plot(), result.report("report.html")
    portfolio.compare({"this": result, "that": other})
    portfolio.solve(returns, model="max-sharpe").weights

`help` on a function lists its settings. `storage.results` saves and loads runs. See
docs/python.md. Names are imported on first use, so that `portfolio --help` is quick.
"""

from typing import TYPE_CHECKING

from portfolio.errors import InputError, PortfolioError
from portfolio.lazy import on_first_use
from portfolio.version import __version__ as __version__

if TYPE_CHECKING:
    from portfolio.api import efficient_frontier, run_backtest, solve
    from portfolio.optimisation.solution import Solution
    from portfolio.report.notebook import Backtest, Comparison, compare

__all__ = [
    "Backtest",
    "Comparison",
    "InputError",
    "PortfolioError",
    "Solution",
    "compare",
    "efficient_frontier",
    "run_backtest",
    "solve",
]

__getattr__ = on_first_use(
    __name__,
    dict.fromkeys(("efficient_frontier", "run_backtest", "solve"), "api")
    | dict.fromkeys(("Backtest", "Comparison", "compare"), "report.notebook")
    | {"Solution": "optimisation.solution"},
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
