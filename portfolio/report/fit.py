"""The sections on how the weights were chosen: the fit against what followed, and `select`."""

import math

import pandas as pd

from portfolio.report.blocks import Section, Table
from portfolio.report.charts import BLUE, PALE, Chart, by_period, colour, period_axis
from portfolio.report.holdings import layer
from portfolio.report.record import TrackRecord
from portfolio.report.wording import count, day, percent
from portfolio.words import plural

_FEW_RETURNS, _ROLLING = 10, 60
_MOST_DRAWN = 12


def decay_section(record: TrackRecord) -> Section:
    periods = record.periods
    fitted = periods["in_sample_ir_annualised"]
    held, note = _out_of_sample_by_period(record)
    both = fitted.notna() & held.notna()
    text = []
    if both.any():
        text.append(
            f"The IR was lower out of sample than in sample in {(held < fitted).sum():,} of "
            f"{both.sum():,} periods, and above zero in {(held[both] > 0).sum():,}."
        )
    if unbounded := (periods["status"] == "unbounded").sum():
        text.append(
            f"In {unbounded:,} of {len(periods):,} periods the in-sample IR was infinite, a perfect"
            " fit to noise. They are missing from the chart and the mean, which understate the gap."
        )
    traces = [
        by_period("In sample", periods["start"], fitted, PALE),
        by_period("Out of sample", periods["start"], held, BLUE),
    ]
    chart = Chart(
        "Annualised IR by period",
        traces,
        note,
        period_axis(periods),
        {"hoverformat": ".2f"},
        key="fit",
    )
    return Section("In sample against out of sample", text, charts=[chart])


def _out_of_sample_by_period(record: TrackRecord) -> "tuple[pd.Series[float], str]":
    """The IRs to chart, and a note. That of a few returns can be any size, so none is shown."""
    periods, returns = record.periods, record.returns
    lengths = periods["n_observations"]
    if lengths.max() < _FEW_RETURNS:
        span = max(_FEW_RETURNS, min(_ROLLING, len(returns) // 2))
        active = (returns["portfolio"] - returns["benchmark"]).rolling(span)
        irs = active.mean() / active.std() * math.sqrt(record.periods_per_year)
        note = f"The periods are short, so each out-of-sample IR covers the last {span} returns."
        return periods["end"].map(irs), note
    brief = lengths < lengths.median() / 2
    note = "A period held less than half as long as usual has no out-of-sample figure here."
    return periods["out_of_sample_ir_annualised"].mask(brief), note if brief.any() else ""


def selection_section(record: TrackRecord) -> Section | None:
    picks = record.by_period("selected").dropna()
    if picks.empty:
        return None
    times, starts = picks.value_counts(), record.by_period("start")
    switches = int((picks != picks.shift()).sum()) - 1
    text = (
        f"Each period took the candidate with the best record so far. The pick changed "
        f"{plural(switches, 'time')} in {plural(len(picks), 'period')}, and the latest is "
        f"{picks.iloc[-1]}. Picking used no later price, so the candidates are not extra trials."
    )
    traces = [
        layer(str(label), record.periods, (picks == label).astype(float), colour(place))
        for place, label in enumerate(times.index[:_MOST_DRAWN])
    ]
    rows = [
        [
            str(label),
            count(n),
            percent(n / len(picks), 0),
            day(starts[picks[picks == label].index[-1]]),
        ]
        for label, n in times.items()
    ]
    axis = {"showticklabels": False, "showgrid": False, "range": [0, 1]}
    return Section(
        "What select picked",
        [text],
        charts=[Chart("Pick by period", traces, y=axis, height=110, key="picks")],
        tables=[Table(["Candidate", "Periods", "Share", "Last picked"], rows)],
    )
