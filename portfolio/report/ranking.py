"""What a contest comes to: a table, a verdict on its winner, and its figures as JSON."""

from collections.abc import Sequence
from dataclasses import replace

from portfolio.evaluation.judgement import SIGNIFICANT
from portfolio.report.assessment import Assessment
from portfolio.report.blocks import Table
from portfolio.report.contest import Contest, Entry, rank
from portfolio.report.measures import IR, MEASURES, Figures
from portfolio.report.record import Row, mean_in_sample_ir
from portfolio.report.verdict import Verdict, finding, verdict
from portfolio.report.wording import percent, ratio, run_list, within_sentence


def ranking_table(contest: Contest, keys: Sequence[str], *, turnover: bool = False) -> Table:
    """With the contest's own measure first, and a row for the benchmark."""
    shown = [MEASURES[key] for key in dict.fromkeys([contest.by, *keys])]
    measures = [each for each in shown if contest.benchmark or not each.needs_benchmark]

    def row(entry: Entry | None, figures: Figures) -> list[str]:
        cells = [measure.of(figures) for measure in measures]
        if entry is None:
            return ["", str(contest.benchmark), *cells, *[""] * turnover, "Benchmark"]
        cells += [percent(entry.turnover(entry.record.ongoing_trades), 0)] * turnover
        label = entry.label + ("" if entry.state == "complete" else f" ({entry.state})")
        return [str(entry.run_id), label, *cells, finding(entry.found)]

    columns = ["Run", "Strategy", *(each.label for each in measures), *["Turnover"] * turnover]
    rows = [row(*standing) for standing in contest.standings]
    return Table([*columns, "Finding"], rows, words=(0, 1, len(columns)))


def judged_best(contest: Contest) -> Assessment:
    """The winner is tested on the measure that picked it, if that has a test."""
    found, aim = contest.best.found, contest.measure.aim
    return found if aim in (None, found.aim) else replace(found, aim=aim or found.aim)


def contest_verdict(contest: Contest) -> Verdict:
    best = contest.best
    found = verdict(judged_best(contest), best.in_sample_ir)
    place = f"ranks first by {within_sentence(contest.measure.label)}"
    place += "" if best is contest.entries[0] else " after equal weight"
    place = place if best.state == "complete" else "is listed first"
    headline = f"Run {best.run_id}, {best.label}, {place}: {found.headline[0].lower()}"
    return replace(found, headline=headline + found.headline[1:]).adding(_remarks(contest))


def _remarks(contest: Contest) -> list[str]:
    entries = contest.entries
    remarks = _ir_remarks(contest) if contest.by == "ir" else []
    if contest.overfitting is not None:
        remarks.append(
            f"The probability of backtest overfitting is {percent(contest.overfitting, 0)}: that "
            "is how often the best run on half of the dates is in the worse half on the rest."
        )
    if len({repr(entry.record.config.get("risk_free_rate")) for entry in entries}) > 1:
        remarks.append("The runs differ in risk_free_rate, so their ratios are not alike.")
    if contest.trials.count > len(entries):
        remarks.append("The trials include the members of a sweep that are not shown.")
    for state in ("ruined", "stopped"):
        if ended := [entry.run_id for entry in entries if entry.state == state]:
            remarks.append(f"{state.capitalize()}, so counted but not ranked: {run_list(ended)}.")
    if any(len(entry.record.returns) > len(contest.dates) for entry in entries):
        remarks.append("Some runs are longer than the common dates, and are cut to them.")
    return remarks


def _ir_remarks(contest: Contest) -> list[str]:
    remarks, others = [], [entry for entry in contest.entries if entry is not contest.best]
    if edges := [entry.run_id for entry in others if entry.judgement.grade == "edge"]:
        remarks.append(f"There is evidence of an edge over equal weight in {run_list(edges)}.")
    elif others:
        remarks.append("No other run shows an edge over equal weight.")
    ranked = [e for e in contest.entries if e.state == "complete" and e.found.own[IR] is not None]
    fitted = max(ranked, key=lambda entry: entry.in_sample_ir or 0, default=contest.best)
    made = fitted.found.own[IR]
    if fitted is not contest.best and (fitted.in_sample_ir or 0) > max(1, 2 * (made or 0)):
        remarks.append(
            f"Run {fitted.run_id}, {fitted.label}, looked best in sample with an IR of "
            f"{ratio(fitted.in_sample_ir)}, and then made {ratio(made)}."
        )
    return remarks


def contest_figures(contest: Contest, *, highest_ir_first: bool = False) -> Row:
    """The contest as JSON values. `highest_ir_first` is the order that programs already rely on."""
    places = {entry: place for place, entry in enumerate(contest.entries, start=1)}
    listed, by = contest.entries, contest.by
    if highest_ir_first:
        listed = sorted(listed, key=lambda entry: entry.run_id)
        listed, by = sorted(listed, key=lambda e: rank(MEASURES["ir"], e, e.found.own)), "ir"
    return {
        "benchmark": contest.best.record.about["benchmark"],
        "first_date": contest.dates[0].date(),
        "last_date": contest.dates[-1].date(),
        "n_observations": len(contest.dates),
        "trials": contest.trials.count,
        "luck_ir": contest.trials.luck_ir,
        "overfitting_probability": (
            contest.overfitting if by == contest.by else contest.overfitting_of(by)
        ),
        "measure": contest.by,
        "verdict": contest_verdict(contest).headline,
        "benchmark_figures": contest.benchmark_figures,
        "runs": [entry_figures(entry) | {"rank": places[entry]} for entry in listed],
    }


def entry_figures(entry: Entry) -> Row:
    judgement, record = entry.judgement, entry.record
    gain = judgement.tests.gain
    return {
        **{key: record.about[key] for key in ("run_id", "name", "model", "solver", "state")},
        "n_observations": judgement.observations,
        **entry.found.own,
        "in_sample_ir_annualised": mean_in_sample_ir(entry.periods),
        "equal_weight_ir_annualised": judgement.equal_weight.ir,
        "ir_gain_p_value": gain and gain.p_value,
        "deflated_ir_probability": entry.deflated,
        "annual_turnover": entry.turnover(record.periods),
        "ongoing_turnover": entry.turnover(record.ongoing_trades),
        "grade": judgement.grade,
        "significant": judgement.grade in SIGNIFICANT,
        "aim": entry.found.aim,
        "finding": finding(entry.found),
    }
