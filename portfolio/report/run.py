"""The report on one backtest."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from portfolio.evaluation.judgement import SIGNIFICANT, Judgement, Trials, judge
from portfolio.report import holdings, performance, promises
from portfolio.report.blocks import Section, warnings_section, written_settings
from portfolio.report.page import write_page
from portfolio.report.record import TrackRecord
from portfolio.report.verdict import Verdict, mean_in_sample_ir, verdict
from portfolio.report.wording import day, method
from portfolio.words import plural


def write_run(
    path: Path, record: TrackRecord, trials: Trials | None = None, rivals: int = 0
) -> Verdict:
    """`trials` are those of the run's sweep, and `rivals` other runs that may have been trials."""
    promised = promises.tested_promises(record)
    judgement = judge(record.returns, record.periods_per_year, trials)

    remarks = []
    sections = [
        holdings.exclusions_section(record),
        holdings.periods_section(record),
    ]
    if len(promised):
        found = promises.measured_coverage(promised)
        sections.append(promises.promises_section(record, promised, found))
        if promises.understated(found):
            remarks.append(promises.finding(found))
    if record.about["state"] == "stopped":
        remarks.append(f"The run stopped early, on {day(record.periods['start'].iloc[-1])}.")
    if rivals and judgement.grade in SIGNIFICANT:
        remarks.append(
            f"Not allowed for: {plural(rivals, 'other stored run')} against this benchmark. If "
            "this one was picked among them, judge them together with `portfolio compare`."
        )
    run_id, sweep_id = record.about["run_id"], record.about["sweep_id"]
    facts = [f"Run {run_id}" + (f" of sweep {sweep_id}" if sweep_id else "")] if run_id else []
    return write_record(path, record, judgement, facts, remarks, after=sections)


def write_record(
    path: Path,
    record: TrackRecord,
    judgement: Judgement,
    facts: Sequence[str],
    remarks: Sequence[str],
    before: Sequence[Section] = (),
    after: Sequence[Section] = (),
) -> Verdict:
    """Write the page that backtests and live strategies share, with their own sections."""
    about, returns = record.about, record.returns
    in_sample_ir = mean_in_sample_ir(record.periods)
    found = verdict(judgement, record, in_sample_ir)
    if fallbacks := record.periods["fallback"].notna().sum():
        periods = plural(len(record.periods), "period")
        remarks = [f"A fallback replaced the model in {fallbacks:,} of {periods}.", *remarks]
    found = replace(found, reasons=[*found.reasons, *remarks])

    subject = f"{method(about)} against {about['benchmark']}"
    facts = [*facts, subject] if about["name"] else list(facts)
    sections = [holdings.weights_section(record)]
    if len(returns):
        facts.append(f"{day(returns.index[0])} to {day(returns.index[-1])}")
        facts.append(plural(len(returns), f"{about.get('frequency', 'held')} return"))
        sections = [
            performance.growth_section(record, judgement),
            performance.decay_section(record),
            *sections,
            holdings.trading_section(record),
        ]
    notes = [(note["kind"].replace("_", " "), note["message"]) for note in record.warnings]
    provenance = {key: about[key] for key in ("version", "data_fingerprint")}
    configuration = Section("Configuration", settings=written_settings(record.config | provenance))
    write_page(
        path,
        "report.html",
        title=about["name"] or subject,
        facts=facts,
        verdict=found,
        aside=performance.ir_chart(judgement, in_sample_ir) if len(returns) else None,
        tiles=performance.headline_tiles(judgement, in_sample_ir) if len(returns) else [],
        sections=[*before, *sections, *after, warnings_section(notes), configuration],
    )
    return found
