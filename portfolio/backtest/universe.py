"""Which of the known symbols a strategy may hold."""

from collections.abc import Collection, Iterable, Sequence

from portfolio.backtest.strategy import Strategy
from portfolio.errors import unknown_name
from portfolio.prices.currencies import pair_of


def universe_of(
    strategies: Sequence[Strategy],
    symbols: Sequence[str] | None,
    known: Sequence[str],
    benchmark: Collection[str],
) -> list[str]:
    """`symbols`, else what fixed weights name, else all but the benchmark and exchange rates.

    The parts of a blend stay in: they are funds, and not an index.
    """
    names = set(known)
    _require("benchmark", benchmark, names, known)
    for strategy in strategies:
        if isinstance(strategy.rules.currencies, dict):
            _require("symbol in currencies", strategy.rules.currencies, names, known)
        _require("symbol in weights", strategy.fixed_symbols or (), names, known)
    if symbols:
        return list(symbols)
    if all(strategy.fixed_symbols for strategy in strategies):
        return sorted(
            {symbol for strategy in strategies for symbol in strategy.fixed_symbols or ()}
        )
    converts = any(strategy.rules.currency for strategy in strategies)
    return [
        symbol
        for symbol in known
        if (len(benchmark) > 1 or symbol not in benchmark) and not (converts and pair_of(symbol))
    ]


def _require(kind: str, symbols: Iterable[str], names: set[str], known: Sequence[str]) -> None:
    for symbol in symbols:
        if symbol not in names:
            raise unknown_name(kind, symbol, known)
