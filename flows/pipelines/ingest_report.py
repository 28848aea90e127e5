"""What an ingest understood, did and could not do, as data and in words."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from portfolio.errors import InputError, PortfolioError, TemporaryError
from portfolio.words import plural, some_of
from storage.prices.batch import PriceBatch
from storage.prices.summary import RateSummary, StoreSummary

_NAMED = 5
_LISTED = 10


@dataclass(frozen=True)
class SourceSummary:
    source: str
    symbols: tuple[str, ...]
    rows: int
    first_date: dt.date | None
    last_date: dt.date | None
    price_column: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, batch: PriceBatch) -> "SourceSummary":
        dates = batch.rows["date"]
        return cls(
            source=batch.source,
            symbols=tuple(batch.rows["symbol"].unique()),
            rows=len(dates),
            first_date=dates.min().date() if len(dates) else None,
            last_date=dates.max().date() if len(dates) else None,
            price_column=batch.price_column,
            notes=batch.notes,
        )


@dataclass(frozen=True)
class Failure:
    name: str
    """A symbol, or for the cause `unreadable` perhaps a file."""
    cause: str
    """unreadable, cannot_join, or a `storage.sources.yahoo.Cause`."""
    message: str
    may_pass: bool = False


@dataclass(frozen=True)
class IngestReport:
    sources: tuple[SourceSummary, ...]
    stored: StoreSummary
    failures: tuple[Failure, ...]
    skipped: tuple[str, ...]
    """Notes on the files in folders that hold no prices."""
    dry_run: bool
    null_bars: Mapping[str, dt.date] = field(default_factory=dict)
    """The symbols whose latest finished session Yahoo has no price for yet, with its date."""

    def raise_for_failures(self) -> None:
        """For callers that cannot go on with part of what they asked for."""
        if not self.failures:
            return
        names = defaultdict(list)
        for failure in self.failures:
            names[failure.message].append(failure.name)
        reasons = [f"{some_of(failed)}: {text.rstrip('.')}." for text, failed in names.items()]
        if len(reasons) > _NAMED:
            reasons[_NAMED:] = [f"And {len(reasons) - _NAMED:,} more, which --json lists."]
        if (self.stored.symbols or self.stored.rates.symbols) and not self.dry_run:
            reasons.append("The rest was stored.")
        may_pass = any(failure.may_pass for failure in self.failures)
        error = (_SourceUnavailable if may_pass else _SourceRefused)(" ".join(reasons))
        error.report = self
        raise error

    def warnings(self) -> list[str]:
        stored = self.stored
        about_symbols = {
            f"restated; {plural(stored.superseded, 'stored price')} replaced or rescaled, and "
            "kept in set_aside_prices": stored.restated,
            "a source differs from later or better adjusted prices, which stay; any further "
            "dates were rescaled to fit (--replace stores a source as it is)": stored.overruled,
            "joined to prices that share no date, so a change of adjustment basis cannot be "
            "ruled out; overlapping files avoid that": stored.unchecked,
            "Yahoo's latest bar is still null, so the prices end earlier; try again later": [
                f"{symbol} ({day})" for symbol, day in self.null_bars.items()
            ],
            "now stored as rates; the prices of that name are kept in set_aside_prices": (
                stored.rates.were_prices
            ),
        }
        set_aside = {
            "zero, negative or infinite": stored.non_positive,
            "conflicting duplicate": stored.duplicates,
        }
        lines = [f"{some_of(names)}: {text}." for text, names in about_symbols.items() if names]
        lines += [f"Set aside {plural(n, f'{kind} price')}." for kind, n in set_aside.items() if n]
        lines += _about_rates(stored.rates) + _about_actions(stored)
        if stored.findings:
            lines.append(f"Findings: {by_kind(stored.findings)}. `portfolio check` lists them.")
        return lines


def _about_rates(rates: RateSummary) -> list[str]:
    counts = {
        "replaced": rates.superseded,
        "overruled by a source that ends later": rates.overruled,
        "in conflict with another of the same date": rates.duplicates,
    }
    return [f"{plural(n, 'rate')} {why}: see set_aside_rates." for why, n in counts.items() if n]


def _about_actions(stored: StoreSummary) -> list[str]:
    splits = [
        f"{each.symbol}: the restatement looks like a split of {each.ratio:g} new shares per old, "
        + (
            f"on {each.last_date}."
            if each.first_date == each.last_date
            else f"between {each.first_date} and {each.last_date}."
        )
        for each in stored.inferred_splits
    ]
    faults = [
        f"{each.symbol}: Yahoo's adjustment on {each.date} "
        f"{'was repaired' if each.repaired else 'is in doubt'}: {each.detail}."
        for each in stored.adjustments
    ]
    for lines, table in ((splits, "corporate_actions"), (faults, "adjustment_faults")):
        if len(lines) > _LISTED:
            lines[_LISTED:] = [f"And {len(lines) - _LISTED:,} more, in the table {table}."]
    return splits + faults


class IncompleteIngest(PortfolioError):
    """Some files or symbols failed."""

    report: IngestReport


class _SourceRefused(IncompleteIngest, InputError):
    pass


class _SourceUnavailable(IncompleteIngest, TemporaryError):
    pass


def by_kind(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in sorted(counts.items()))
