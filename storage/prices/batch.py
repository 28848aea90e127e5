"""The one shape in which every source hands over prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import pandas as pd

from storage.prices.events import AdjustmentFault


def no_actions() -> pd.DataFrame:
    return _empty_actions().copy(deep=False)


@cache
def _empty_actions() -> pd.DataFrame:
    """Building one takes a tenth as long as reading a small file."""
    text = pd.Index([], dtype=str)
    return pd.DataFrame(
        {"symbol": text, "date": pd.DatetimeIndex([]), "kind": text, "value": pd.Index([], float)}
    )


@dataclass(frozen=True)
class PriceBatch:
    """Prices as a source gave them, before any quality check.

    `rows` has the columns symbol (categorical text), date (datetime64 at midnight, no zone),
    close (as quoted; NaN where the source gives only an adjusted price) and adj_close (never NaN;
    equal to close where the source gives one price). Non-positive prices and duplicate dates
    are still in it: the store sets them aside and counts them.
    """

    source: str
    rows: pd.DataFrame
    price_column: str = ""
    """The heading that adj_close was read from, as the user would recognise it."""
    currencies: Mapping[str, str] = field(default_factory=dict)
    """By symbol, where the source says."""
    from_returns: bool = False
    """The prices were compounded from returns, so their level means nothing."""
    notes: tuple[str, ...] = ()
    """What was understood (encoding, date order, ...) and what was skipped."""
    actions: pd.DataFrame = field(default_factory=no_actions)
    """symbol, date (the ex-date), kind (split or dividend) and value: new shares per old share,
    or cash per share in the unit of that day's close."""
    raw_closes: bool = False
    """The closes are as traded and `actions` has all that adjusts them, even if that is nothing.
    The store then carries each action back over the prices of other sources."""
    faults: Mapping[str, Sequence[AdjustmentFault]] = field(default_factory=dict)
    """For each symbol whose prices were checked against its actions, what was wrong."""
    is_rates: bool = False
    """adj_close holds yearly rates as fractions, which may be zero or negative."""
    refused: Mapping[str, str] = field(default_factory=dict)
    """The series that could not be read, each with the reason."""
