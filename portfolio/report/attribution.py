"""The section on where the return and the risk came from, by asset and by sector."""

import pandas as pd

from portfolio.evaluation.attribution import contributions
from portfolio.report.assessment import Assessment
from portfolio.report.blocks import Section, Table
from portfolio.report.record import TrackRecord
from portfolio.report.wording import percent

_UNFOLDED = 15
_HEADINGS = {
    "weight": "Mean weight",
    "return": "Part of CAGR",
    "risk": "Share of risk",
    "forecast": "Forecast share",
}


def by_asset(record: TrackRecord) -> pd.DataFrame:
    """The columns of `_HEADINGS` that the record can give, the largest holding first."""
    held = record.periods.loc[record.periods["n_observations"] > 0].set_index("period")
    weights = record.weights[record.weights["period"].isin(held.index)]
    table = (weights["weight"].groupby(weights["symbol"]).sum() / len(held)).to_frame("weight")
    if record.gains is not None:
        table = table.join(contributions(record.gains, held["realised_return"], record.years))
    if "risk_share" in weights and (known := weights["risk_share"].notna()).any():
        shares = weights["risk_share"].groupby(weights["symbol"]).sum()
        table["forecast"] = shares / weights.loc[known, "period"].nunique()
    sizes = weights["weight"].abs().groupby(weights["symbol"]).sum()
    return table.loc[sizes.sort_values(ascending=False, kind="stable").index].dropna(
        axis=1, how="all"
    )


def attribution_section(found: Assessment) -> Section | None:
    assets = by_asset(found.record)
    if len(assets.columns) < 2:  # a run stored before gains were
        return None
    headings = [_HEADINGS[column] for column in assets.columns]

    def rows(table: pd.DataFrame) -> list[list[str]]:
        digits = [2 if column == "return" else 1 for column in table.columns]
        return [[str(name), *map(percent, values, digits)] for name, *values in table.itertuples()]

    wholes = {"weight": 1.0, "return": found.own["annual_return"], "risk": 1.0, "forecast": 1.0}
    whole = pd.Series(wholes, dtype=float)[assets.columns]
    ending = pd.DataFrame({"Cash, costs and fees": whole - assets.sum(), "Portfolio": whole}).T
    largest, rest = assets.iloc[:_UNFOLDED], assets.iloc[_UNFOLDED:]
    others = [rest.sum().to_frame(f"The other {len(rest):,}").T] if len(rest) else []
    tables = [Table(["Asset", *headings], rows(pd.concat([largest, *others, ending])))]
    if len(rest):
        tables.append(
            Table(["Asset", *headings], rows(rest), f"The other {len(rest):,}", folded=True)
        )
    title = "Return and risk by asset"
    if sectors := found.record.config.get("sectors"):
        grouped = assets.groupby(lambda symbol: sectors.get(symbol, "No sector")).sum()
        ordered = grouped.sort_values("weight", ascending=False)
        tables.append(Table(["Sector", *headings], rows(pd.concat([ordered, ending])), "By sector"))
        title += " and sector"
    text = "Each holding's gains, linked so that they add up to the CAGR."
    if "risk" in assets:
        text += " Its share of risk is its part in the variance of the periods' returns."
    if "forecast" in assets:
        text += " The forecast share is the mean of those estimated before each trade."
    return Section(title, [text], tables=tables)
