"""The report on one backtest."""

from collections.abc import Sequence
from pathlib import Path

from portfolio.report import fit, history, performance, periods, promises
from portfolio.report.assessment import Assessment
from portfolio.report.attribution import attribution_section
from portfolio.report.blocks import Section, warnings_section, written_settings
from portfolio.report.forecasts import forecasts_section
from portfolio.report.holdings import weights_section
from portfolio.report.page import write_page
from portfolio.report.record import TrackRecord
from portfolio.report.verdict import Verdict, verdict
from portfolio.report.wording import day, method
from portfolio.words import plural


def write_run(path: Path, found: Assessment, rivals: int = 0) -> Verdict:
    """`rivals` are other runs that may have been trials."""
    record = found.record
    remarks = promises.risk_remarks(record)
    if record.about["state"] == "stopped":
        remarks.append(f"The run stopped early, on {day(record.periods['start'].iloc[-1])}.")
    if rivals and verdict(found, None).tone in ("good", "mixed"):
        remarks.append(
            f"Not allowed for: {plural(rivals, 'other stored run')} with the same benchmark. If "
            "this one was picked among them, judge them together with `portfolio compare`."
        )
    run_id, sweep_id = record.about["run_id"], record.about["sweep_id"]
    facts = [f"Run {run_id}" + (f" of sweep {sweep_id}" if sweep_id else "")] if run_id else []
    after = [periods.exclusions_section(record), periods.periods_section(record)]
    return write_record(path, found, facts, remarks, after=[each for each in after if each])


def subject_of(record: TrackRecord) -> str:
    return method(record.about) + (f" against {record.benchmark}" if record.benchmark else "")


def span_of(record: TrackRecord) -> list[str]:
    returns, frequency = record.returns, record.about.get("frequency", "held")
    if returns.empty:
        return []
    dates = f"{day(returns.index[0])} to {day(returns.index[-1])}"
    return [dates, plural(len(returns), f"{frequency} return")]


def sections_of(found: Assessment) -> list[Section]:
    """What happened out of sample comes first, and how the weights were fitted last."""
    record = found.record
    if record.returns.empty:
        return [weights_section(record)]
    sections = [
        performance.growth_section(found),
        performance.money_section(record),
        history.figures_section(found),
        performance.false_moves_section(found),
        history.calendar_section(found),
        history.risk_section(found),
        weights_section(record),
        attribution_section(found),
        forecasts_section(record),
        promises.promises_section(record),
        fit.selection_section(record),
        fit.decay_section(record) if record.aim == "ir" else None,
        periods.trading_section(record),
    ]
    return [section for section in sections if section]


def write_record(
    path: Path,
    found: Assessment,
    facts: Sequence[str],
    remarks: Sequence[str],
    before: Sequence[Section] = (),
    after: Sequence[Section] = (),
) -> Verdict:
    """Write the page that backtests and live strategies share, with their own sections."""
    record, about, has_returns = found.record, found.record.about, len(found.returns) > 0
    if fallbacks := record.periods["fallback"].notna().sum():
        total = plural(len(record.periods), "period")
        remarks = [f"A fallback replaced the model in {fallbacks:,} of {total}.", *remarks]
    if has_returns and found.aim != "ir" and record.config.get("risk_free_rate") is None:
        remarks = [*remarks, performance.cash_note(record)]
    judged = verdict(found, record.in_sample_ir).adding(list(remarks))
    notes = [(note["kind"].replace("_", " "), note["message"]) for note in record.warnings]
    provenance = {key: about[key] for key in ("version", "data_fingerprint")}
    configuration = Section("Configuration", settings=written_settings(record.config | provenance))
    write_page(
        path,
        "report.html",
        title=about["name"] or subject_of(record),
        facts=[*facts, *[subject_of(record)] * bool(about["name"]), *span_of(record)],
        verdict=judged,
        aside=performance.aim_chart(found, record.in_sample_ir) if has_returns else None,
        tiles=performance.headline_tiles(found) if has_returns else [],
        sections=[*before, *sections_of(found), *after, warnings_section(notes), configuration],
    )
    return judged
