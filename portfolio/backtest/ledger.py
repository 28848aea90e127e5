"""One strategy's way through the periods: it holds each decision and writes down what happened."""

from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.backtest.account import Book, Holding, Trade, outcome
from portfolio.backtest.caveats import data_caveats, period_caveats
from portfolio.backtest.checks import Suspect, check_window, findings_in_force, suspect_caveats
from portfolio.backtest.decision import Decision
from portfolio.backtest.periods import Period
from portfolio.backtest.result import Backtest, State
from portfolio.backtest.strategy import Strategy
from portfolio.evaluation.judgement import SERIES
from portfolio.prices.panel import Panel

_NOT_HELD = Holding(np.empty(0), turnover=0.0, cost=0.0, delisted=0, traded_unpriced=0.0)


class Ledger:
    def __init__(self, panel: Panel, strategy: Strategy) -> None:
        self.panel, self.strategy = panel, strategy
        self.last_trade: Trade | None = None
        self.state: State = "complete"
        self._book = Book(panel)
        self._findings = findings_in_force(panel, strategy.rules)
        self._suspects: list[Suspect] = []
        self._periods: list[dict[str, Any]] = []
        self._holdings: list[Holding] = []
        self._weights: dict[int, pd.Series[float]] = {}
        self._estimates: dict[int, pd.DataFrame] = {}
        self._returns: list[Floats] = []
        self._rows: list[range] = []

    @property
    def running(self) -> bool:
        return self.state == "complete"

    def record(self, period: Period, decision: Decision) -> None:
        if decision.fallback == "stop":
            self.state, holding, returns = "stopped", _NOT_HELD, np.empty((0, len(SERIES)))
        else:
            self.last_trade = decision.trade or self.last_trade
            weights = decision.weights if decision.trade else None
            holding, returns = self._book.hold(
                self.strategy, weights, decision.window.equal_weights, period.trade, period.test_end
            )
            self.state = "ruined" if self._book.portfolio.ruined else "complete"
        count, benchmark = len(returns), returns[:, 1]
        self._returns.append(returns)
        held = self.panel.dates[[period.trade, period.trade + count if count else period.test_end]]
        self._suspects += check_window(self._findings, decision.window, decision.weights, held)
        self._rows.append(range(period.trade + 1, period.trade + count + 1))
        self._holdings.append(holding)
        self._weights[period.number] = decision.weights
        self._estimates[period.number] = decision.window.estimates
        self._periods.append(self._describe(period, decision, holding, benchmark))

    def _describe(
        self, period: Period, decision: Decision, holding: Holding, benchmark: Floats
    ) -> dict[str, Any]:
        dates, clock, count = (
            self.panel.dates,
            self.strategy.rules.clock(self.panel.frequency),
            len(benchmark),
        )
        solution, used = decision.solution, decision.fallback is None
        promise = solution.promise if used else None
        numbers = {
            "objective": solution.objective if used else None,
            "gap": solution.gap if used else None,
            "in_sample_ir": decision.in_sample_ir,
            "in_sample_ir_annualised": clock.annualised_ratio(decision.in_sample_ir),
            **outcome(holding, benchmark, clock),
            "bank": decision.bank,
            "promised_target": promise and promise.target,
            "promised_probability": promise and promise.probability,
            "promised_horizon": promise and promise.horizon,
            "promised_tail_loss": promise and promise.tail_loss,
            "solve_seconds": solution.solve_seconds,
        }
        return {
            "period": period.number,
            "train_start": decision.window.train_start,
            "train_end": decision.window.train_end,
            "trade_date": dates[period.trade],
            "test_start": dates[period.trade + 1],
            "test_end": dates[period.trade + count if count else period.test_end],
            "n_observations": count,
            "is_short": count < clock.hold,
            "status": solution.status,
            "reason": solution.reason,
            "fallback": decision.fallback,
            "n_assets": len(decision.window.market.symbols),
            "n_held": len(decision.weights),
            **{name: np.nan if value is None else value for name, value in numbers.items()},
            "figures": dict(solution.figures),
        }

    def close(self) -> Backtest:
        panel, rules = self.panel, self.strategy.rules
        periods = pd.DataFrame(self._periods)
        weights = _stack({number: w.to_frame("weight") for number, w in self._weights.items()})
        estimates = _stack(self._estimates)
        returns = pd.DataFrame(
            np.concatenate(self._returns),
            index=panel.dates[[row for rows in self._rows for row in rows]].rename("date"),
            columns=SERIES,
        )
        returns.insert(
            0, "period", np.repeat(periods["period"].to_numpy(), periods["n_observations"])
        )
        resolved = {
            "benchmark": panel.benchmark_name,
            "frequency": panel.frequency,
            "periods_per_year": rules.clock(panel.frequency).periods_per_year,
            "lag": rules.lag_at(panel.frequency),
        }
        warnings = (
            *period_caveats(periods, self._holdings, self.state, rules),
            *suspect_caveats(self._suspects, rules),
            *data_caveats(panel, rules),
        )
        config, frames = self.strategy.config() | resolved, (periods, weights, estimates, returns)
        return Backtest(self.state, *frames, warnings, config, panel.fingerprint)


def _stack(by_period: dict[int, pd.DataFrame]) -> pd.DataFrame:
    frames = list(by_period.values())
    stacked = pd.concat(frames).rename_axis("symbol").reset_index()
    stacked.insert(0, "period", np.repeat(list(by_period), [len(frame) for frame in frames]))
    return stacked
