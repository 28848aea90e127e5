"""From windows to weights, in order. A backtest and a live rebalance both go through here."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from portfolio.arrays import Floats, Integers
from portfolio.backtest.account import Terms, Trades, bank_share, drifted
from portfolio.backtest.rules import RATE_KEYS, Fallback
from portfolio.backtest.strategy import Strategy
from portfolio.backtest.window import Windows
from portfolio.estimation.moments import Estimators
from portfolio.market import Market
from portfolio.models.answer import Promise
from portfolio.models.equal_weight import EqualWeight
from portfolio.models.fixed import Fixed
from portfolio.optimisation.bare import Bare
from portfolio.optimisation.case import Case
from portfolio.optimisation.forecast import forecast_weights, is_skipped
from portfolio.optimisation.solution import TRADABLE, Forecast, Solution
from portfolio.words import some_of

_DAYS_AHEAD = 40
_PROMISE = ("target", "probability", "horizon", "tail_loss")
NUMBERS = (
    "objective",
    "gap",
    *(f"promised_{name}" for name in _PROMISE),
    "solve_seconds",
    "forecast_volatility",
    "forecast_tracking_error",
    *(f"forecast_{name}" for name in _PROMISE),
)
TEXTS = ("status", "reason", "fallback", "correction", "forecast_note")


class Decisions:
    """One strategy's, a row for each window. `case` and then `settle` make one."""

    def __init__(
        self, windows: Windows, strategy: Strategy, chosen: Integers | None = None
    ) -> None:
        """`chosen` has the member of `select` for each window."""
        self.windows, self.strategy, self.panel = windows, strategy, windows.panel
        count, rules = len(windows), strategy.rules
        self.chosen = np.zeros(count, dtype=np.intp) if chosen is None else chosen
        for key in RATE_KEYS:
            self.panel.rate_on(getattr(rules, key), int(windows.ends[0]))
        self.terms = Terms.of(self.panel, rules, windows.timing.clock.periods_per_year)
        self.weights, self.risk_shares = np.zeros((2, *windows.excluded.shape))
        self.kept = np.zeros(count, dtype=bool)
        """False for a window that was never reached, or whose target was within the band."""
        self.numbers = np.full((count, len(NUMBERS)), np.nan)
        self.texts = np.full((count, len(TEXTS)), None, dtype=object)
        self.figures: list[dict[str, Any]] = [{}] * count
        self.cautions: list[tuple[str, ...]] = [()] * count
        self.last_trade: tuple[int, Floats] | None = None
        """The row at which the latest trade was decided, and its weights."""
        self.current: Floats | None = None
        """The real holdings, which replace the last trade's drift where they are known."""
        self.running = True
        self._candidates = strategy.candidates
        self._skipped: list[str | None] = [None] * len(self._candidates)
        self._drift: tuple[object, dict[int, Floats]] = None, {}
        """A trade, and what it has become at the ends of some windows."""

    @cached_property
    def is_chained(self) -> bool:
        """Whether a solve must wait for the decision before."""
        return any(candidate.optimiser.chained for candidate in self._candidates)

    @cached_property
    def is_slow(self) -> bool:
        return any(candidate.optimiser.slow for candidate in self._candidates)

    def skip_frequent_forecasts(self) -> None:
        """For a backtest. Under a band, trades are rare however often it is watched."""
        for member, candidate in enumerate(self._candidates):
            note = is_skipped(candidate.optimiser, self.windows.timing.clock)
            if note and not self.strategy.rules.band:
                self._candidates[member], self._skipped[member] = (
                    candidate.without_forecasts(),
                    note,
                )

    def solving_key(self) -> Hashable:
        """The same for those whose cases are."""
        return self if self.strategy.members else self._candidates[0].solving_key()

    def deciding(self, index: int) -> Strategy:
        return self._candidates[int(self.chosen[index])]

    def held(self, index: int) -> Floats | None:
        """The weights as they stand at the window's end. None before the first trade."""
        if self.current is not None or self.last_trade is None:
            return self.current
        (decided, weights), ends = self.last_trade, self.windows.ends
        if decided < 0:
            return weights
        if self._drift[0] is not self.last_trade or index not in self._drift[1]:
            # A band is likely to ask of the next days too.
            reach = ends[index] + (_DAYS_AHEAD if self.strategy.rules.band else 0)
            rows = ends[index : ends.searchsorted(reach, side="right")]
            path = drifted(self.panel, self.terms, weights, decided + self.windows.timing.lag, rows)
            self._drift = self.last_trade, dict(enumerate(path, start=index))
        return self._drift[1][index]

    def case(self, index: int, market: Market) -> Case:
        optimiser = self.deciding(index).optimiser_on(self.panel, int(self.windows.ends[index]))
        held = self.held(index) if optimiser.chained else None
        previous = None if held is None else self.panel.labelled(held)
        if not optimiser.solver.draws:
            return Case(market, optimiser, previous)
        # The seed follows the date, so the same day gets the same draw in any run, live ones too.
        assert market.as_of is not None
        seeds = np.random.SeedSequence([optimiser.seed, market.as_of.toordinal()])
        return Case(market, optimiser, previous, int(seeds.generate_state(1)[0]))

    def settle(self, index: int, solution: Solution, *, heed_band: bool = True) -> Solution:
        """Take the solution's weights or apply the fallback. Returns it with what stands."""
        fallback = None if solution.status in TRADABLE else self.strategy.rules.fallback
        if fallback is None:
            weights = self.windows.spread(solution.bare_weights)
        else:
            fallback, weights = self._fall_back(index, fallback)
            solution = self._as_replaced(index, solution, weights)
        if heed_band and fallback != "stop" and self._within_band(index, weights):
            return solution
        self.weights[index], self.kept[index], self.running = weights, True, fallback != "stop"
        if fallback not in ("hold", "stop"):
            self.last_trade = int(self.windows.ends[index]), weights
        shares = solution.bare_shares
        self.risk_shares[index] = self.windows.spread(shares) if shares.symbols else np.nan
        self.numbers[index] = _numbers(solution)
        self.texts[index] = (
            solution.status,
            solution.reason,
            fallback,
            solution.correction,
            self._skipped[self.chosen[index]] or solution.forecast_note,
        )
        self.figures[index], self.cautions[index] = dict(solution.figures), solution.cautions
        return solution

    def settle_in_bulk(self) -> bool:
        """All at once, if the weights need no solver and get no forecast. Says if they did not."""
        optimiser, windows = self.strategy.optimiser, self.windows
        note = is_skipped(optimiser, windows.timing.clock)
        if note is None or self.strategy.members:
            return False
        if isinstance(optimiser.model, Fixed):
            targets = self._targets(optimiser.model, np.arange(len(windows))) * (
                windows.excluded == 0
            )
        elif type(optimiser.model) is EqualWeight and not optimiser.constraints.given:
            if not (windows.excluded == 0).any(axis=1).all():
                return False
            targets = windows.equal_weights
            self.numbers[:, NUMBERS.index("objective")] = np.einsum("wa,wa->w", targets, targets)
        else:
            return False
        self.weights[:], self.risk_shares[:], self.kept[:] = targets, np.nan, True
        self.numbers[:, NUMBERS.index("solve_seconds")] = 0
        self.texts[:] = "optimal", None, None, None, note
        for index in range(len(windows)) if self.strategy.rules.band else ():
            self.kept[index] = not self._within_band(index, targets[index])
            if self.kept[index]:
                self.last_trade = int(windows.ends[index]), targets[index]
        self.running = False
        return True

    def _targets(self, model: Fixed, indices: Integers) -> Floats:
        return model.targets(
            self.panel.symbols.tolist(), self.panel.dates[self.windows.ends[indices]]
        )

    def unmet_targets(self, indices: Integers) -> str | None:
        """A warning if given weights named an asset that could not be held."""
        unmet = np.zeros(len(self.panel.symbols), dtype=bool)
        for member, candidate in enumerate(self._candidates):
            own = indices[self.chosen[indices] == member]
            if len(own) and isinstance(model := candidate.optimiser.model, Fixed):
                unmet |= ((self._targets(model, own) != 0) & (self.weights[own] == 0)).any(axis=0)
        if not unmet.any():
            return None
        names = some_of(self.panel.symbols[unmet].tolist())
        return f"In weights but without a price or ruled out, so left in cash: {names}."

    def _within_band(self, index: int, target: Floats) -> bool:
        if (band := self.strategy.rules.band) is None or (held := self.held(index)) is None:
            return False
        apart = target - held
        return bool(max(np.abs(apart).max(), abs(apart.sum())) <= band)  # cash is a weight too

    def _fall_back(self, index: int, fallback: Fallback) -> tuple[Fallback, Floats]:
        held = self.held(index) if fallback == "hold" else None
        if held is not None and (held.any() or (self.last_trade and self.last_trade[1].any())):
            return fallback, held
        if fallback in ("hold", "equal-weight"):
            weights = self.windows.equal_weights[index]
            return "equal-weight" if weights.any() else "cash", weights
        return fallback, np.zeros(len(self.panel.symbols))

    def _as_replaced(self, index: int, solution: Solution, weights: Floats) -> Solution:
        """The model's own figures say nothing about a fallback's weights."""
        forecast = None
        if weights.any():
            estimators = self.deciding(index).optimiser.estimators
            forecast = _forecast_of(self.windows, index, estimators, weights.tobytes())
        return solution.but(objective=None, gap=None, promise=None, forecast=forecast)

    def text(self, name: str) -> Any:
        return self.texts[:, TEXTS.index(name)]

    def in_sample_irs(self, indices: Integers) -> Floats:
        """NaN where nothing was fitted, or the fit has no risk."""
        windows, weights = self.windows.take(indices), self.weights[indices]
        undefined = (self.text("status") == "unbounded") | (self.text("fallback") == "stop")
        if self.strategy.fixed_symbols is not None:
            return np.full(len(indices), np.nan)
        interest = self.terms.interest(bank_share(weights), windows.ends)
        if self.panel.benchmark is None:
            interest -= self.risk_free[windows.ends]
        return np.where(undefined[indices], np.nan, windows.in_sample_irs(weights, interest))

    @cached_property
    def risk_free(self) -> Floats:
        """By row, for the return that starts there."""
        rates = self.panel.interest_rate(self.strategy.rules.risk_free_rate)
        return rates / self.windows.timing.clock.periods_per_year

    def trades(self) -> tuple[Integers, Trades]:
        """The windows whose weights were held, and their trades."""
        indices, fallbacks = np.flatnonzero(self.kept), self.text("fallback")
        rows, until = (
            self.windows.ends[indices] + self.windows.timing.lag,
            len(self.panel.dates) - 1,
        )
        if fallbacks[indices[-1]] == "stop":
            indices, rows, until = indices[:-1], rows[:-1], int(rows[-1])
        return indices, Trades(rows, self.weights[indices], fallbacks[indices] != "hold", until)


@lru_cache(maxsize=16)  # strategies that share a solve mostly fall back on the same weights
def _forecast_of(windows: Windows, index: int, estimators: Estimators, held: bytes) -> Forecast:
    weights = np.frombuffer(held)
    market = replace(windows.market(index, np.flatnonzero(weights)), estimators=estimators)
    return forecast_weights(market, Bare(market.symbols, weights[weights != 0]))


def _parts(promise: Promise | None) -> list[float | None]:
    return [getattr(promise, name) for name in _PROMISE] if promise else [None] * len(_PROMISE)


def _numbers(solution: Solution) -> Sequence[float | None]:
    return (
        solution.objective,
        solution.gap,
        *_parts(solution.promise),
        solution.solve_seconds,
        solution.forecast_volatility,
        solution.forecast_tracking_error,
        *_parts(solution.forecast_promise),
    )
