"""The sections on what was held, traded and left out."""

import numpy as np
import pandas as pd

from portfolio.report.blocks import Section, Table, Tile
from portfolio.report.charts import BLUE, PALE, Chart, Trace, by_period, colour, line, period_axis
from portfolio.report.record import TrackRecord
from portfolio.report.wording import count, day, percent, ratio
from portfolio.words import plural

_NAMED = 10
_RANKS = (
    (1, "Largest holding", "#143d6e"),
    (5, "2nd to 5th", BLUE),
    (20, "6th to 20th", "#6a9fd4"),
    (np.inf, "The rest", "#bdd5ec"),
)
_DEPOSIT, _LOAN = "#e6dcb8", "#e3a49e"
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
_PERCENT = {"tickformat": ".2~%", "rangemode": "tozero"}


def weights_section(record: TrackRecord) -> Section:
    periods, weights = record.periods, record.weights
    bands, note = _bands(weights)
    shares = weights.groupby(["period", bands])["weight"].sum()
    traces = [
        _layer(name, periods, shares.xs(name, level=1), shade)
        for name, shade in _band_colours(bands).items()
    ]
    bank = periods.set_index("period")["bank"]
    if (bank > 1e-9).any():
        traces.append(_layer("Deposit", periods, bank.clip(lower=0), _DEPOSIT))
    if (bank < -1e-9).any():
        traces.append(_layer("Loan", periods, bank.clip(upper=0), _LOAN, "below"))
    held = periods["n_held"]
    text = (
        f"The portfolio held {count(held.mean())} assets on average, at most {count(held.max())}, "
        f"and {count(weights['symbol'].nunique())} different ones in all. "
    )
    if (bank.abs() > 1e-9).any():
        text += (
            f"It had a loan in {(bank < -1e-9).sum():,} and a deposit in {(bank > 1e-9).sum():,} "
            f"of {plural(len(bank), 'period')}."
        )
    else:
        text += "It had no deposit and no loan."
    chart = Chart("Weights at each rebalance", traces, note, y=_PERCENT)
    drawn = periods["end"].max() > periods["start"].min()
    return Section("Holdings", [text], charts=[chart] * drawn, tables=_latest_weights(record))


def _bands(weights: pd.DataFrame) -> "tuple[pd.Series[str], str]":
    """Group holdings by name where a few names carry the portfolio, and otherwise by rank."""
    totals = weights.groupby("symbol")["weight"].sum().sort_values(ascending=False, kind="stable")
    named = list(totals.index[:_NAMED])
    if totals[named].sum() >= 0.4 * totals.sum():
        others = f"The other {len(totals) - len(named):,}"
        labels = weights["symbol"].where(weights["symbol"].isin(named), others)
        order = list(dict.fromkeys([*named, others]))
        return labels.astype(pd.CategoricalDtype(order)).rename("band"), ""
    ranks = weights.groupby("period")["weight"].rank(method="first", ascending=False)
    bands = pd.cut(ranks, [0, *(rank[0] for rank in _RANKS)], labels=[rank[1] for rank in _RANKS])
    return bands.rename("band"), "Too many assets to name, so grouped by size within each period."


def _band_colours(bands: "pd.Series[str]") -> dict[str, str]:
    by_rank = {name: shade for _, name, shade in _RANKS}
    return {
        name: by_rank.get(name, colour(position) if position < _NAMED else PALE)
        for position, name in enumerate(bands.cat.remove_unused_categories().cat.categories)
    }


def _layer(
    name: str, periods: pd.DataFrame, values: "pd.Series[float]", shade: str, stack: str = "above"
) -> Trace:
    """One layer of a stack, level through each period. `values` is indexed by period."""
    levels = values.reindex(periods["period"], fill_value=0).tolist()
    dates = periods["start"].tolist()
    if periods["end"].iloc[-1] > dates[-1]:
        dates, levels = [*dates, periods["end"].iloc[-1]], [*levels, levels[-1]]
    return line(
        name, dates, levels, shade, 0, line={"shape": "hv"}, stackgroup=stack, fillcolor=shade
    )


def _latest_weights(record: TrackRecord) -> list[Table]:
    weights = record.weights
    if weights.empty:
        return []
    last = weights["period"].max()
    latest = weights[weights["period"] == last].sort_values(
        ["weight", "symbol"], ascending=[False, True]
    )
    by_symbol = weights.groupby("symbol")["weight"]
    means, times = by_symbol.sum() / len(record.periods), by_symbol.size()
    rows = [
        [symbol, percent(weight, 2), percent(means[symbol], 2), count(times[symbol])]
        for symbol, weight in zip(latest["symbol"], latest["weight"], strict=True)
    ]
    columns = ["Symbol", "Weight", "Mean weight", "Periods held"]
    date = day(record.periods.set_index("period")["start"][last])
    tables = [Table(columns, rows[:_NAMED], f"Largest holdings on {date}")]
    if len(rows) > _NAMED:
        tables.append(Table(columns, rows[_NAMED:], f"{len(rows) - _NAMED:,} more", folded=True))
    return tables


def trading_section(record: TrackRecord) -> Section:
    periods = record.periods
    years = len(record.returns) / record.periods_per_year
    tiles = [
        Tile("Turnover a year", percent(periods["turnover"].sum() / years, 0), "bought plus sold"),
        Tile("Costs a year", percent(periods["cost"].sum() / years, 2), "of wealth"),
        Tile("Cost rate", f"{record.config.get('cost_bps', 0):g} bp", "of the value traded"),
    ]
    charts = [
        Chart(
            title,
            [by_period(title, periods["start"], values, BLUE)],
            x=period_axis(periods["start"]),
            y=_PERCENT,
            height=200,
        )
        for title, values in (("Turnover", periods["turnover"]), ("Cost", periods["cost"]))
    ]
    return Section("Turnover and costs", tiles=tiles, charts=charts, side_by_side=True)


def exclusions_section(record: TrackRecord) -> Section:
    exclusions, not_normal = record.exclusions, record.not_normal
    periods, title = record.periods, "What was left out"
    screen = "No asset was tested for normality."
    if not_normal is not None:
        removed = (exclusions["reason"] == "not_normal").any()
        screen = f"{percent(not_normal, 0)} of the assets tested failed the Shapiro-Wilk test"
        screen += ", and the screen removed them." if removed else "; the screen removed none."
    if exclusions.empty:
        return Section(title, [f"Every asset was available to the model in every period. {screen}"])
    universe = periods["n_assets"].sum() + exclusions["n_assets"].sum()
    traces = [_layer("Available", periods, periods.set_index("period")["n_assets"], "#bdd5ec")]
    rows = []
    for position, (reason, group) in enumerate(exclusions.groupby("reason")):
        name, counts = _REASONS.get(str(reason), str(reason)), group.set_index("period")["n_assets"]
        if reason != "max_universe":  # the user's own cap, which can dwarf the rest
            traces.append(_layer(name, periods, counts, colour(position + 1)))
        mean = f"{counts.sum() / len(periods):,.1f}"
        rows.append([name, mean, count(counts.max()), percent(counts.sum() / universe)])
    text = (
        f"On average the model could choose from {count(periods['n_assets'].mean())} of "
        f"{count(universe / len(periods))} assets. {screen}"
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
    text = f"No {noun} fell back: the model's weights were used throughout."
    tables = []
    if fell_back:
        text = f"In {len(fell_back):,} of {total} the model gave no usable weights."
        columns = ["No.", "From", "Status", "Fallback", "Why"]
        folded = len(fell_back) > _NAMED
        tables.append(Table(columns, fell_back, "Fallbacks", words=range(5), folded=folded))
    listing = [
        [
            str(row["period"]),
            day(row["start"]),
            row["status"],
            count(row["n_held"]),
            ratio(row["in_sample_ir_annualised"]),
            ratio(row["out_of_sample_ir_annualised"]),
            percent(row["realised_return"]),
            percent(row["benchmark_return"]),
            percent(row["turnover"], 0),
            percent(row["bank"], 0),
        ]
        for row in rows
    ]
    columns = ["No.", "From", "Status", "Held", "IR in sample", "IR out of sample", "Return"]
    columns += ["Benchmark", "Turnover", "Bank"]
    folded = len(listing) > _NAMED
    tables.append(Table(columns, listing, f"Every {noun}", words=range(3), folded=folded))
    return Section(f"{noun.capitalize()}s and fallbacks", [text], tables=tables)
