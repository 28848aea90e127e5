"""The sections on a record through time: its figures, years, months, falls and rolling risk."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from portfolio.evaluation import history
from portfolio.report.assessment import Assessment
from portfolio.report.blocks import Section, Table
from portfolio.report.charts import SERIES_COLOURS, Chart, Trace, bars, line
from portfolio.report.performance import cash_note, figures_table
from portfolio.report.wording import count, day, percent

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_GAIN, _LOSS = "42,157,110", "208,72,60"
_STYLES: tuple[dict[str, Any], ...] = ({"width": 1.8, "zorder": 1}, {"width": 1}, {"width": 1})
_WORST, _BINS = 5, 25
_MOST_POINTS = 1000
_FEWEST_ROLLED = 24


def figures_section(found: Assessment) -> Section:
    note = f"Annualised, except the total return, drawdown and CVaR. {cash_note(found.record)}"
    figures = replace(figures_table(found), title="Return and risk", note=note)
    return Section("Figures", tables=[figures, _extremes_table(found)], side_by_side=True)


def _extremes_table(found: Assessment) -> Table:
    returns, per_year = found.returns[list(found.series)], found.record.periods_per_year
    spans = {"year": history.compounded(returns)}
    if per_year >= len(_MONTHS):
        spans["month"] = history.compounded(returns, monthly=True)
    if found.record.about.get("frequency") == "daily":
        spans["day"] = returns
    rows = [
        [f"{label} {noun}{plural}", *(percent(value, digits) for value in values)]
        for noun, table in spans.items()
        for label, plural, values, digits in (
            ("Best", "", table.max(), 1),
            ("Worst", "", table.min(), 1),
            ("Positive", "s", (table > 0).mean(), 0),
        )
    ]
    growth = (1 + returns).clip(lower=0)
    for years in (1, 3, 5, 10):
        if (span := round(years * per_year)) < len(returns) and span:
            cagrs = growth.iloc[-span:].prod() ** (1 / years) - 1
            label = "Last year" if years == 1 else f"Last {years} years, CAGR"
            rows.append([label, *map(percent, cagrs)])
    note = "The first and last calendar year and month may be partial."
    return Table(["", *found.series.values()], rows, "Best, worst and latest", note)


def calendar_section(found: Assessment) -> Section:
    years = history.compounded(found.returns[list(found.series)])
    traces = [
        bars(name, years.index, years[column], SERIES_COLOURS[column])
        for column, name in found.series.items()
    ]
    dates = found.returns.index
    chart = Chart(
        "Calendar-year returns",
        traces,
        f"From {day(dates[0])} to {day(dates[-1])}.",
        x={"tickformat": "d"} | ({"dtick": 1} if len(years) < 8 else {}),
        y={"tickformat": ".1~%"},
        height=240,
        key="years",
    )
    rows = [[str(year), *map(percent, values)] for year, *values in years.itertuples()]
    listing = Table(["Year", *found.series.values()], rows, "Every calendar year", folded=True)
    has_months = found.record.periods_per_year >= len(_MONTHS)
    tables = [_heat_map(found, years["portfolio"]), listing] if has_months else [listing]
    return Section("Years and months", charts=[chart], tables=tables)


def _monthly_returns(found: Assessment) -> pd.DataFrame:
    months = history.compounded(found.returns[["portfolio"]], monthly=True)["portfolio"]
    return months.unstack().reindex(columns=range(1, len(_MONTHS) + 1))


def _heat_map(found: Assessment, years: "pd.Series[float]") -> Table:
    months = _monthly_returns(found)
    fullest = float(np.nanquantile(months.abs(), 0.97)) or 1.0

    def shade(value: float) -> str:
        strength = 0.7 * min(abs(value) / fullest, 1)
        return "" if math.isnan(value) else f"rgba({_GAIN if value > 0 else _LOSS},{strength:.2f})"

    def cell(value: float) -> str:
        return "" if math.isnan(value) else percent(value).removesuffix("%")

    listed = list(months.itertuples())
    return Table(
        ["", *_MONTHS, "Year"],
        [[str(year), *map(cell, values), cell(years[year])] for year, *values in listed],
        "Monthly returns, %",
        words=(),
        shades=[["", *map(shade, values), ""] for _, *values in listed],
    )


def months_chart(found: Assessment) -> Chart:
    """The heat map for a notebook. On the page it is a table, which a phone can show."""
    months = _monthly_returns(found)
    spec = {
        "type": "heatmap",
        "name": "Portfolio",
        "x": _MONTHS,
        "y": months.index.tolist(),
        "z": months.to_numpy().tolist(),
        "zmid": 0,
        "colorscale": [[0, f"rgb({_LOSS})"], [0.5, "#fff"], [1, f"rgb({_GAIN})"]],
        "showscale": False,
        "texttemplate": "%{z:.1%}",
        "zhoverformat": ".2%",
    }
    return Chart(
        "Monthly returns",
        [Trace("Portfolio", "", spec)],
        y={"autorange": "reversed", "dtick": 1, "showgrid": False},
        layout={"hovermode": "closest"},
        height=60 + 24 * len(months),
        legend=False,
        key="months",
    )


def risk_section(found: Assessment) -> Section:
    returns, start = found.returns["portfolio"], found.record.periods["start"].iloc[0]
    rows = [
        [
            percent(depth),
            day(peak),
            day(trough),
            "not yet" if pd.isna(recovery) else day(recovery),
            count(((returns.index[-1] if pd.isna(recovery) else recovery) - peak).days),
        ]
        for depth, peak, trough, recovery in history.worst_drawdowns(returns, start, _WORST).values
    ]
    table = Table(["Depth", "Peak", "Trough", "Recovered", "Days"], rows, "Worst drawdowns")
    return Section(
        "Risk through time",
        [] if rows else ["Wealth never fell."],
        charts=[*_rolling_charts(found), *_distribution(found)],
        tables=[table] * bool(rows),
        side_by_side=True,
    )


def _rolling_charts(found: Assessment) -> list[Chart]:
    returns, per_year = found.returns, found.record.periods_per_year
    # Whole years, and enough of them for a standard deviation to mean something.
    years = math.ceil(_FEWEST_ROLLED / per_year)
    span, words = round(years * per_year), "1 year" if years == 1 else f"{years} years"
    if len(returns) < 1.5 * span:
        span = len(returns) // 3
        words = f"{span} returns"
    if span < _FEWEST_ROLLED / 2:
        return []

    def traces(rolled: "dict[str, pd.Series[float]]") -> list[Trace]:
        step = 1 + len(returns) // _MOST_POINTS
        thinned = {column: values.iloc[::-step].iloc[::-1] for column, values in rolled.items()}
        return [
            line(name, thinned[column].index, thinned[column], SERIES_COLOURS[column], **style)
            for (column, name), style in zip(found.series.items(), _STYLES, strict=False)
            if column in thinned
        ]

    excess = returns[list(found.series)].sub(returns["risk_free"], axis="index")
    risks = {
        name: history.rolling_volatility(returns[name], span, per_year) for name in found.series
    }
    ratios = {name: history.rolling_ratio(excess[name], span, per_year) for name in found.series}
    percents = {"tickformat": ".1~%", "rangemode": "tozero"}
    charts = [
        Chart(f"Volatility over {words}", traces(risks), y=percents, height=230, key="volatility"),
        Chart(
            f"Sharpe ratio over {words}",
            traces(ratios),
            y={"hoverformat": ".2f"},
            height=230,
            key="sharpe",
        ),
    ]
    if found.record.benchmark:
        betas = {"portfolio": history.rolling_beta(excess["portfolio"], excess["benchmark"], span)}
        axis = {"hoverformat": ".2f", "rangemode": "tozero"}
        charts.append(Chart(f"Beta over {words}", traces(betas), y=axis, height=230, key="beta"))
    return charts


def _distribution(found: Assessment) -> list[Chart]:
    months = history.compounded(found.returns[list(found.series)], monthly=True)
    if len(months) < _FEWEST_ROLLED or found.record.periods_per_year < len(_MONTHS):
        return []
    shown = [column for column in found.series if column != "equal_weight"]
    edges = np.histogram_bin_edges(months[shown], _BINS)
    centres = (edges[1:] + edges[:-1]) / 2
    traces = [
        bars(
            found.series[name], centres, np.histogram(months[name], edges)[0], SERIES_COLOURS[name]
        )
        for name in shown
    ]
    axis = {"tickformat": ".1~%"}
    return [Chart("Months by return", traces, x=axis, height=230, key="distribution")]
