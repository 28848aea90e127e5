"""The sections on returns: the headline figures, growth, drawdown and the IR by period."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from portfolio.evaluation.judgement import Judgement
from portfolio.evaluation.metrics import drawdowns, wealth
from portfolio.report.blocks import Section, Table, Tile
from portfolio.report.charts import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    Chart,
    Spec,
    bars,
    by_period,
    line,
    period_axis,
)
from portfolio.report.record import TrackRecord
from portfolio.report.wording import interval, p_equals, percent, ratio

Curve = tuple[str, "pd.Series[float]", str, float]
"""A name, returns by date, a colour and a line width."""

_FEW_RETURNS, _ROLLING = 10, 60
_LOG_FROM = 4  # highest over lowest wealth
_LOG_STEPS = ((15, (1, 1.5, 2, 3, 5, 7)), (1000, (1, 2, 5)), (math.inf, (1,)))


def headline_tiles(judgement: Judgement, in_sample_ir: float | None) -> list[Tile]:
    own, equal = judgement.portfolio, judgement.equal_weight
    ir, gain = judgement.tests.ir, judgement.tests.gain
    tested = gain and f"difference: {p_equals(judgement.trials.adjusted(gain))}"
    return [
        Tile("IR in sample", ratio(in_sample_ir), "mean of the periods"),
        Tile("IR out of sample", ratio(own.ir), f"95%: {interval(ir.low, ir.high)}" if ir else ""),
        Tile("IR of equal weight", ratio(equal.ir), tested or ""),
        Tile(
            "Return a year",
            percent(own.annual_return),
            f"equal weight {percent(equal.annual_return)}",
        ),
        Tile(
            "Max drawdown", percent(own.max_drawdown), f"equal weight {percent(equal.max_drawdown)}"
        ),
    ]


def ir_chart(
    judgement: Judgement, in_sample_ir: float | None, title: str = "Annualised IR"
) -> Chart:
    ir = judgement.tests.ir
    whisker = {"array": [ir.high - ir.value], "color": "#1b2430", "thickness": 1.5} if ir else {}
    rows = [
        ("In sample", in_sample_ir, PALE, {}),
        ("Out of sample", judgement.portfolio.ir, BLUE, whisker),
        ("Equal weight", judgement.equal_weight.ir, ORANGE, {}),
    ]
    traces = [
        bars(name, [value], [name], shade, orientation="h", error_x=error, hoverinfo="x")
        for name, value, shade, error in rows
    ]
    return Chart(
        title,
        traces,
        note="The whisker is the 95% interval." if ir else "",
        x={"showgrid": True, "hoverformat": ".2f", "fixedrange": True},
        y={"autorange": "reversed", "showgrid": False},
        layout={"hovermode": "closest", "bargap": 0.35},
        height=170,
        legend=False,
    )


def growth_section(record: TrackRecord, judgement: Judgement) -> Section:
    benchmark, returns = record.about["benchmark"], record.returns
    curves: list[Curve] = [
        ("Portfolio", returns["portfolio"], BLUE, 2),
        ("Equal weight", returns["equal_weight"], ORANGE, 1.3),
        (benchmark, returns["benchmark"], GREY, 1.3),
    ]
    results = (judgement.portfolio, judgement.equal_weight, judgement.benchmark)
    table = Table(
        ["", "Portfolio", "Equal weight", benchmark],
        [
            ["Total return", *(percent(each.total_return) for each in results)],
            ["Return a year", *(percent(each.annual_return) for each in results)],
            ["Volatility", *(percent(each.annual_volatility) for each in results)],
            ["Max drawdown", *(percent(each.max_drawdown) for each in results)],
            ["Tracking error", *(percent(each.tracking_error) for each in results)],
            ["IR", *(ratio(each.ir) for each in results)],
        ],
    )
    return Section(
        "Growth and drawdown",
        ["Equal weight holds every asset the model could choose, on the same dates and costs."],
        charts=wealth_charts(curves, record.periods["start"].iloc[0]),
        tables=[table],
    )


def wealth_charts(curves: Sequence[Curve], start: Any) -> list[Chart]:
    """Growth and drawdown from `start`, the close before the first return."""
    growth, falls, paths = [], [], []
    for name, returns, shade, width in curves:
        dates, values = [start, *returns.index], np.append(0.0, returns.to_numpy())
        paths.append(wealth(values))
        growth.append(line(name, dates, paths[-1], shade, width))
        falls.append(line(name, dates, -drawdowns(values), shade, width * 0.8))
    axis = _wealth_axis(min(map(np.min, paths)), max(map(np.max, paths)))
    note = "After costs" + (", on a log scale." if "type" in axis else ".")
    return [
        Chart("Growth of 1", growth, note, y={"hoverformat": ".3f", **axis}, height=340),
        Chart("Drawdown", falls, y={"tickformat": ".1~%"}, height=200, legend=False),
    ]


def _wealth_axis(low: float, high: float) -> Spec:
    if low <= 0 or not math.isfinite(high) or high < _LOG_FROM * low:
        return {}
    steps = next(steps for most, steps in _LOG_STEPS if high / low <= most)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [step * 10.0**power for power in powers for step in steps]
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}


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
        "Annualised IR by period", traces, note, period_axis(periods), {"hoverformat": ".2f"}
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
