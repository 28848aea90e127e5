"""Small inputs for the tests of models and solvers."""

import numpy as np
import pandas as pd

from portfolio.papers.four_assets import four_assets


def random_returns(seed, assets=8, days=60, drift=0.002):
    """Daily-size returns with a common factor, and a benchmark."""
    random = np.random.default_rng(seed)
    market = random.normal(0, 0.01, days)
    own = random.normal(drift, random.uniform(0.005, 0.03, assets), (days, assets))
    returns = np.outer(market, random.uniform(0.5, 1.5, assets)) + own
    symbols = [f"S{number:03}" for number in range(assets)]
    return pd.DataFrame(returns, columns=symbols), pd.Series(market)


def with_means(returns, means):
    return returns - returns.mean() + means


def four_asset_moments(correlation=0.2):
    """As keywords for `solve`."""
    given = four_assets(correlation)
    matrix = np.array(given.correlation) * np.outer(given.volatility, given.volatility)
    return {
        "mean": pd.Series(given.mean, given.symbols),
        "covariance": pd.DataFrame(matrix, given.symbols, given.symbols),
    }


def random_scenarios(seed, assets, full_matrix=False):
    random = np.random.default_rng(seed)
    scenarios = []
    for _ in range(random.integers(1, 5)):
        scenario = {
            "possibility": random.uniform(0.1, 1),
            "mean": random.normal(0.05, 0.08, assets).tolist(),
            "confidence": random.uniform(0.5, 0.99),
        }
        if full_matrix:
            loadings = random.normal(0, 0.1, (assets + 2, assets))
            scenario["covariance"] = (loadings.T @ loadings).tolist()
        else:
            scenario["volatility"] = random.uniform(0.05, 0.4, assets).tolist()
            scenario["rho"] = random.uniform(0, 0.95)
            scenario["sign"] = random.choice([1, -1], assets).tolist()
        scenarios.append(scenario)
    return {"symbols": [f"S{number:03}" for number in range(assets)], "scenarios": scenarios}
