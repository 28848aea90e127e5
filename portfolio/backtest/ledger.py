"""One plan's way through the periods: it holds each decision and writes down what happened."""

from typing import Any

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.backtest.caveats import data_caveats, period_caveats, suspect_caveats
from portfolio.backtest.decision import Decision
from portfolio.backtest.holding import Account, Holding, Trade
from portfolio.backtest.metrics import information_ratio
from portfolio.backtest.panel import Panel
from portfolio.backtest.periods import Period
from portfolio.backtest.plan import Plan
from portfolio.backtest.result import Backtest, State
from portfolio.backtest.window import simple_returns

_NOT_HELD = Holding(np.empty(0), turnover=0.0, cost=0.0, delisted=0, traded_unpriced=0.0)


class Ledger:
    def __init__(self, panel: Panel, plan: Plan) -> None:
        self.panel, self.plan = panel, plan
        self.last_trade: Trade | None = None
        self.state: State = "complete"
        self._account = Account(panel, plan)
        self._equal_weight = Account(panel, plan)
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
            self.state, holding = "stopped", _NOT_HELD
        else:
            self.last_trade = decision.trade or self.last_trade
            weights = decision.weights if decision.trade else None
            holding = self._account.hold(weights, period.trade, period.test_end)
            self.state = "ruined" if self._account.ruined else "complete"
        count = len(holding.returns)
        benchmark = simple_returns(self.panel.benchmark[period.trade : period.trade + count + 1])
        reference = self._equal_weight.hold(
            decision.window.equal_weights, period.trade, period.trade + count
        ).returns
        # Once every asset is worthless, equal weight has nothing left to gain or lose.
        reference = np.pad(reference, (0, count - len(reference)))
        self._returns.append(np.column_stack([holding.returns, benchmark, reference]))
        self._rows.append(range(period.trade + 1, period.trade + count + 1))
        self._holdings.append(holding)
        self._weights[period.number] = decision.weights
        self._estimates[period.number] = decision.window.estimates
        self._periods.append(self._describe(period, decision, holding, benchmark))

    def _describe(
        self, period: Period, decision: Decision, holding: Holding, benchmark: Floats
    ) -> dict[str, Any]:
        dates, clock, count = self.panel.dates, self.panel.clock(self.plan.rules), len(benchmark)
        solution, used = decision.solution, decision.fallback is None
        promise = solution.promise if used else None
        out_of_sample_ir = information_ratio(holding.returns - benchmark)
        numbers = {
            "objective": solution.objective if used else None,
            "gap": solution.gap if used else None,
            "in_sample_ir": decision.in_sample_ir,
            "out_of_sample_ir": out_of_sample_ir,
            "in_sample_ir_annualised": clock.annualised_ratio(decision.in_sample_ir),
            "out_of_sample_ir_annualised": clock.annualised_ratio(out_of_sample_ir),
            "realised_return": np.prod(1 + holding.returns) - 1 if count else None,
            "benchmark_return": np.prod(1 + benchmark) - 1 if count else None,
            "turnover": holding.turnover,
            "cost": holding.cost,
            "bank": decision.bank,
            "promised_target": promise and promise.target,
            "promised_probability": promise and promise.probability,
            "promised_horizon": promise and promise.horizon,
            "promised_tail_loss": promise and promise.tail_loss,
            "solve_seconds": decision.solve_seconds,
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
        panel, rules = self.panel, self.plan.rules
        periods = pd.DataFrame(self._periods)
        weights = _stack({number: w.to_frame("weight") for number, w in self._weights.items()})
        estimates = _stack(self._estimates)
        returns = pd.DataFrame(
            np.concatenate(self._returns),
            index=panel.dates[[row for rows in self._rows for row in rows]].rename("date"),
            columns=["portfolio", "benchmark", "equal_weight"],
        )
        returns.insert(
            0, "period", np.repeat(periods["period"].to_numpy(), periods["n_observations"])
        )
        resolved = {
            "benchmark": panel.benchmark_name,
            "frequency": panel.frequency,
            "periods_per_year": panel.clock(rules).periods_per_year,
            "lag": panel.lag(rules),
        }
        warnings = (
            *period_caveats(periods, self._holdings, self.state, rules),
            *suspect_caveats(panel, rules, periods, weights, estimates),
            *data_caveats(panel, rules),
        )
        return Backtest(
            self.state,
            periods,
            weights,
            estimates,
            returns,
            warnings,
            self.plan.config() | resolved,
            panel.fingerprint,
        )


def _stack(by_period: dict[int, pd.DataFrame]) -> pd.DataFrame:
    frames = list(by_period.values())
    stacked = pd.concat(frames).rename_axis("symbol").reset_index()
    stacked.insert(0, "period", np.repeat(list(by_period), [len(frame) for frame in frames]))
    return stacked
