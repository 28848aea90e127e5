"""What an ingest did to the store."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass
class RateSummary:
    """What storing rates did, or in a dry run would do."""

    symbols: list[str] = field(default_factory=list)
    added: int = 0
    superseded: int = 0
    """Stored rates that were replaced. They are kept in `set_aside_rates`."""
    overruled: int = 0
    """Rates that differ from those of a source that ends later, and are not used."""
    duplicates: int = 0
    were_prices: list[str] = field(default_factory=list)
    """Series that had been stored as prices, which are now set aside."""


@dataclass(frozen=True)
class InferredSplit:
    symbol: str
    first_date: dt.date
    last_date: dt.date
    ratio: float


@dataclass(frozen=True)
class FaultyAdjustment:
    symbol: str
    date: dt.date
    repaired: bool
    detail: str


@dataclass(frozen=True)
class StoreSummary:
    """What storing did, or in a dry run would do."""

    symbols: tuple[str, ...]
    """Those that the sources named, but for the refused."""
    added: int
    superseded: int
    """Stored prices that were replaced or rescaled. They are kept in `set_aside_prices`."""
    non_positive: int
    duplicates: int
    """Rows that conflict with another of the same source and date."""
    restated: tuple[str, ...]
    overruled: tuple[str, ...]
    """Symbols with a source that differs from prices that end later or are better adjusted."""
    unchecked: tuple[str, ...]
    """Symbols joined across no shared date."""
    refused: Mapping[str, str]
    """Symbols that were left as they were, with the reason."""
    findings: Mapping[str, int]
    """By kind, for the symbols that changed."""
    actions: Mapping[str, int]
    """The splits and dividends that are new to the store, by kind."""
    inferred_splits: tuple[InferredSplit, ...]
    adjustments: tuple[FaultyAdjustment, ...]
    """Those that are new to the store."""
    rates: RateSummary
