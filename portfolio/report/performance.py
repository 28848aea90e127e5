"""The headline figures, growth and drawdown, and the account in money."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from portfolio.evaluation.metrics import drawdowns, performance, wealth
from portfolio.report.assessment import Assessment
from portfolio.report.blocks import Section, Table, Tile
from portfolio.report.charts import BLUE, GREY, PALE, SERIES_COLOURS, Chart, Spec, bars, line
from portfolio.report.measures import MEASURES, interval_of, key_of_aim
from portfolio.report.record import TrackRecord
from portfolio.report.wording import count, day, percent, ratio

Curve = tuple[str, "pd.Series[float]", str, float]
"""A name, returns by date, a colour and a line width."""

_LOG_FROM = 4  # highest over lowest wealth
_LOG_STEPS = ((15, (1, 1.5, 2, 3, 5, 7)), (1000, (1, 2, 5)), (math.inf, (1,)))


def headline_tiles(found: Assessment) -> list[Tile]:
    """The measure that is judged, then those that everyone asks for."""
    first = key_of_aim(found.aim) if found.aim != "none" else "cagr"
    keys = list(dict.fromkeys([first, "cagr", "volatility", "sharpe", "drawdown", "sortino"]))[:5]

    def notes(key: str) -> list[str]:
        measure, span = MEASURES[key], interval_of(key, found.own)
        others = [
            f"{name} {measure.of(found.figures[column])}"
            for column, name in found.baselines.items()
            if not (measure.needs_benchmark and column == "benchmark")
        ]
        unit = [f"worst 5%, {found.record.about.get('frequency', 'one return')}"] * (key == "cvar")
        return [*unit, *[f"95%: {span}"] * bool(span), *others]

    return [
        Tile(MEASURES[key].label, MEASURES[key].of(found.own), "\n".join(notes(key)))
        for key in keys
    ]


def aim_chart(found: Assessment, in_sample_ir: float | None) -> Chart:
    key = key_of_aim(found.aim)
    measure, low, high = MEASURES[key], found.own.get(f"{key}_low"), found.own.get(f"{key}_high")
    whisker = {"color": "#1b2430", "thickness": 1.5}
    error = {} if low is None or high is None else {"array": [(high - low) / 2], **whisker}
    rows = [
        (name, found.figures[column][measure.column], SERIES_COLOURS[column])
        for column, name in found.series.items()
        if not (measure.needs_benchmark and column == "benchmark")
    ]
    if key == "ir" and in_sample_ir is not None:
        rows.append(("In sample", in_sample_ir, PALE))
    traces = [
        bars(
            name,
            [value],
            [row],
            shade,
            orientation="h",
            error_x={} if row else error,
            hoverinfo="x",
        )
        for row, (name, value, shade) in enumerate(rows)
    ]
    form = ".2f" if measure.write is ratio else ".2~%"
    return Chart(
        measure.label,
        traces,
        note="The whisker is the 95% interval." if error else "",
        x={"showgrid": True, "hoverformat": form, "fixedrange": True}
        | ({} if measure.write is ratio else {"tickformat": form}),
        y={"autorange": "reversed", "showgrid": False, "zeroline": False},
        layout={"hovermode": "closest", "bargap": 0.35},
        height=50 + 40 * len(rows),
        legend=False,
        rows=[name for name, _, _ in rows],
    )


def figures_table(found: Assessment, *, brief: bool = False) -> Table:
    """The portfolio beside its baselines. `brief` leaves out the rarer figures."""

    def row(label: str, column: str, write: Any, *, relative: bool = False) -> list[str]:
        cells = (
            "" if relative and name == "benchmark" else write(found.figures[name][column])
            for name in found.series
        )
        return [label, *cells]

    def measured(key: str) -> list[list[str]]:
        measure, span = MEASURES[key], interval_of(key, found.own)
        rows = [row(measure.label, measure.column, measure.write, relative=measure.needs_benchmark)]
        return rows + [["  95% interval", span, *[""] * len(found.baselines)]] * bool(span)

    rows = [] if brief else [row("Total return", "total_return", percent)]
    for key in ("cagr", "volatility", "sharpe", "sortino", "drawdown", "calmar"):
        rows += measured(key)
    if not brief or found.aim == "tail":
        frequency = found.record.about.get("frequency") or "one return"
        rows.append(row(f"CVaR 95%, {frequency}", "cvar", MEASURES["cvar"].write))
    if found.record.benchmark:
        rows.append(row("Beta", "beta", ratio, relative=True))
        rows += [*measured("alpha"), *measured("tracking-error"), *measured("ir")]
    return Table(["", *found.series.values()], rows)


def cash_note(record: TrackRecord) -> str:
    """What the Sharpe and Sortino ratios and alpha are measured over."""
    if record.config.get("risk_free_rate") is None:
        return "Ratios are over a risk-free rate of 0, as risk_free_rate is not set."
    rate = record.returns["risk_free"].mean() * record.periods_per_year
    return f"Ratios are over risk_free_rate, which averaged {percent(rate)}."


def curves_of(found: Assessment) -> list[Curve]:
    return [
        (name, found.returns[column], SERIES_COLOURS[column], 2 if column == "portfolio" else 1.3)
        for column, name in found.series.items()
    ]


def growth_section(found: Assessment) -> Section:
    text = "Equal weight holds every asset the model could choose, on the same dates and costs."
    return Section(
        "Growth and drawdown",
        [text] * ("equal_weight" in found.series),
        charts=wealth_charts(curves_of(found), found.record.periods["start"].iloc[0]),
    )


def wealth_charts(curves: Sequence[Curve], start: Any) -> list[Chart]:
    """Growth and drawdown from `start`, the close before the first return."""
    growth, falls, paths = [], [], []
    for place, (name, returns, shade, width) in enumerate(curves):
        dates, values = returns.index.insert(0, start), np.append(0.0, returns.to_numpy())
        paths.append(wealth(values))
        on_top = int(place == 0)
        growth.append(line(name, dates, paths[-1], shade, width, zorder=on_top))
        falls.append(line(name, dates, -drawdowns(values), shade, width * 0.8, zorder=on_top))
    axis = _wealth_axis(min(map(np.min, paths)), max(map(np.max, paths)))
    note = "After costs" + (", on a log scale." if "type" in axis else ".")
    return [
        Chart(
            "Growth of 1", growth, note, y={"hoverformat": ".3f", **axis}, height=340, key="growth"
        ),
        Chart("Drawdown", falls, y={"tickformat": ".1~%"}, height=200, key="drawdown"),
    ]


def _wealth_axis(low: float, high: float) -> Spec:
    if low <= 0 or not math.isfinite(high) or high < _LOG_FROM * low:
        return {}
    steps = next(steps for most, steps in _LOG_STEPS if high / low <= most)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [step * 10.0**power for power in powers for step in steps]
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}


def money_tiles(record: TrackRecord) -> list[Tile]:
    if (money := record.money) is None:
        return []
    currency, net = record.config.get("currency") or "", money.net_contributions
    ending = f"ran out on {day(money.depleted_on)}" if money.depleted_on else currency
    return [
        Tile("Initial capital", count(money.initial_capital), currency),
        *[Tile("Paid in" if net > 0 else "Withdrawn", count(abs(net)), currency)] * bool(net),
        Tile("Final wealth", count(money.final_wealth), ending),
        Tile("Money-weighted return", percent(money.money_weighted_return), "a year"),
    ]


def money_section(record: TrackRecord) -> Section | None:
    if (account := record.wealth) is None:
        return None
    paid = account["cash_flow"].cumsum()
    traces = [
        line("Wealth", account.index, account["wealth"], BLUE, 2),
        line("Paid in, less withdrawals", paid.index, paid, GREY, 1.3, line={"shape": "hv"}),
    ]
    axis = {"hoverformat": ",.0f", "rangemode": "tozero"}
    text = (
        "The money-weighted return depends on when money came and went. Every other return on "
        "this page is time-weighted, and does not."
    )
    chart = Chart("Wealth", traces, y=axis, key="wealth")
    return Section("Wealth and cash flows", [text], money_tiles(record), [chart])


def false_moves_section(found: Assessment) -> Section | None:
    record = found.record
    if (raw := record.raw_returns) is None:
        return None
    cash = record.returns["risk_free"].reindex(raw.index, fill_value=0).to_numpy(float)
    benchmark = raw["benchmark"].to_numpy(float)
    keys, rows = ("cagr", "volatility", "sharpe", "drawdown"), []
    for column, name in found.series.items():
        quoted = performance(raw[column].to_numpy(float), benchmark, record.periods_per_year, cash)
        for how, figures in (("without them", found.figures[column]), ("with them", vars(quoted))):
            rows.append([f"{name}, {how}", *(MEASURES[key].of(figures) for key in keys)])
    text = (
        "Some price moves were demonstrably false, and the rest of this page values the same "
        'weights without them. The warnings name them, and `suspect_prices = "warn"` keeps them.'
    )
    table = Table(["", *(MEASURES[key].label for key in keys)], rows)
    return Section("With and without false moves", [text], tables=[table])
