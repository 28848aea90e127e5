"""Reads a file's first table of series, and joins the sheets or tables that continue it."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from portfolio.errors import InputError
from portfolio.prices.currencies import pair_of
from portfolio.prices.yields import RATE_CODES
from storage.sources.files.cells.grid import Grid
from storage.sources.files.cells.opening import open_table
from storage.sources.files.folders import bare_name
from storage.sources.files.options import ReadOptions
from storage.sources.files.refusals import NoTableError, NotPrices, listed
from storage.sources.files.series.magnitudes import look_like_returns
from storage.sources.files.series.observations import Observations
from storage.sources.files.series.observing import observe
from storage.sources.files.series.rates import without_yields
from storage.sources.files.spellings.headings import PRICE_ROLES, as_symbol
from storage.sources.files.spellings.vocabulary import Role
from storage.sources.files.tables.columns import Layout
from storage.sources.files.tables.layout import find_layout
from storage.sources.files.tables.sections import FirstTable, note_skipped, read_first_table
from storage.sources.files.tables.table import Table, dated_table

_TICKER = re.compile(r"[A-Z0-9^][A-Z0-9.=-]{0,11}|.+ (Equity|Index|Curncy|Comdty)")


@dataclass(frozen=True)
class Sheet:
    table: Table
    layout: Layout
    found: Observations
    name: str


def read_sheets(path: Path, options: ReadOptions) -> Sheet:
    """The first sheet, with the observations of all that were read."""
    telling = RATE_CODES.search(options.symbol or "") or pair_of(options.symbol or "")
    alias = options.symbol if telling else None
    read = partial(_read_table, options=options, alias=alias or bare_name(path))

    def read_sheet(grid: Grid) -> Sheet:
        return _with_later_tables(read_first_table(grid, options, read), read)

    opened = open_table(path, options, read_sheet)
    first = opened.found
    sheets = [first]
    for grid in () if first.layout.wide else opened.later_sheets:
        if _has_headings(grid, first.layout):
            try:
                sheets.append(read_sheet(grid))
            except NoTableError:
                continue
            except InputError as error:
                raise InputError(f"sheet {grid.sheet!r}: {error}") from None
    names = [sheet.table.grid.sheet for sheet in sheets]
    found = _joined(sheets, "sheets") if len(sheets) > 1 else first.found
    if others := [name for name in opened.sheet_names if name not in names]:
        found = found.noting(f"skipped sheets {listed(others)} (--sheet reads one)")
    return replace(first, found=found)


def _read_table(grid: Grid, options: ReadOptions, alias: str) -> Sheet:
    table = dated_table(grid)
    layout = find_layout(table, options)
    found = observe(table, layout, options)
    if not (options.returns or options.rates):
        if layout.series[0].heading.sure_role is not Role.RETURN:
            found = without_yields(found, table, layout, alias, options)
        found = _without_returns(found, layout, options)
    return Sheet(table, layout, found, grid.sheet)


def _with_later_tables(first: FirstTable[Sheet], read: Callable[[Grid], Sheet]) -> Sheet:
    """A later table is read if it is titled with a ticker, or is untitled with other symbols."""
    sheet = first.found
    titled = _TICKER.fullmatch(first.title) is not None and sheet.found.symbols == [""]
    sheets, skipped = [replace(sheet, name=first.title) if titled else sheet], []
    for section in first.others:
        if (
            titled
            and _TICKER.fullmatch(section.title)
            and _has_headings(section.grid, sheet.layout)
        ):
            sheets.append(replace(read(section.grid), name=section.title))
            continue
        if sheet.layout.wide and not section.title:
            with suppress(InputError):
                later = read(section.grid)
                known = {"", *(symbol for one in sheets for symbol in one.found.symbols)}
                if later.layout.wide and known.isdisjoint(later.found.symbols):
                    sheets.append(later)
                    continue
        skipped.append(section)
    found = _joined(sheets, "tables") if len(sheets) > 1 or titled else sheet.found
    return replace(sheet, found=found.noting(*note_skipped(skipped)))


def _has_headings(grid: Grid, layout: Layout) -> bool:
    headings = [cell for cell in layout.headings if cell]
    return bool(headings) and any([cell for cell in row if cell] == headings for row in grid.head)


def _joined(sheets: list[Sheet], kind: str) -> Observations:
    parts = [sheet.found for sheet in sheets]
    periods = sorted((part.days.min(), part.days.max()) for part in parts)
    consecutive = all(end < start for (_, end), (start, _) in pairwise(periods))
    by_period = consecutive and all(re.search(r"(19|20)\d\d|^\D+\d$", s.name) for s in sheets)
    codes: dict[str, int] = {}
    currencies: dict[str, str] = {}
    renumbered = []
    for sheet in sheets:
        default = "" if by_period else as_symbol(sheet.name)
        numbers = [
            codes.setdefault(symbol or default, len(codes)) for symbol in sheet.found.symbols
        ]
        renumbered.append(np.array(numbers)[sheet.found.codes])
        currencies |= {s or default: currency for s, currency in sheet.found.currencies.items()}
    later = [sheet.name or sheet.found.symbols[0] for sheet in sheets[1:]]
    notes = [f"and {kind} {listed(later)}"] if later else []
    joined = Observations(
        list(codes),
        np.concatenate(renumbered),
        np.concatenate([part.days for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.quoted for part in parts]),
        np.concatenate([part.percent for part in parts]),
        currencies,
        list(dict.fromkeys(notes + [note for part in parts for note in part.notes])),
        {
            action: np.concatenate([p.actions.get(action, p.values * np.nan) for p in parts])
            for action in parts[0].actions
        },
        {symbol: reason for part in parts for symbol, reason in part.refused.items()},
    )
    return joined.select(np.lexsort((joined.days, joined.codes)))


def _without_returns(found: Observations, layout: Layout, options: ReadOptions) -> Observations:
    spans = [(s, span) for s, span in found.spans() if not np.isnan(found.values[span]).all()]
    role = layout.series[0].heading.sure_role
    called_prices = role in PRICE_ROLES or options.price_column is not None
    returns = {
        symbol: span
        for symbol, span in spans
        if role is Role.RETURN
        or found.percent[span].any()
        or look_like_returns(found.values[span], called_prices=called_prices)
    }
    if returns and len(returns) >= len(spans) / 2 and not _beside_prices(found, spans, returns):
        names = listed([symbol for symbol in returns if symbol], 3)
        raise NotPrices(
            f"it holds returns, not prices{f' ({names})' if names else ''}. "
            "Pass --returns to compound them into an index."
        )
    if not returns:
        return found
    keep = np.ones(len(found.values), bool)
    for span in returns.values():
        keep[span] = False
    return found.select(keep).noting(
        f"skipped series that look like returns: {listed(list(returns))}"
    )


def _beside_prices(
    found: Observations, spans: list[tuple[str, slice]], returns: dict[str, slice]
) -> bool:
    """A riskless rate among returns is steady too, but small."""
    others = [span for symbol, span in spans if symbol not in returns]
    return len(others) >= len(returns) and all(np.nanmedian(found.values[s]) > 20 for s in others)
