"""The section that sets the tail risk that a model expected against what followed."""

from typing import Literal

import numpy as np
import pandas as pd

from portfolio.evaluation.bootstrap import LEVEL
from portfolio.evaluation.coverage import Coverage, coverage, tail_loss
from portfolio.report.blocks import Section, Table
from portfolio.report.charts import (
    BLUE,
    MOST_BARS,
    RED,
    Chart,
    by_period,
    line,
    period_axis,
    points,
)
from portfolio.report.record import TrackRecord
from portfolio.report.wording import MISSING, p_equals, p_value, percent
from portfolio.words import plural

_FEW_OUTCOMES = 50

Source = Literal["forecast", "promised"]
"""The prefix of the columns of `periods`: out of sample, or the model's own figure in sample."""
_NAMES: dict[Source, str] = {"forecast": "Forecast", "promised": "In sample"}


def tested_promises(record: TrackRecord, source: Source = "promised") -> pd.DataFrame:
    """Each period's promise and the breaches that followed, as in the view `run_promises`."""
    periods = record.periods.set_index("period")
    horizon, target, probability = (
        record.by_period(f"{source}_{name}").astype(float)
        for name in ("horizon", "target", "probability")
    )
    whole = periods["realised_return"]
    daily = record.returns.set_index("period")["portfolio"]
    # A short period is no test of the promise, unless ruin is what cut it short.
    tested = (horizon > 1) & ((periods["n_observations"] == horizon) | (whole <= -1))
    outcomes = pd.concat([daily[daily.index.isin(periods.index[horizon == 1])], whole[tested]])
    breached = outcomes < target.reindex(outcomes.index) - 1e-12
    counts = breached.groupby("period").agg(n_outcomes="size", n_breaches="sum")
    promised = {"target": target, "probability": probability}
    return pd.DataFrame(promised).join(counts, how="inner").reset_index()


def measured_coverage(promises: pd.DataFrame) -> Coverage:
    return coverage(
        *(promises[name].to_numpy() for name in ("probability", "n_outcomes", "n_breaches"))
    )


def understated(found: Coverage) -> bool:
    return found.p_value <= LEVEL and found.breaches > found.expected


def finding(found: Coverage, source: Source) -> str:
    subject = "The forecast" if source == "forecast" else "The in-sample figure"
    seen = (
        f"returns fell below its threshold {plural(found.breaches, 'time')} in "
        f"{found.outcomes:,}, where it expected about {found.expected:,.1f} "
        f"({p_equals(found.p_value)})"
    )
    if understated(found):
        return f"{subject} understated the risk: {seen}."
    if found.p_value <= LEVEL:
        return f"{subject} overstated the risk: {seen}."
    weak = " So few outcomes can show only a large error." if found.outcomes < _FEW_OUTCOMES else ""
    return f"{subject} is not rejected: {seen}.{weak}"


def promises_of(record: TrackRecord) -> dict[Source, pd.DataFrame]:
    """Those that some outcome tested, the forecast first."""
    tested = {source: tested_promises(record, source) for source in _NAMES}
    return {source: promises for source, promises in tested.items() if len(promises)}


def risk_remarks(record: TrackRecord) -> list[str]:
    """For the verdict, if the figure that a user would plan on was too low."""
    for source, promises in list(promises_of(record).items())[:1]:
        if understated(found := measured_coverage(promises)):
            return [finding(found, source)]
    return []


def promises_section(record: TrackRecord) -> Section | None:
    if not (tested := promises_of(record)):
        return None
    coverages = {source: measured_coverage(promises) for source, promises in tested.items()}
    columns = [_column(record, source, tested[source], coverages[source]) for source in tested]
    rows = [[label, *(column.get(label, MISSING) for column in columns)] for label in columns[0]]
    note = "Plan on the forecast. The model's own figure is fitted to the window, so too hopeful."
    table = Table(["", *(_NAMES[source] for source in tested)], rows, note=note * (len(tested) > 1))
    source, promises = next(iter(tested.items()))
    return Section(
        "Tail risk against outcome",
        [finding(found, source) for source, found in coverages.items()],
        charts=[_chart(promises.merge(record.periods, on="period"), _NAMES[source])],
        tables=[table],
    )


def _column(
    record: TrackRecord, source: Source, promises: pd.DataFrame, found: Coverage
) -> dict[str, str]:
    def mean(values: "pd.Series[float]") -> float:
        return float(np.average(values, weights=promises["n_outcomes"]))

    share = found.expected / found.outcomes
    tail_losses = promises["period"].map(record.by_period(f"{source}_tail_loss")).astype(float)
    cells = {
        "Value at risk, mean of the periods": percent(-mean(promises["target"]), 2),
        "Expected share of returns beyond it": percent(share),
        "Realised share, after costs": percent(found.breaches / found.outcomes),
        "Coverage test, p-value": p_value(found.p_value),
    }
    if tail_losses.notna().all():
        held = record.returns.loc[record.returns["period"].isin(promises["period"]), "portfolio"]
        cells["Expected CVaR"] = percent(mean(tail_losses), 2)
        cells["Realised CVaR"] = percent(tail_loss(held.to_numpy(), share), 2)
    return cells


def _chart(tested: pd.DataFrame, name: str) -> Chart:
    starts = tested["start"]
    if tested["n_outcomes"].max() > 1:
        title = "Share of returns below the threshold, by period"
        realised, promised = tested["n_breaches"] / tested["n_outcomes"], tested["probability"]
    else:
        title = "Each period's return against its threshold"
        realised, promised = tested["realised_return"], tested["target"]
    mark = {"symbol": "line-ew", "line": {"color": RED, "width": 2}}
    expected = (
        points(name, starts, promised, RED, 12, marker=mark)
        if len(starts) <= MOST_BARS
        else line(name, starts, promised, RED)
    )
    traces = [by_period("Realised", starts, realised, BLUE), expected]
    return Chart(title, traces, x=period_axis(starts), y={"tickformat": ".1~%"}, key="tail")
