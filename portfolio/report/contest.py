"""Judges stored runs side by side on their common dates, each as one of so many trials."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from portfolio.errors import InputError
from portfolio.evaluation.alignment import align, overfitting
from portfolio.evaluation.judgement import SIGNIFICANT, Judgement, Trials, judge
from portfolio.evaluation.metrics import performance
from portfolio.evaluation.overfitting import luck_ir
from portfolio.report.record import Row, TrackRecord
from portfolio.report.verdict import Verdict, mean_in_sample_ir, verdict
from portfolio.report.wording import percent, ratio, run_label, run_list, setting


@dataclass(frozen=True, eq=False)
class Entry:
    record: TrackRecord
    label: str
    returns: pd.DataFrame
    """On the common dates, or as many of them as a run that ended early has."""
    judgement: Judgement
    in_sample_ir: float | None
    annual_turnover: float | None

    @property
    def run_id(self) -> int:
        return int(self.record.about["run_id"])

    @property
    def state(self) -> str:
        return str(self.record.about["state"])

    @property
    def deflated(self) -> float | None:
        return self.judgement.deflated if self.state == "complete" else None


@dataclass(frozen=True, eq=False)
class Contest:
    entries: list[Entry]
    """Highest IR first. Runs that ended early come last."""
    dates: "pd.Index[pd.Timestamp]"
    trials: Trials
    overfitting: float | None

    @property
    def best(self) -> Entry:
        """The run to judge: the first that is not the baseline itself, if any that finished is."""
        models = (
            e for e in self.entries if e.state == "complete" and not e.judgement.is_equal_weight
        )
        return next(models, self.entries[0])

    @property
    def benchmark(self) -> str:
        return str(self.best.record.about["benchmark"])


def contest_of(records: Sequence[TrackRecord], sweeps: Sequence[Trials] = ()) -> Contest:
    """`sweeps` are those that any of the records belong to."""
    _refuse_unlike(records)
    # A run that ended early would cut everyone's dates short, so it does not set them.
    pacers = [record for record in records if record.about["state"] == "complete"]
    pacers = pacers or [max(records, key=lambda record: len(record.returns))]
    aligned = dict(zip(pacers, align([record.returns for record in pacers]), strict=True))
    dates = aligned[pacers[0]].index
    if dates.empty:
        raise InputError("These runs have no date in common. `portfolio runs --json` gives theirs.")
    trials = _trials(records, sweeps, aligned)
    entries = [
        _entry(record, label, aligned.get(record, record.returns[dates[0] : dates[-1]]), trials)
        for record, label in zip(records, _labels(records), strict=True)
    ]
    entries.sort(key=_rank)
    rivals = [e.returns for e in entries if e.record in aligned and _ir(e) is not None]
    return Contest(entries, dates, trials, overfitting(rivals))


def _ir(entry: Entry) -> float | None:
    return entry.judgement.portfolio.ir


def _rank(entry: Entry) -> tuple[bool, bool, float]:
    return entry.state != "complete", _ir(entry) is None, -(_ir(entry) or 0)


def _refuse_unlike(records: Sequence[TrackRecord]) -> None:
    kinds = defaultdict(list)
    for about in (record.about for record in records):
        kind = f"{about['benchmark']}, {about['frequency']}, {about['periods_per_year']:g} a year"
        kinds[kind].append(about["run_id"])
    if len(kinds) > 1:
        groups = "; ".join(f"{run_list(run_ids)} ({kind})" for kind, run_ids in kinds.items())
        raise InputError(
            f"IRs compare only with one benchmark and frequency. Compare within a group: {groups}."
        )


def _trials(
    records: Sequence[TrackRecord],
    sweeps: Sequence[Trials],
    aligned: dict[TrackRecord, pd.DataFrame],
) -> Trials:
    """A sweep counts in full, so that leaving out its losers does not flatter its winner."""
    alone = sum(record.about["sweep_id"] is None for record in records)
    count = alone + sum(sweep.count for sweep in sweeps)
    irs = [
        performance(
            returns["portfolio"].to_numpy(),
            returns["benchmark"].to_numpy(),
            record.periods_per_year,
        ).ir
        for record, returns in aligned.items()
    ]
    unseen = [sweep.luck_ir for sweep in sweeps] if count > len(records) else []
    return Trials(count, max([luck_ir(irs, count), *unseen]))


def _entry(record: TrackRecord, label: str, returns: pd.DataFrame, trials: Trials) -> Entry:
    judgement = judge(returns, record.periods_per_year, trials)
    judgement = replace(judgement, ruined=record.about["state"] == "ruined")
    periods, first, last = record.periods, returns.index.min(), returns.index.max()
    held = periods[(periods["test_end"] >= first) & (periods["test_start"] <= last)]
    traded = held.loc[held["test_start"] >= first, "turnover"].sum()
    turnover = traded * record.periods_per_year / len(returns) if len(returns) else None
    return Entry(record, label, returns, judgement, mean_in_sample_ir(held), turnover)


def differing_keys(records: Sequence[TrackRecord]) -> list[str]:
    """The settings in which some of the runs that have them differ."""
    values = defaultdict(set)
    for record in records:
        for key, value in record.config.items():
            values[key].add(repr(value))
    return sorted(key for key, found in values.items() if len(found) > 1 and key != "name")


def _labels(records: Sequence[TrackRecord]) -> list[str]:
    """Runs that would share a label also get the settings that tell them apart."""
    namesakes = defaultdict(list)
    for record in records:
        namesakes[run_label(record.about)].append(record)
    labels = {}
    for label, group in namesakes.items():
        keys = differing_keys(group)
        for record in group:
            apart = [f"{key}={setting(record.config.get(key), 16)}" for key in keys[:4]]
            labels[record] = " ".join([label, *apart])
    # A sweep's members all begin with the strategy's name.
    prefix = "".join(labels[records[0]].partition(": ")[:2])
    shared = all(label.startswith(prefix) and label != prefix for label in labels.values())
    return [labels[record].removeprefix(prefix if shared else "") for record in records]


def contest_verdict(contest: Contest) -> Verdict:
    best, entries = contest.best, contest.entries
    found = verdict(best.judgement, best.record, best.in_sample_ir)
    place = "ranks first" if best is entries[0] else "ranks first after equal weight"
    place = place if best.state == "complete" else "is listed first"
    finding = found.headline[0].lower() + found.headline[1:]
    headline = f"Run {best.run_id}, {best.label}, {place}: {finding}"
    return replace(found, headline=headline, reasons=[*found.reasons, *_remarks(contest)])


def _remarks(contest: Contest) -> list[str]:
    entries, remarks = contest.entries, []
    others = [entry for entry in entries if entry is not contest.best]
    if edges := [entry.run_id for entry in others if entry.judgement.grade == "edge"]:
        remarks.append(f"There is evidence of an edge over equal weight in {run_list(edges)}.")
    elif others:
        remarks.append("No other run shows an edge over equal weight.")
    ranked = [entry for entry in entries if entry.state == "complete" and _ir(entry) is not None]
    fitted = max(ranked, key=lambda entry: entry.in_sample_ir or 0, default=contest.best)
    if fitted is not contest.best and (fitted.in_sample_ir or 0) > max(1, 2 * (_ir(fitted) or 0)):
        remarks.append(
            f"Run {fitted.run_id}, {fitted.label}, looked best in sample with an IR of "
            f"{ratio(fitted.in_sample_ir)}, and then made {ratio(_ir(fitted))}."
        )
    if contest.overfitting is not None:
        remarks.append(
            f"The probability of backtest overfitting is {percent(contest.overfitting, 0)}: that "
            "is how often the best run on half of the dates is in the worse half on the rest."
        )
    if contest.trials.count > len(entries):
        remarks.append("The trials include the members of a sweep that are not shown.")
    for state in ("ruined", "stopped"):
        if ended := [entry.run_id for entry in entries if entry.state == state]:
            remarks.append(f"{state.capitalize()}, so counted but not ranked: {run_list(ended)}.")
    if any(len(entry.record.returns) > len(contest.dates) for entry in entries):
        remarks.append("Some runs are longer than the common dates, and are cut to them.")
    return remarks


def contest_figures(contest: Contest) -> Row:
    """The contest as JSON values."""
    return {
        "benchmark": contest.benchmark,
        "first_date": contest.dates[0].date(),
        "last_date": contest.dates[-1].date(),
        "n_observations": len(contest.dates),
        "trials": contest.trials.count,
        "luck_ir": contest.trials.luck_ir,
        "overfitting_probability": contest.overfitting,
        "verdict": contest_verdict(contest).headline,
        "runs": [_entry_figures(entry) for entry in contest.entries],
    }


def _entry_figures(entry: Entry) -> Row:
    judgement = entry.judgement
    own, ir, gain = judgement.portfolio, judgement.tests.ir, judgement.tests.gain
    return {
        **{key: entry.record.about[key] for key in ("run_id", "name", "model", "solver", "state")},
        "n_observations": judgement.observations,
        "in_sample_ir_annualised": entry.in_sample_ir,
        "out_of_sample_ir_annualised": own.ir,
        "ir_low": ir and ir.low,
        "ir_high": ir and ir.high,
        "equal_weight_ir_annualised": judgement.equal_weight.ir,
        "ir_gain_p_value": gain and gain.p_value,
        "deflated_ir_probability": entry.deflated,
        "annual_return": own.annual_return,
        "annual_volatility": own.annual_volatility,
        "tracking_error": own.tracking_error,
        "max_drawdown": own.max_drawdown,
        "annual_turnover": entry.annual_turnover,
        "grade": judgement.grade,
        "significant": judgement.grade in SIGNIFICANT,
    }
