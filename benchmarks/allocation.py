"""Risk parity and HRP beside their quickest peers, each from the same frame of returns.

    python -m benchmarks.allocation [PRICE_FILE ...]

A peer that is not installed is left out, and named.
"""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.data import Data
from benchmarks.measure import duration, print_table, times, typical_seconds
from portfolio.api import solve
from portfolio.estimation.covariance import sample_covariance
from portfolio.estimation.moments import Moments
from portfolio.market import Market
from portfolio.optimisation.optimise import optimise
from portfolio.optimisation.optimiser import Optimiser

Allocate = Callable[[pd.DataFrame], Any]


def _ours(returns: pd.DataFrame, **keys: Any) -> Any:
    """What the peers do: the sample covariance and the weights, with no review of the prices."""
    optimiser = Optimiser.parse({"covariance": "sample", **keys})
    symbols, values = tuple(returns.columns.tolist()), returns.to_numpy()
    moments = Moments(values.mean(axis=0), sample_covariance(values))
    return optimise(Market(symbols, stated=moments), optimiser).weights.to_numpy()


def _riskparityportfolio() -> Allocate:
    """Its compiled solver alone: the package's other parts import JAX."""
    (file,) = Path(find_spec("riskparityportfolio").origin).parent.glob("vanilla.*.[sp][oy]*")
    spec = spec_from_file_location("vanilla", file)
    spec.loader.exec_module(vanilla := module_from_spec(spec))

    def allocate(returns: pd.DataFrame) -> Any:
        budgets = np.full(returns.shape[1], 1 / returns.shape[1])
        return vanilla.design(np.cov(returns.to_numpy(), rowvar=False), budgets)

    return allocate


def _pyhrp() -> Allocate:
    import polars as pl
    from pyhrp.hrp import hrp

    def allocate(returns: pd.DataFrame) -> Any:
        prices = np.vstack([np.ones(returns.shape[1]), (1 + returns.to_numpy()).cumprod(axis=0)])
        root = hrp(pl.DataFrame(prices, list(returns)), method="single", bisection=True)
        return np.array([root.portfolio[symbol] for symbol in returns])

    return allocate


def _pypfopt() -> Allocate:
    from pypfopt import HRPOpt

    return lambda returns: pd.Series(HRPOpt(returns).optimize())[returns.columns].to_numpy()


def _skfolio() -> Allocate:
    from skfolio.cluster import HierarchicalClustering, LinkageMethod
    from skfolio.optimization import HierarchicalRiskParity

    single = HierarchicalClustering(linkage_method=LinkageMethod.SINGLE, max_clusters=2)
    model = HierarchicalRiskParity(hierarchical_clustering_estimator=single)
    return lambda returns: model.fit(returns).weights_


# Each peer, with the keys under which we solve the same problem.
_PEERS = {
    "riskparityportfolio": (_riskparityportfolio, {"model": "risk-parity"}),
    "pyhrp": (_pyhrp, {"model": "hrp", "leaf_order": "plain"}),
    "pypfopt": (_pypfopt, {"model": "hrp", "leaf_order": "plain"}),
    "skfolio": (_skfolio, {"model": "hrp"}),
}


def allocation(data: Data) -> None:
    returns = data.window()[0].sort_index(axis=1)

    def rows() -> Iterator[list[str]]:
        for name, (load, keys) in _PEERS.items():
            if find_spec(name) is None:
                yield [f"`{keys['model']}`", name, "not installed", "", "", "", ""]
                continue
            peer, found = load(), []
            model = keys["model"]
            theirs = typical_seconds(lambda: found.append(peer(returns)))  # noqa: B023
            difference = np.abs(_ours(returns, **keys) - found[0]).sum() / 2
            ours = typical_seconds(partial(_ours, returns, model=model))
            whole = typical_seconds(partial(solve, returns, model=model))
            figures = [duration(theirs), duration(ours), times(theirs / ours), duration(whole)]
            yield [f"`{model}`", name, *figures, f"{difference:.0e}"]

    header = ["model", "peer", "theirs", "ours", "lead", "`solve`, defaults", "weights differ by"]
    print_table(f"Allocation, {returns.shape[1]:,} assets", header, rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        allocation(Data.load([Path(name) for name in sys.argv[1:]], None, None, 1000))
