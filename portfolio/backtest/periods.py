"""The rolling periods: train on `window` returns, wait `lag`, hold for `hold`."""

from dataclasses import dataclass

from portfolio.backtest.strategy import Rules
from portfolio.errors import InputError
from portfolio.prices.panel import Panel


@dataclass(frozen=True)
class Period:
    """Rows of the panel. The portfolio is bought at the close of `trade`."""

    number: int
    train_end: int
    trade: int
    test_end: int


def require_history(panel: Panel, available: int, needed: int, purpose: str) -> None:
    if available < needed:
        raise InputError(
            f"Too little history: {purpose} needs {needed} {panel.frequency} prices, and there "
            f"are {available} from {panel.dates[0]:%Y-%m-%d}. Widen the dates or shorten window."
        )


def rolling_periods(panel: Panel, rules: Rules) -> list[Period]:
    lag, last = rules.lag_at(panel.frequency), len(panel.dates) - 1
    first_trade = rules.window + lag
    require_history(
        panel, last + 1, first_trade + 2, f"one period with window {rules.window} and lag {lag}"
    )
    return [
        Period(number, trade - lag, trade, min(trade + rules.hold, last))
        for number, trade in enumerate(range(first_trade, last, rules.hold), start=1)
    ]
