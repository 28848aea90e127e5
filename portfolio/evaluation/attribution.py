"""Where a record's return and risk came from."""

import math

import numpy as np
import pandas as pd

_FEWEST_PERIODS = 12


def contributions(gains: pd.DataFrame, realised: "pd.Series[float]", years: float) -> pd.DataFrame:
    """By symbol: `return`, its part of the CAGR, and `risk`, its share of the periods' variance.

    `gains` has period, symbol and gain, and `realised` is the return by period. Gains are linked
    as by Cariño, "Combining attribution effects over time", so that with costs and interest, which
    are what is left, they add up to the CAGR. NaN after ruin, and `risk` on few periods.
    """
    realised = realised.dropna()
    gains = gains[gains["period"].isin(realised.index)]

    def total(by_period: "pd.Series[float]") -> "pd.Series[float]":
        return (gains["gain"] * gains["period"].map(by_period)).groupby(gains["symbol"]).sum()

    found = pd.DataFrame({"return": np.nan, "risk": np.nan}, index=total(realised).index)
    if len(realised) and realised.min() > -1:
        logs = pd.Series(np.log1p(realised))
        growth = float(logs.sum()) / years
        with np.errstate(over="ignore"):
            to_cagr = np.expm1(growth) / growth if growth else 1.0
        found["return"] = total((logs / realised).fillna(1.0)) / years * to_cagr
    centred = realised - realised.mean()
    if len(realised) >= _FEWEST_PERIODS and math.sqrt(squares := centred @ centred) > 1e-12:
        found["risk"] = total(centred) / squares
    return found
