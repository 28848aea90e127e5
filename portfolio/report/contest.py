"""Judges runs side by side on their common dates, each as one of so many trials."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from portfolio.errors import InputError
from portfolio.evaluation.alignment import align, overfitting
from portfolio.evaluation.judgement import Judgement, Trials
from portfolio.evaluation.metrics import performance
from portfolio.evaluation.overfitting import luck_ir
from portfolio.report.assessment import Assessment, assess
from portfolio.report.measures import MEASURES, Figures, Measure, key_of_aim, measure_key
from portfolio.report.record import TrackRecord, mean_in_sample_ir
from portfolio.report.wording import run_label, run_list, setting


@dataclass(frozen=True, eq=False)
class Entry:
    found: Assessment
    """On the common dates, or as many of them as a run that ended early has."""
    label: str
    periods: pd.DataFrame
    """Those that reach into these dates."""

    @property
    def record(self) -> TrackRecord:
        return self.found.record

    @property
    def judgement(self) -> Judgement:
        return self.found.judgement

    @property
    def run_id(self) -> int:
        return int(self.record.about["run_id"])

    @property
    def state(self) -> str:
        return str(self.record.about["state"])

    @property
    def deflated(self) -> float | None:
        return self.judgement.deflated if self.state == "complete" else None

    @property
    def in_sample_ir(self) -> float | None:
        return None if self.record.in_sample_ir is None else mean_in_sample_ir(self.periods)

    def turnover(self, periods: pd.DataFrame) -> float | None:
        """A year, of those of `periods` that were bought within these dates."""
        if (dates := self.found.returns.index).empty:
            return None
        traded = periods.loc[periods["test_start"].between(dates[0], dates[-1]), "turnover"]
        return float(traded.sum() * self.record.periods_per_year / len(dates))


@dataclass(frozen=True, eq=False)
class Contest:
    entries: list[Entry]
    """Best first. Runs that ended early come last."""
    dates: "pd.Index[pd.Timestamp]"
    trials: Trials
    by: str
    """The key of the measure that ranks them."""

    @property
    def measure(self) -> Measure:
        return MEASURES[self.by]

    @property
    def best(self) -> Entry:
        """The run to judge: the first that is not the baseline itself, if any that finished is."""
        models = (
            e for e in self.entries if e.state == "complete" and not e.judgement.is_equal_weight
        )
        return next(models, self.entries[0])

    @property
    def benchmark(self) -> str | None:
        return self.best.record.benchmark

    @property
    def benchmark_figures(self) -> Figures | None:
        relative = {
            measure.column: None for measure in MEASURES.values() if measure.needs_benchmark
        }
        return self.best.found.figures["benchmark"] | relative if self.benchmark else None

    @property
    def standings(self) -> list[tuple[Entry | None, Figures]]:
        """The runs and, as None, the benchmark in its place among them."""
        rows: list[tuple[Entry | None, Figures]] = [(e, e.found.own) for e in self.entries]
        if figures := self.benchmark_figures:
            rows.append((None, figures))
        return sorted(rows, key=lambda row: rank(self.measure, *row))

    def overfitting_of(self, by: str) -> float | None:
        """Of the ranking by the IR or the Sharpe ratio. It is defined for no other."""
        if not (over := {"ir": "benchmark", "sharpe": "risk_free"}.get(by)):
            return None
        rivals = [
            entry.found.returns
            for entry in self.entries
            if entry.state == "complete" and entry.found.own[MEASURES[by].column] is not None
        ]
        return overfitting(rivals, over)

    @cached_property
    def overfitting(self) -> float | None:
        return self.overfitting_of(self.by)


def contest_of(
    records: Sequence[TrackRecord], sweeps: Sequence[Trials] = (), by: str | None = None
) -> Contest:
    """`sweeps` are those that any of the records belong to. `by` names a measure."""
    _refuse_unlike(records)
    key = _shared_measure(records) if by is None else measure_key(by)
    if MEASURES[key].needs_benchmark and records[0].benchmark is None:
        raise InputError(f"These runs have no benchmark, so no {key}. Rank them by sharpe.")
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
    entries.sort(key=lambda entry: rank(MEASURES[key], entry, entry.found.own))
    return Contest(entries, dates, trials, key)


def _shared_measure(records: Sequence[TrackRecord]) -> str:
    """That of their aim if they have one in common, and otherwise the Sharpe ratio."""
    aims = {record.aim for record in records} - {"none"}
    return key_of_aim(aims.pop()) if len(aims) == 1 else "sharpe"


def rank(measure: Measure, entry: Entry | None, figures: Figures) -> tuple[bool, bool, float]:
    value = figures[measure.column]
    ended_early = entry is not None and entry.state != "complete"
    return ended_early, value is None, (value or 0) * (1 if measure.lower_is_better else -1)


def _refuse_unlike(records: Sequence[TrackRecord]) -> None:
    kinds = defaultdict(list)
    for about in (record.about for record in records):
        kind = f"{about['benchmark']}, {about['frequency']}, {about['periods_per_year']:g} a year"
        kinds[kind].append(about["run_id"])
    if len(kinds) > 1:
        groups = "; ".join(f"{run_list(run_ids)} ({kind})" for kind, run_ids in kinds.items())
        raise InputError(
            f"Runs compare only with one benchmark and frequency. Compare within a group: {groups}."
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
    periods, first, last = record.periods, returns.index.min(), returns.index.max()
    held = periods[(periods["test_end"] >= first) & (periods["test_start"] <= last)]
    return Entry(assess(record, trials, returns), label, held)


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
