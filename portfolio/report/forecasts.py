"""The section that sets the risk forecast before each trade against the risk that followed."""

import math

import pandas as pd

from portfolio.evaluation.history import rolling_volatility
from portfolio.report.blocks import Section, Tile
from portfolio.report.charts import BLUE, RED, SHARE_AXIS, Chart, line
from portfolio.report.record import TrackRecord
from portfolio.report.wording import percent, ratio
from portfolio.words import plural

_FEW_RETURNS, _ROLLING = 10, 21
_NO_RISK = 1e-9


def forecasts_section(record: TrackRecord) -> Section | None:
    returns = record.returns
    outcomes = {"volatility": returns["portfolio"]}
    if record.benchmark:
        outcomes["tracking error"] = returns["portfolio"] - returns["benchmark"]
    periods = returns["period"]
    tiles: list[Tile] = []
    charts, covered = [], 0
    for name, outcome in outcomes.items():
        column = f"forecast_{name.replace(' ', '_')}"
        forecast = periods.map(record.by_period(column)).astype(float)
        known = forecast.notna()
        if known.sum() < 2 or forecast.max() < _NO_RISK:
            continue
        expected = math.sqrt((forecast**2).mean())
        realised = outcome[known].std() * math.sqrt(record.periods_per_year)
        tiles += [
            Tile(f"Forecast {name}", percent(expected), "root mean square"),
            Tile(f"Realised {name}", percent(realised), f"{ratio(realised / expected)} × forecast"),
        ]
        charts.append(_chart(name, forecast, outcome, periods, record.periods_per_year))
        covered = max(covered, periods[known].nunique())
    if not charts:
        return None
    text = ["Each forecast was made before its trade, from that day's window alone."]
    if covered < (held := int((record.periods["n_observations"] > 0).sum())):
        text.append(f"The figures cover the {covered:,} of {plural(held, 'period')} that had one.")
    return Section("Forecast against outcome", text, tiles, charts, side_by_side=len(charts) > 1)


def _chart(
    name: str,
    forecast: "pd.Series[float]",
    outcome: "pd.Series[float]",
    periods: "pd.Series[int]",
    per_year: float,
) -> Chart:
    lengths = periods.map(periods.value_counts())
    if lengths.median() >= _FEW_RETURNS:
        spreads = outcome.groupby(periods).transform("std") * math.sqrt(per_year)
        realised, note = spreads.where(lengths >= _FEW_RETURNS), "Realised over each period."
    else:
        span = min(_ROLLING, len(outcome))
        realised = rolling_volatility(outcome, span, per_year).reindex(outcome.index)
        note = f"Realised over the last {span} returns."
    changes = (periods != periods.shift()) | (periods.index == periods.index[-1])
    dates, step = periods.index[changes], {"shape": "hv"}
    traces = [
        line("Realised", dates, realised[changes], BLUE, 1.2, line=step),
        line("Forecast", dates, forecast[changes], RED, 1.6, line=step),
    ]
    key = f"forecast-{name.replace(' ', '-')}"
    return Chart(f"Annualised {name}", traces, note, y=SHARE_AXIS, height=230, key=key)
