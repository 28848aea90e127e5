"""The section that sets a model's promised risk against what followed."""

import numpy as np
import pandas as pd

from portfolio.evaluation.bootstrap import LEVEL
from portfolio.evaluation.coverage import Coverage, coverage, tail_loss
from portfolio.report.blocks import Section, Tile
from portfolio.report.charts import BLUE, RED, Chart, by_period, period_axis, points
from portfolio.report.record import TrackRecord
from portfolio.report.wording import p_equals, p_value, percent
from portfolio.words import plural

_FEW_OUTCOMES = 50


def tested_promises(record: TrackRecord) -> pd.DataFrame:
    """Each period's promise and the breaches that followed, as in the view `run_promises`."""
    periods = record.periods.set_index("period")
    horizon, whole = periods["promised_horizon"].astype(float), periods["realised_return"]
    daily = record.returns.set_index("period")["portfolio"]
    # A short period is no test of the promise, unless ruin is what cut it short.
    tested = (horizon > 1) & ((periods["n_observations"] == horizon) | (whole <= -1))
    outcomes = pd.concat([daily[daily.index.isin(periods.index[horizon == 1])], whole[tested]])
    breached = outcomes < periods["promised_target"].reindex(outcomes.index) - 1e-12
    counts = breached.groupby("period").agg(n_outcomes="size", n_breaches="sum")
    promised = {
        "target": periods["promised_target"],
        "probability": periods["promised_probability"],
    }
    return pd.DataFrame(promised).join(counts, how="inner").reset_index()


def measured_coverage(promises: pd.DataFrame) -> Coverage:
    return coverage(
        *(promises[name].to_numpy() for name in ("probability", "n_outcomes", "n_breaches"))
    )


def understated(found: Coverage) -> bool:
    return found.p_value <= LEVEL and found.breaches > found.expected


def finding(found: Coverage) -> str:
    seen = (
        f"returns fell below the model's target {plural(found.breaches, 'time')} "
        f"in {found.outcomes:,}, where it promised about {found.expected:,.1f} "
        f"({p_equals(found.p_value)})"
    )
    if understated(found):
        return f"The model understated its risk: {seen}."
    if found.p_value <= LEVEL:
        return f"The model overstated its risk: {seen}."
    weak = " So few outcomes can show only a large error." if found.outcomes < _FEW_OUTCOMES else ""
    return f"The promise is not rejected: {seen}.{weak}"


def promises_section(record: TrackRecord, promises: pd.DataFrame, found: Coverage) -> Section:
    tested = promises.merge(record.periods, on="period")
    tiles = [
        Tile("Promised", percent(found.expected / found.outcomes), "of returns below target"),
        Tile("Realised", percent(found.breaches / found.outcomes), "after costs"),
        Tile("Coverage test", p_value(found.p_value), "exact two-sided p-value"),
    ]
    if tested["promised_tail_loss"].notna().all():
        share = found.expected / found.outcomes
        held = record.returns.loc[record.returns["period"].isin(tested["period"]), "portfolio"]
        promised = np.average(tested["promised_tail_loss"], weights=tested["n_outcomes"])
        realised = tail_loss(held.to_numpy(), share)
        tiles += [
            Tile("Promised CVaR", percent(promised, 2), "mean of the periods"),
            Tile("Realised CVaR", percent(realised, 2), f"mean loss, worst {percent(share)}"),
        ]
    return Section("Promised against realised risk", [finding(found)], tiles, [_chart(tested)])


def _chart(tested: pd.DataFrame) -> Chart:
    starts = tested["start"]
    if tested["n_outcomes"].max() > 1:
        title = "Share of returns below the target, by period"
        realised, promised = tested["n_breaches"] / tested["n_outcomes"], tested["probability"]
    else:
        title = "Each period's return against its target"
        realised, promised = tested["realised_return"], tested["target"]
    mark = {"symbol": "line-ew", "line": {"color": RED, "width": 2}}
    traces = [
        by_period("Realised", starts, realised, BLUE),
        points("Promised", starts, promised, RED, 12, marker=mark),
    ]
    return Chart(title, traces, x=period_axis(starts), y={"tickformat": ".1~%"})
