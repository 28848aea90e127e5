"""Did a strategy do better than equal weight and its benchmark at what it set out to do?

Each test is paired: the portfolio and its baseline are resampled on the same dates. A positive
estimate always favours the portfolio. The IR has its own, longer test in `judgement`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.evaluation.bootstrap import LEVEL, Bootstrap, Estimate
from portfolio.evaluation.judgement import Judgement, Trials, risk_free_of
from portfolio.evaluation.significance import MIN_OBSERVATIONS, same_returns

Tested = Literal["sharpe", "return", "volatility", "tracking_error", "tail", "drawdown"]
Outcome = Literal["met", "partly", "luck_of_trials", "no_evidence", "missed", "untestable"]

TAIL = 0.05
RISKS: tuple[Tested, ...] = ("volatility", "tracking_error", "tail", "drawdown")
FEWEST_RETURNS: dict[Tested, int] = {"tail": 100, "drawdown": 3 * MIN_OBSERVATIONS}
_STRETCHES_A_YEAR = 4


@dataclass(frozen=True)
class AimTest:
    aim: Tested
    trials: Trials
    over_equal_weight: Estimate | None
    over_benchmark: Estimate | None
    """Each is None if that baseline is missing, distorted or the portfolio itself."""

    def beats(self, estimate: Estimate | None) -> bool:
        return self.trials.shows(estimate)

    def trails(self, estimate: Estimate | None) -> bool:
        return bool(estimate and estimate.value < 0 and self.trials.adjusted(estimate) <= LEVEL)

    @property
    def outcome(self) -> Outcome:
        both = [each for each in (self.over_equal_weight, self.over_benchmark) if each]
        if not both:
            return "untestable"
        # A risk model can only be asked to improve on the assets that it was given.
        decisive = both[:1] if self.aim in RISKS else both
        if all(map(self.beats, decisive)):
            return "met"
        if self.aim in RISKS and self.trails(both[0]):
            return "missed"
        if any(map(self.beats, both)):
            return "partly"
        if any(map(self.trails, decisive)):
            return "missed"
        return "luck_of_trials" if any(map(Trials().shows, both)) else "no_evidence"


def judge_aim(
    aim: Tested,
    returns: pd.DataFrame,
    periods_per_year: float,
    judgement: Judgement,
    *,
    has_benchmark: bool,
) -> AimTest:
    """`judgement` is of the same returns."""
    own, benchmark = returns["portfolio"].to_numpy(float), returns["benchmark"].to_numpy(float)
    less = {"sharpe": risk_free_of(returns), "tracking_error": benchmark}.get(aim, 0.0)

    def over(baseline: Floats) -> Estimate | None:
        if len(own) < FEWEST_RETURNS.get(aim, MIN_OBSERVATIONS) or same_returns(own, baseline):
            return None
        if min(own.min(), baseline.min()) <= -1:
            return None
        return _TESTS[aim](own - less, baseline - less, periods_per_year)

    sound = judgement.equal_weight_extremes.empty
    return AimTest(
        aim,
        judgement.trials,
        over(returns["equal_weight"].to_numpy(float)) if sound else None,
        over(benchmark) if has_benchmark and aim != "tracking_error" else None,
    )


def _sharpe(own: Floats, baseline: Floats, per_year: float) -> Estimate | None:
    resampled = Bootstrap([own, own**2, baseline, baseline**2])
    return resampled.estimate(resampled.ratio(0) - resampled.ratio(2), scale=math.sqrt(per_year))


def _growth(own: Floats, baseline: Floats, per_year: float) -> Estimate | None:
    resampled = Bootstrap([np.log1p(own) - np.log1p(baseline)])
    return resampled.estimate(resampled.mean(0), scale=per_year)


def _long_block(returns: Floats) -> int:
    """Risk is far more persistent than return, so its blocks are longer."""
    return math.isqrt(len(returns))


def _spread(own: Floats, baseline: Floats, _: float) -> Estimate | None:
    resampled = Bootstrap([own, own**2, baseline, baseline**2], _long_block(own))
    return resampled.estimate(resampled.log_deviation(2) - resampled.log_deviation(0))


def _smaller_losses(own: Floats, baseline: Floats, block: int | None = None) -> Estimate | None:
    """By the ratio of the means, in which a crisis that hits both cancels, where there is one."""
    resampled = Bootstrap([own, baseline], block)
    by_ratio = resampled.estimate(resampled.log_mean(1) - resampled.log_mean(0))
    return by_ratio or resampled.estimate(resampled.mean(1) - resampled.mean(0))


def _tail(own: Floats, baseline: Floats, _: float) -> Estimate | None:
    def terms(returns: Floats) -> Floats:
        # CVaR is the least mean of these over the threshold (Rockafellar and Uryasev), so an error
        # in the threshold matters only at second order.
        threshold = float(np.quantile(-returns, 1 - TAIL, method="inverted_cdf"))
        return threshold + np.maximum(-returns - threshold, 0) / TAIL

    return _smaller_losses(terms(own), terms(baseline), _long_block(own))


def stretch_length(observations: int, periods_per_year: float) -> int:
    """A quarter, or less if the record has too few of them, but at least three returns."""
    quarter = round(periods_per_year / _STRETCHES_A_YEAR)
    return max(3, min(quarter, observations // MIN_OBSERVATIONS))


def stretch_drawdowns(returns: Floats, periods_per_year: float) -> Floats:
    """The deepest fall within each stretch. A record has only one maximum drawdown, so no test."""
    length = stretch_length(len(returns), periods_per_year)
    paths = np.maximum(1 + returns[len(returns) % length :], 0).reshape(-1, length).cumprod(axis=1)
    falls: Floats = (1 - paths / np.maximum.accumulate(np.maximum(paths, 1), axis=1)).max(axis=1)
    return falls


def _drawdown(own: Floats, baseline: Floats, per_year: float) -> Estimate | None:
    return _smaller_losses(stretch_drawdowns(own, per_year), stretch_drawdowns(baseline, per_year))


_TESTS: dict[Tested, Callable[[Floats, Floats, float], Estimate | None]] = {
    "sharpe": _sharpe,
    "return": _growth,
    "volatility": _spread,
    "tracking_error": _spread,
    "tail": _tail,
    "drawdown": _drawdown,
}
