"""The sections on what each period traded, left out and fell back on."""

from collections.abc import Callable
from functools import partial
from typing import Any

from portfolio.report.blocks import Section, Table, Tile
from portfolio.report.charts import BLUE, SHARE_AXIS, Chart, by_period, colour, period_axis
from portfolio.report.holdings import layer
from portfolio.report.record import TrackRecord
from portfolio.report.wording import count, day, percent, ratio
from portfolio.words import plural

_UNFOLDED = 10
_MOST_LISTED = 500
_REASONS = {
    "not_normal": "Failed the normality screen",
    "not_member": "Not in the universe at the time",
    "no_start_price": "No price at the window's start",
    "no_end_price": "No price at the window's end",
    "gap": "A gap in prices",
    "suspect_price": "A suspect price",
    "zero_variance": "A constant price",
    "max_universe": "Beyond max_universe",
}


def trading_section(record: TrackRecord) -> Section:
    periods = record.ongoing_trades
    turnover, cost = (periods[name].sum() / record.years for name in ("turnover", "cost"))
    tiles = [
        Tile("Turnover a year", percent(turnover, 0), "bought plus sold, after the first purchase"),
        Tile("Costs a year", percent(cost, 2), "of wealth"),
        Tile("Cost rate", f"{record.config.get('cost_bps', 0):g} bp", "of the value traded"),
    ]
    trace = by_period("Turnover", periods["start"], periods["turnover"], BLUE)
    chart = Chart(
        "Turnover", [trace], x=period_axis(periods), y=SHARE_AXIS, height=200, key="turnover"
    )
    charts = [chart] if periods["turnover"].any() else []
    return Section("Turnover and costs", tiles=tiles, charts=charts)


def exclusions_section(record: TrackRecord) -> Section | None:
    exclusions, not_normal = record.exclusions, record.not_normal
    periods, title = record.periods, "What was left out"
    if exclusions.empty:
        return None
    screen = ""
    if (exclusions["reason"] == "not_normal").any():
        screen = (
            f" {percent(not_normal, 0)} of the assets tested failed the Shapiro-Wilk test, and the "
            "screen removed them."
        )
    universe = periods["n_assets"].sum() + exclusions["n_assets"].sum()
    traces = [layer("Available", periods, periods.set_index("period")["n_assets"], "#bdd5ec")]
    rows = []
    for position, (reason, group) in enumerate(exclusions.groupby("reason")):
        name, counts = _REASONS.get(str(reason), str(reason)), group.set_index("period")["n_assets"]
        if reason != "max_universe":  # the user's own cap, which can dwarf the rest
            traces.append(layer(name, periods, counts, colour(position + 1)))
        mean = f"{counts.sum() / len(periods):,.1f}"
        rows.append([name, mean, count(counts.max()), percent(counts.sum() / universe)])
    text = (
        f"On average the portfolio could hold {periods['n_assets'].mean():,.1f} of "
        f"{count(universe / len(periods))} assets.{screen}"
    )
    return Section(
        title,
        [text],
        charts=[Chart("Assets by period", traces, height=220)],
        tables=[Table(["Reason", "Mean a period", "Most", "Share"], rows)],
    )


def periods_section(record: TrackRecord, noun: str = "period") -> Section:
    """The periods that did not go to plan, then all of them."""
    rows = record.periods.astype({"reason": object}).fillna({"reason": ""}).to_dict("records")
    fell_back = [
        [str(row["period"]), day(row["start"]), row["status"], row["fallback"], row["reason"]]
        for row in rows
        if isinstance(row["fallback"], str)
    ]
    total = plural(len(rows), noun)
    text = f"None of {total} fell back." if record.is_fitted else f"{total}."
    tables = []
    if fell_back:
        text = f"In {len(fell_back):,} of {total} the model gave no usable weights."
        columns = ["No.", "From", "Status", "Fallback", "Why"]
        folded = len(fell_back) > _UNFOLDED
        tables.append(
            Table(columns, fell_back[-_MOST_LISTED:], "Fallbacks", words=range(5), folded=folded)
        )
    cells: dict[str, tuple[str, Callable[[Any], str]]] = {
        "No.": ("period", str),
        "From": ("start", day),
        "Status": ("status", str),
        "Held": ("n_held", count),
        "Return": ("realised_return", percent),
        "Benchmark": ("benchmark_return", percent),
        "IR out of sample": ("out_of_sample_ir_annualised", ratio),
        "IR in sample": ("in_sample_ir_annualised", ratio),
        "Turnover": ("turnover", partial(percent, digits=0)),
        "Cash": ("bank", partial(percent, digits=0)),
    }
    hidden = [] if record.aim == "ir" else ["IR out of sample", "IR in sample"]
    hidden += ["Benchmark"] * (record.benchmark is None) + ["Status"] * (not record.is_fitted)
    columns = [heading for heading in cells if heading not in hidden]
    listing = [
        [cells[heading][1](row[cells[heading][0]]) for heading in columns]
        for row in rows[-_MOST_LISTED:]
    ]
    title = f"Every {noun}" if len(listing) == len(rows) else f"The last {len(listing)} {noun}s"
    words = range(3 if record.is_fitted else 2)
    tables.append(Table(columns, listing, title, words=words, folded=len(listing) > _UNFOLDED))
    return Section(f"{noun.capitalize()}s", [text], tables=tables)
