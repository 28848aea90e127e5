"""What ingesting would find in a frame of prices, for callers that have no store."""

import numpy as np
import pandas as pd

from portfolio.prices.calendar import day_numbers
from portfolio.prices.detection import Finding, detect, unpriced
from portfolio.prices.suspects import no_findings


def find_suspects(prices: pd.DataFrame, conflicts: pd.DataFrame | None = None) -> pd.DataFrame:
    """The findings, as the store gives them. `conflicts` marks dates that had several prices."""
    days = day_numbers(prices.index).astype(np.int32)
    rows: list[tuple[str, str, int, int, int]] = []
    for symbol, values in zip(
        prices.columns, np.ascontiguousarray(prices.to_numpy().T), strict=True
    ):
        usable = (values > 0) & (values < np.inf)
        found: list[Finding] = detect(days[usable], values[usable])
        if (unusable := ~usable & ~np.isnan(values)).any():
            found += unpriced("non_positive", days[unusable], days[usable])
        if conflicts is not None and symbol in conflicts:
            found += unpriced("duplicate", days[conflicts[symbol].to_numpy()], days[usable])
        for each in found:
            rows.append((symbol, each.kind, each.first_date, each.last_date, each.known_on))
            if each.began_as_jump:  # which is all that could be known on its first day
                rows.append((symbol, "jump", each.first_date, each.first_date, each.first_date))
    empty = no_findings()
    if not rows:
        return empty
    findings = pd.DataFrame(rows, columns=empty.columns)
    dates = {name: pd.to_datetime(findings[name], unit="D") for name in empty.columns[2:]}
    return findings.assign(**dates).sort_values(["symbol", "first_date", "kind"], ignore_index=True)


def final_zeros(prices: pd.DataFrame) -> dict[str, pd.Timestamp]:
    """The first zero of each series that ends in two or more. One may be a vendor's blank."""
    values, found = prices.to_numpy(), {}
    for column in np.flatnonzero((values == 0).any(axis=0)).tolist():
        priced, zeros = (
            np.flatnonzero(rows) for rows in (values[:, column] > 0, values[:, column] == 0)
        )
        if len(priced) and len(final := zeros[zeros > priced[-1]]) > 1:
            found[prices.columns[column]] = prices.index[final[0]]
    return found
