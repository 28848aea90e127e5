"""The verdict on a strategy that set out to beat its benchmark: its grade in plain words."""

import pandas as pd

from portfolio.evaluation.bootstrap import LEVEL, Estimate
from portfolio.evaluation.judgement import SIGNIFICANT, Grade, Judgement
from portfolio.evaluation.significance import MIN_OBSERVATIONS
from portfolio.report.wording import confidence, day, interval, p_equals, percent, ratio
from portfolio.words import plural

_HEADLINES: dict[Grade, tuple[str, str]] = {
    "ruined": ("bad", "Ruined, with all the capital lost"),
    "too_short": ("neutral", "Too short to judge"),
    "untestable": ("neutral", "Too little departure from {benchmark} to judge"),
    "distorted": ("bad", "No verdict, because a few extreme returns dominate the record"),
    "worse": ("bad", "Worse than {benchmark}"),
    "no_evidence": ("neutral", "No evidence of skill"),
    "luck_of_trials": ("neutral", "No evidence of skill once {trials} trials are allowed for"),
    "no_gain": ("mixed", "Beat {benchmark}, but no evidence that it beats equal weight"),
    "no_lead": ("mixed", "A higher IR than equal weight, but no evidence of faster growth"),
    "edge": ("good", "Evidence of an edge over {benchmark} and over equal weight"),
}

UNJUDGED: tuple[Grade, ...] = ("ruined", "distorted", "too_short")

GRADE_WORDS: dict[Grade, str] = {
    "ruined": "Ruined",
    "too_short": "Too short",
    "untestable": "Untestable",
    "distorted": "Distorted",
    "worse": "Trails benchmark",
    "no_evidence": "No evidence",
    "luck_of_trials": "Could be luck",
    "no_gain": "Beats benchmark only",
    "no_lead": "Higher IR only",
    "edge": "Edge",
}


def ir_headline(judgement: Judgement, benchmark: str) -> tuple[str, str]:
    """A tone and a headline."""
    tone, headline = _HEADLINES[judgement.grade]
    if judgement.grade == "no_gain" and judgement.is_equal_weight:
        headline = "Equal weight beat {benchmark}, which reflects the universe and not skill"
    elif judgement.grade == "no_gain" and _is_worse(judgement):
        headline = "Beat {benchmark}, but did worse than equal weight"
    return tone, headline.format(benchmark=benchmark, trials=judgement.trials.count)


def ir_reasons(judgement: Judgement, benchmark: str, in_sample_ir: float | None) -> list[str]:
    return [
        _out_of_sample(judgement, benchmark),
        _against_equal_weight(judgement, benchmark),
        _without_extremes(judgement),
        _selection(judgement),
        _decay(in_sample_ir, judgement.portfolio.ir),
    ]


def _is_worse(judgement: Judgement) -> bool:
    gain = None if len(judgement.equal_weight_extremes) else judgement.tests.gain
    return gain is not None and gain.value < 0 and judgement.trials.adjusted(gain) <= LEVEL


def why_unjudged(judgement: Judgement, benchmark: str, fewest: int = MIN_OBSERVATIONS) -> str:
    if judgement.grade == "ruined":
        return "Wealth fell to zero or below. No ratio makes up for that."
    if judgement.grade == "distorted":
        return (
            f"{describe_extremes(judgement.extremes, benchmark)} Ratios and their intervals mean "
            "little. The usual cause is a false price: see `portfolio check`, and try "
            "`--set suspect_prices=drop`."
        )
    held = plural(judgement.observations, "out-of-sample return")
    return f"The record has {held}, and a test needs at least {fewest}."


def _out_of_sample(judgement: Judgement, benchmark: str) -> str:
    ir = judgement.tests.ir
    if judgement.grade in UNJUDGED:
        return why_unjudged(judgement, benchmark)
    if ir is None:
        return f"The returns over {benchmark} hardly vary, so their IR cannot be tested."
    reading = "includes zero" if ir.low <= 0 <= ir.high else "excludes zero"
    return (
        f"Out of sample and after costs, the information ratio (IR) against {benchmark} was "
        f"{ratio(ir.value)}. Its 95% interval, {interval(ir.low, ir.high)}, {reading}."
    )


def describe_extremes(extremes: "pd.Series[float]", benchmark: str) -> str:
    largest = int(extremes.abs().argmax())
    return (
        f"Most of the variance against {benchmark} comes from {plural(len(extremes), 'return')}, "
        f"the largest {percent(extremes.iloc[largest], 0)} on {day(extremes.index[largest])}."
    )


def _decay(in_sample: float | None, out_of_sample: float | None) -> str:
    if in_sample is None or out_of_sample is None:
        return ""
    fitted = f"In sample, on the data that chose the weights, the IR was {ratio(in_sample)}"
    if in_sample < 1 or out_of_sample > in_sample / 2:
        return f"{fitted}."
    kept = f"Only {max(out_of_sample / in_sample, 0.01):.0%}" if out_of_sample > 0 else "None"
    return f"{fitted}. {kept} of that carried over, so do not plan on it."


def _against_equal_weight(judgement: Judgement, benchmark: str) -> str:
    gain, lead = judgement.tests.gain, judgement.tests.lead
    if judgement.is_equal_weight:
        return "The portfolio is equal weight, the baseline that a model has to beat."
    if judgement.equal_weight.ir is None:
        return ""
    baseline = f"Equal weight on the same assets had an IR of {ratio(judgement.equal_weight.ir)}"
    if len(judgement.equal_weight_extremes):
        distortion = describe_extremes(judgement.equal_weight_extremes, benchmark)
        return f"{baseline}, but is no sound baseline here. {distortion}"
    if gain is None or judgement.grade in ("ruined", "distorted"):
        return f"{baseline}."
    if judgement.trials.shows(gain):
        found = f"{baseline}, significantly lower ({paired_test(gain, judgement)})."
        if lead and not judgement.trials.shows(lead):
            found += (
                " But the portfolio's growth was not significantly faster, and dividends or "
                "survivorship raise the IR most where tracking error is low."
            )
        return found
    if _is_worse(judgement):
        return f"{baseline}, significantly higher ({paired_test(gain, judgement)})."
    return f"{baseline}. The difference is within chance ({paired_test(gain, judgement)})."


def _without_extremes(judgement: Judgement) -> str:
    calm = judgement.undistorted
    if calm is None or judgement.ruined:
        return ""
    dropped, ir, gain = judgement.observations - calm.observations, calm.tests.ir, calm.tests.gain
    return (
        f"For a rough guide, leave out {plural(dropped, 'extreme date')}: the IR is then "
        + ratio(calm.portfolio.ir)
        + (f" ({interval(ir.low, ir.high)})" if ir else "")
        + f" and equal weight's is {ratio(calm.equal_weight.ir)}"
        + (f" ({paired_test(gain, calm)})." if gain else ".")
    )


def paired_test(estimate: Estimate, judgement: Judgement) -> str:
    trials = judgement.trials
    allowing = f", allowing for {trials.count} trials" if trials.count > 1 else ""
    return f"paired test, {p_equals(trials.adjusted(estimate))}{allowing}"


def _selection(judgement: Judgement) -> str:
    trials, ir = judgement.trials, judgement.tests.ir
    if trials.count == 1 or ir is None or judgement.grade in ("ruined", "distorted"):
        return ""
    found = (
        f"The best of {trials.count} such trials would reach an IR of about "
        f"{ratio(trials.luck_ir)} by luck. Confidence that this one is truly above that, the "
        f"deflated IR, is {confidence(judgement.deflated)}"
    )
    if judgement.survives_deflation:
        return f"{found}, which passes the bar of 95%."
    if judgement.grade in SIGNIFICANT:
        return (
            f"{found}. That takes all the spread between the trials for luck, and is overruled: "
            f"{p_equals(trials.adjusted(ir))} even when multiplied by the number of trials."
        )
    return f"{found}, short of the bar of 95%."
