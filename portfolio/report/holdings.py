"""The section on what was held."""

import numpy as np
import pandas as pd

from portfolio.report.blocks import Section, Table, Tile
from portfolio.report.charts import BLUE, PALE, SHARE_AXIS, Chart, Trace, colour, line
from portfolio.report.record import TrackRecord
from portfolio.report.wording import count, day, percent
from portfolio.words import plural

_NAMED = 10
_RANKS = (
    (1, "Largest holding", "#143d6e"),
    (5, "2nd to 5th", BLUE),
    (20, "6th to 20th", "#6a9fd4"),
    (np.inf, "The rest", "#bdd5ec"),
)
_CASH, _BORROWED = "#e6dcb8", "#e3a49e"
_MOST_STEPS = 600  # about one a pixel
_NO_WEIGHT = 1e-9


def weights_section(record: TrackRecord) -> Section:
    periods, weights = record.periods, record.weights
    bands, note = _bands(weights)
    sides = {"above": weights["weight"].clip(lower=0), "below": weights["weight"].clip(upper=0)}
    traces = []
    for name, shade in _band_colours(bands).items():
        for stack, side in sides.items():
            levels = side[bands == name].groupby(weights["period"]).sum()
            if levels.any():
                # A holding's long and short sides are one entry of the legend.
                traces.append(layer(name, periods, levels, shade, stack))
    bank = record.by_period("bank")
    if (bank > _NO_WEIGHT).any():
        traces.append(layer("Cash", periods, bank.clip(lower=0), _CASH))
    if (bank < -_NO_WEIGHT).any():
        traces.append(layer("Borrowed", periods, bank.clip(upper=0), _BORROWED, "below"))
    held = periods["n_held"]
    text = (
        f"The portfolio held {count(held.mean())} assets on average, at most {count(held.max())}, "
        f"and {count(weights['symbol'].nunique())} different ones in all."
    )
    if (held == weights["symbol"].nunique()).all():
        text = f"The portfolio held {plural(int(held.max()), 'asset')} throughout."
    for name, when in (("held cash", bank > _NO_WEIGHT), ("borrowed", bank < -_NO_WEIGHT)):
        if when.any():
            text += f" It {name} in {when.sum():,} of {plural(len(bank), 'period')}."
    longs, shorts = (
        side.groupby(weights["period"]).sum().reindex(bank.index, fill_value=0)
        for side in sides.values()
    )
    if shorts.any():
        note = f"Short positions are below zero. {note}".strip()
    chart = Chart("Weights at each rebalance", traces, note, y=SHARE_AXIS, key="weights")
    drawn = periods["end"].max() > periods["start"].min()
    tiles = _exposures(longs, shorts) if (longs - shorts > 1.001).any() or shorts.any() else []
    return Section("Holdings", [text], tiles, [chart] * drawn, _latest_weights(record))


def _exposures(longs: "pd.Series[float]", shorts: "pd.Series[float]") -> list[Tile]:
    exposures = {
        "Long": longs,
        "Short": -shorts,
        "Gross exposure": longs - shorts,
        "Net exposure": longs + shorts,
    }
    return [
        Tile(name, percent(levels.mean(), 0), f"on average; at most {percent(levels.max(), 0)}")
        for name, levels in exposures.items()
        if shorts.any() or name == "Gross exposure"
    ]


def _bands(weights: pd.DataFrame) -> "tuple[pd.Series[str], str]":
    """Group holdings by name where a few names carry the portfolio, and otherwise by rank."""
    sizes = weights["weight"].abs()
    totals = sizes.groupby(weights["symbol"]).sum().sort_values(ascending=False, kind="stable")
    named = list(totals.index[:_NAMED])
    if totals[named].sum() >= 0.4 * totals.sum():
        others = f"The other {len(totals) - len(named):,}"
        labels = weights["symbol"].where(weights["symbol"].isin(named), others)
        order = list(dict.fromkeys([*named, others]))
        return labels.astype(pd.CategoricalDtype(order)).rename("band"), ""
    ranks = sizes.groupby(weights["period"]).rank(method="first", ascending=False)
    bands = pd.cut(ranks, [0, *(rank[0] for rank in _RANKS)], labels=[rank[1] for rank in _RANKS])
    return bands.rename("band"), "Too many assets to name, so grouped by size within each period."


def _band_colours(bands: "pd.Series[str]") -> dict[str, str]:
    by_rank = {name: shade for _, name, shade in _RANKS}
    return {
        name: by_rank.get(name, colour(position) if position < _NAMED else PALE)
        for position, name in enumerate(bands.cat.remove_unused_categories().cat.categories)
    }


def layer(
    name: str, periods: pd.DataFrame, values: "pd.Series[float]", shade: str, stack: str = "above"
) -> Trace:
    """One layer of a stack, level through each period. `values` is indexed by period."""
    levels = values.reindex(periods["period"], fill_value=0).tolist()
    dates = periods["start"].tolist()
    if (step := -(-len(dates) // _MOST_STEPS)) > 1:
        dates, levels = dates[::step], levels[::step]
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
    latest = weights[weights["period"] == last].sort_values("symbol")
    latest = latest.sort_values("weight", key=abs, ascending=False, kind="stable")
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
