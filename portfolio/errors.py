"""Errors by cause. Each message is one line that names the cause and the fix."""

from collections.abc import Iterable
from difflib import SequenceMatcher

_NEAR = 0.72
_MOST_LISTED = 12
# Ours, and what the field and other libraries call it. One is offered only where it is valid.
_SYNONYMS = {
    "risk_free_rate": "rf, risk free, riskless rate, cash rate, interest rate",
    "cost_bps": "cost, costs, fee, fees, commission, slippage, transaction cost, trading cost",
    "annual_fee": "management fee, expense ratio",
    "window": "lookback, lookback period, train size, training window, estimation window",
    "rebalance": "rebalancing, rebalance frequency, rebalance freq, rebalance period",
    "hold": "holding period, test size",
    "band": "threshold, tolerance, drift, drift threshold",
    "symbols": "tickers, ticker, assets, universe, stocks",
    "benchmark": "index, market",
    "model": "strategy, objective, method, optimiser, optimizer",
    "weights": "allocation, target weights",
    "initial_capital": "capital, initial cash, starting capital, initial investment, cash",
    "contribution": "deposit, withdrawal, cash flow, savings, dca",
    "currency": "base currency, ccy",
    "start": "from, start date, since, begin",
    "end": "to, end date, until",
    "max_weight": "cap, upper bound, max position, weight cap",
    "min_weight": "lower bound, short, allow short, long only",
    "net_exposure": "market neutral, dollar neutral, net",
    "borrow_bps": "borrow fee, borrow cost, borrow rate, short fee",
    "max_gross": "leverage, max leverage, gross exposure",
    "max_assets": "cardinality, max holdings, top n, n assets",
    "max_volatility": "target volatility, vol target, target vol, target risk",
    "bounds": "weight bounds",
    "target": "target return, min return",
    "covariance": "cov, risk model, shrinkage",
    "expected_returns": "mu, forecasts, alphas",
    "confidence": "confidence level, cvar beta",
    "min-variance": "minimum variance, min vol, min volatility, minimum volatility, gmv, low vol",
    "max-sharpe": "sharpe, tangency, maximum sharpe, max sharpe ratio",
    "mean-variance": "markowitz, mvo, mpt",
    "risk-parity": "erc, equal risk contribution, risk budgeting",
    "hrp": "hierarchical risk parity",
    "cvar": "expected shortfall, es, min cvar, conditional value at risk",
    "var": "value at risk",
    "lpm": "semivariance, downside risk, sortino",
    "equal-weight": "1/n, ew, equal, naive",
    "fixed": "60/40, static, buy and hold, constant mix",
    "yearly": "annual, annually",
    "ledoit-wolf": "shrinkage, shrunk, lw",
    "ewma": "exponential, ema",
}


class PortfolioError(Exception):
    """A failure we can explain. The command line prints it without a traceback and exits 1."""


class InputError(PortfolioError, ValueError):
    """The user's input is wrong. The command line exits 2."""


class TemporaryError(PortfolioError):
    """A failure that may pass, such as a locked database or a rate limit. Flows retry it."""


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a wrong name. It offers a synonym or a near spelling, if there is one."""
    choices = list(dict.fromkeys(valid))
    message = f"Unknown {kind} {name!r}."
    if (meant := _synonym(name, choices) or _nearest(name, choices)) is not None:
        message += f" Did you mean {meant!r}?"
    if len(choices) <= _MOST_LISTED and len(choices) > (meant is not None):
        message += f" Choose from: {', '.join(choices)}."
    return InputError(message)


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _synonym(name: str, choices: list[str]) -> str | None:
    spelt = _plain(name)
    for choice in choices:
        if spelt == _plain(choice):
            return choice
    for ours, theirs in _SYNONYMS.items():
        if ours in choices and {spelt, spelt.removesuffix("s")} & set(
            map(_plain, theirs.split(","))
        ):
            return ours
    return None


def _nearest(name: str, choices: list[str]) -> str | None:
    """Alike in most letters, the same letters in another order, or one with more at its end."""
    spelt = _plain(name)

    def nearness(choice: str) -> float:
        other = _plain(choice)
        short, long = sorted((spelt, other), key=len)
        enough = len(short) >= 3 or len(long) == 2 * len(short) == 2
        akin = enough and (long.startswith(short) or sorted(short) == sorted(long))
        one_slip = len(short) == len(long) >= 3 and sum(map(str.__ne__, short, long)) == 1
        likeness = SequenceMatcher(None, spelt, other).ratio()
        return max(likeness, _NEAR + likeness / 100) if akin or one_slip else likeness

    best = max(choices, key=nearness, default=None)
    return best if best is not None and nearness(best) >= _NEAR else None
