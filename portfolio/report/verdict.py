"""A verdict in plain words, on what the model tried to do."""

from dataclasses import dataclass, replace

from portfolio.evaluation.aims import (
    FEWEST_RETURNS,
    RISKS,
    AimTest,
    Outcome,
    Tested,
    stretch_drawdowns,
    stretch_length,
)
from portfolio.evaluation.bootstrap import Estimate
from portfolio.evaluation.significance import MIN_OBSERVATIONS
from portfolio.report import ir_verdict
from portfolio.report.assessment import Assessment
from portfolio.report.measures import MEASURES, Figures, interval_of, key_of_aim
from portfolio.report.wording import percent, ratio, within_sentence
from portfolio.words import plural

# What an aim is called, and doing better and worse at it.
_WORDS: dict[Tested, tuple[str, str, str]] = {
    "sharpe": ("the Sharpe ratio", "a higher Sharpe ratio", "a lower Sharpe ratio"),
    "return": ("the CAGR", "faster growth", "slower growth"),
    "volatility": ("volatility", "lower volatility", "higher volatility"),
    "tracking_error": ("tracking error", "lower tracking error", "higher tracking error"),
    "tail": (
        "the mean loss in the worst 5% of returns (CVaR)",
        "smaller tail losses",
        "larger tail losses",
    ),
    "drawdown": ("the maximum drawdown", "shallower drawdowns", "deeper drawdowns"),
}
_TONES: dict[Outcome, str] = {"met": "good", "partly": "mixed", "missed": "bad"}
_FINDINGS: dict[Outcome, str] = {
    "luck_of_trials": "Could be luck",
    "no_evidence": "No evidence",
    "untestable": "Untestable",
}
# Listed with the warnings, but no reason to doubt a figure.
_HARMLESS = ("start",)


@dataclass(frozen=True, repr=False)
class Verdict:
    tone: str
    """bad, neutral, mixed or good."""
    headline: str
    reasons: list[str]
    warned: list[str]
    """The kinds of warning that put the record in doubt."""

    def adding(self, remarks: list[str]) -> "Verdict":
        return replace(self, reasons=[*self.reasons, *remarks])

    def __repr__(self) -> str:
        return "\n".join([f"{self.headline}.", *(f"- {reason}" for reason in self.reasons)])


def verdict(found: Assessment, in_sample_ir: float | None) -> Verdict:
    judgement, benchmark = found.judgement, found.record.about["benchmark"]
    test = found.aim_test
    fewest = FEWEST_RETURNS.get(test.aim, MIN_OBSERVATIONS) if test else MIN_OBSERVATIONS
    if found.aim == "ir":
        tone, headline = ir_verdict.ir_headline(judgement, benchmark)
        reasons = ir_verdict.ir_reasons(judgement, benchmark, in_sample_ir)
    elif judgement.grade in ir_verdict.UNJUDGED:
        tone, headline = ir_verdict.ir_headline(judgement, benchmark)
        reasons = [ir_verdict.why_unjudged(judgement, benchmark, fewest)]
    elif test is None:
        tone, headline, reasons = "neutral", *_description(found)
    elif judgement.observations < fewest:
        tone, headline = "neutral", "Too short to judge"
        reasons = [ir_verdict.why_unjudged(judgement, benchmark, fewest)]
    else:
        tone, headline = _TONES.get(test.outcome, "neutral"), _headline(found, test)
        reasons = _reasons(found, test)
    warned = list(dict.fromkeys(warning["kind"] for warning in found.record.warnings))
    if tone == "good" and "suspect_price" in warned:
        passed = "Passes every test" if found.aim == "ir" else headline
        tone, headline = "mixed", f"{passed}, but leans on suspect prices"
    kinds = [kind.replace("_", " ") for kind in warned if kind not in _HARMLESS]
    return Verdict(tone, headline, [reason for reason in reasons if reason], kinds)


def finding(found: Assessment) -> str:
    """The verdict in a few words, for a table."""
    grade, test = found.judgement.grade, found.aim_test
    if found.aim == "ir" or grade in ir_verdict.UNJUDGED:
        return ir_verdict.GRADE_WORDS[grade]
    if test is None:
        return "Baseline" if found.record.about["model"] == "equal-weight" else "Given weights"
    _, better, worse = _WORDS[test.aim]
    only = "equal weight" if test.beats(test.over_equal_weight) else "benchmark"
    words = {"met": better, "partly": f"beats {only} only", "missed": worse}.get(test.outcome, "")
    return _FINDINGS.get(test.outcome) or _capitalised(words.removeprefix("a "))


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def _baselines(found: Assessment, test: AimTest) -> list[tuple[str, str, Estimate]]:
    """Each baseline that was tested: its column, its name in a sentence, and the test."""
    both = (
        ("equal_weight", "equal weight", test.over_equal_weight),
        ("benchmark", found.record.about["benchmark"], test.over_benchmark),
    )
    return [(column, name, estimate) for column, name, estimate in both if estimate]


def _headline(found: Assessment, test: AimTest) -> str:
    _, better, worse = _WORDS[test.aim]
    tested = _baselines(found, test)
    beaten = [name for _, name, estimate in tested if test.beats(estimate)]
    trailed = [name for _, name, estimate in tested if test.trails(estimate)]
    others = [name for _, name, _ in tested if name not in beaten]
    won, lost = f"{better} than {' and '.join(beaten)}", f"{worse} than {' and '.join(trailed)}"
    is_behind = any(estimate.value <= 0 for _, _, estimate in tested)
    trials = plural(test.trials.count, "trial")
    headlines: dict[Outcome, str] = {
        "met": won,
        "partly": f"{won}, but not {'' if is_behind else 'clearly '}than {' or '.join(others)}",
        "missed": lost,
        "luck_of_trials": f"no evidence of {better} once {trials} are allowed for",
        "no_evidence": f"no evidence of {better} than {' or '.join(others)}",
        "untestable": _why_untestable(found),
    }
    return _capitalised(headlines[test.outcome])


def _why_untestable(found: Assessment) -> str:
    if found.judgement.is_equal_weight:
        return "the same as equal weight"
    if len(found.judgement.equal_weight_extremes):
        return "no sound baseline to judge it against"
    return "too little variation to judge"


def _reasons(found: Assessment, test: AimTest) -> list[str]:
    key, judgement = key_of_aim(test.aim), found.judgement
    measure, span = MEASURES[key], interval_of(key, found.own)
    reasons = [
        f"Out of sample and after costs, {_WORDS[test.aim][0]} was {measure.of(found.own)}"
        + (f" (95% interval {span})." if span else ".")
    ]
    if test.aim == "drawdown":
        length = stretch_length(len(found.returns), found.record.periods_per_year)
        reasons[0] += (
            f" One fall is no test, so the tests are on the deepest fall in each {length} returns,"
            f" which averaged {_typical_fall(found, 'portfolio')}."
        )
    for column, name, estimate in _baselines(found, test):
        value = measure.of(found.figures[column])
        if test.aim == "drawdown":
            value += f", and {_typical_fall(found, column)} on average"
        side = "higher" if test.beats(estimate) == measure.lower_is_better else "lower"
        differs = test.beats(estimate) or test.trails(estimate)
        reading = f", significantly {side}" if differs else ". The difference is within chance"
        subject = "Equal weight on the same assets" if column == "equal_weight" else name
        tested = ir_verdict.paired_test(estimate, judgement)
        reasons.append(f"{subject} had {value}{reading} ({tested}).")
    if judgement.is_equal_weight:
        reasons.append("The portfolio is equal weight, the baseline that a model has to beat.")
    elif len(extremes := judgement.equal_weight_extremes):
        distortion = ir_verdict.describe_extremes(extremes, found.record.about["benchmark"])
        reasons.append(f"Equal weight is no sound baseline here. {distortion}")
    return [*reasons, _other_side(found, test.aim)]


def _typical_fall(found: Assessment, column: str) -> str:
    returns = found.returns[column].to_numpy(float)
    return percent(float(stretch_drawdowns(returns, found.record.periods_per_year).mean()))


def _other_side(found: Assessment, aim: Tested) -> str:
    """Lower risk is easily had at a price in return, and the reverse."""
    keys = ("cagr", "sharpe") if aim in RISKS else ("volatility", "drawdown")
    column, name = next(iter(found.baselines.items()), (None, ""))

    def written(key: str) -> str:
        measure = MEASURES[key]
        other = f" against {measure.of(found.figures[column])}" if column else ""
        return f"{within_sentence(measure.label)} was {measure.of(found.own)}{other}"

    whose = (
        f"Beside {'equal weight' if column == 'equal_weight' else name}, its" if column else "Its"
    )
    target = found.record.config.get("target")
    floor = f" It also had a target return of {percent(target)}." if type(target) is float else ""
    return f"{whose} {written(keys[0])}, and its {written(keys[1])}.{floor}"


def _description(found: Assessment) -> tuple[str, list[str]]:
    own, benchmark = found.own, found.record.benchmark
    headline = (
        f"Returned {percent(own['annual_return'])} a year at {percent(own['annual_volatility'])} "
        f"volatility, with a worst fall of {percent(own['max_drawdown'])}"
    )
    span = interval_of("sharpe", own)
    reasons = [
        f"After costs, the Sharpe ratio was {ratio(own['sharpe_ratio'])}"
        + (f" (95% interval {span})." if span else ".")
    ]
    if benchmark:
        reasons += [_summed_up(benchmark, found.figures["benchmark"]), _exposure(own, benchmark)]
    if (money := found.record.money) and money.depleted_on:
        reasons.insert(0, f"The money ran out on {money.depleted_on}.")
    if (trials := found.judgement.trials.count) > 1:
        reasons.append(
            f"It is one of {plural(trials, 'trial')}, and the best of those is flattered."
        )
    return headline, [*reasons, "The weights follow no estimate, so there is no skill to test."]


def _summed_up(name: str, figures: Figures) -> str:
    return (
        f"{name} returned {percent(figures['annual_return'])} a year at "
        f"{percent(figures['annual_volatility'])} volatility, with a worst fall of "
        f"{percent(figures['max_drawdown'])} and a Sharpe ratio of "
        f"{ratio(figures['sharpe_ratio'])}."
    )


def _exposure(own: Figures, benchmark: str) -> str:
    span = interval_of("alpha", own)
    return (
        f"Beta to {benchmark} was {ratio(own['beta'])}, and alpha {percent(own['alpha'])} a year"
        + (f" ({span})." if span else ".")
    )
