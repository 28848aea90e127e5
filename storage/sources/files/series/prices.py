"""Any file of prices to a `PriceBatch`."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio.errors import InputError
from portfolio.words import plural
from storage.prices.batch import PriceBatch
from storage.sources.files.cells.grid import Grid
from storage.sources.files.cells.opening import Opened, open_table
from storage.sources.files.folders import bare_name
from storage.sources.files.options import NO_OPTIONS, ReadOptions
from storage.sources.files.refusals import NoTableError, NotPrices, listed, naming
from storage.sources.files.series.compounding import compound
from storage.sources.files.series.magnitudes import look_like_returns
from storage.sources.files.series.observations import Observations, observe
from storage.sources.files.spellings.headings import PRICE_ROLES, as_symbol
from storage.sources.files.spellings.vocabulary import Role
from storage.sources.files.tables.dates import as_datetimes
from storage.sources.files.tables.layout import Layout, find_layout
from storage.sources.files.tables.table import dated_table

_MONTHLY_WARNING = (
    "monthly prices dated the 1st: if they are month-end prices, as most vendors' are, "
    "do not mix them with daily ones"
)


@dataclass(frozen=True)
class _Sheet:
    grid: Grid
    layout: Layout
    found: Observations


def read_prices(path: Path, options: ReadOptions = NO_OPTIONS) -> PriceBatch:
    """Reads a text, Parquet or workbook file. Raises `NotPrices` if it plainly holds none."""
    with naming(path):
        batch = _read(Path(path), options)
    if len(batch.rows) > 1_000_000:
        # Arrow would keep the memory that held the cells, on top of what storing needs.
        pa.default_memory_pool().release_unused()
    return batch


def _read(path: Path, options: ReadOptions) -> PriceBatch:
    if (options.percent or options.fractions) and not options.returns:
        raise InputError("--percent and --fractions describe returns. Add --returns.")
    opened = open_table(path, options, partial(_read_sheet, options=options))
    first = opened.found
    found = _named(_with_like_sheets(opened, options), path, options)
    headings = list(dict.fromkeys(one.heading.text for one in first.layout.series))
    if options.returns:
        found = compound(found, headings, options)
    many = first.layout.wide and len(headings) > 1
    label = "one column a symbol" if many else ", ".join(headings)
    return _batch(path, found, label, first, options)


def _read_sheet(grid: Grid, options: ReadOptions) -> _Sheet:
    table = dated_table(grid)
    layout = find_layout(table, options)
    found = observe(table, layout, options)
    if not options.returns:
        found = _priced(_without_returns(found, layout, options), layout)
    return _Sheet(table.grid, layout, found)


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
    note = f"skipped series that look like returns: {listed(list(returns))}"
    return replace(found.select(keep), notes=[*found.notes, note])


def _beside_prices(
    found: Observations, spans: list[tuple[str, slice]], returns: dict[str, slice]
) -> bool:
    """A riskless rate among returns is steady too, but small."""
    others = [span for symbol, span in spans if symbol not in returns]
    return len(others) >= len(returns) and all(np.nanmedian(found.values[s]) > 20 for s in others)


def _priced(found: Observations, layout: Layout) -> Observations:
    """Drops the missing cells. A symbol with no adjusted prices at all gets its quoted ones."""
    missing = np.isnan(found.values)
    if not missing.any():
        return found
    notes, values = list(found.notes), found.values.copy()
    empty = {symbol: span for symbol, span in found.spans() if missing[span].all()}
    for span in empty.values():
        values[span] = found.quoted[span]
    missing = np.isnan(values)
    if unadjusted := [symbol for symbol, span in empty.items() if not missing[span].all()]:
        whose = f" for {listed(unadjusted)}" if any(unadjusted) else ""
        notes.append(f"no adjusted prices{whose}, so the quoted ones stand in")
    if missing.all():
        raise InputError(f"it has dates, but {layout.series[0].heading.text!r} holds no prices.")
    if blank := [symbol for symbol in empty if symbol and symbol not in unadjusted]:
        notes.append(f"no prices for {listed(blank)}")
    if missing.any():
        notes.append(f"skipped {plural(int(missing.sum()), 'cell')} with no price")
    return replace(found, values=values, notes=notes).select(~missing)


def _with_like_sheets(opened: Opened[_Sheet], options: ReadOptions) -> Observations:
    """Sheets with the same fields as the first hold further symbols, or further years."""
    first = opened.found
    sheets = [first]
    for grid in () if first.layout.wide else opened.later_sheets:
        if first.layout.headings and any(_same(row, first.layout.headings) for row in grid.head):
            try:
                sheets.append(_read_sheet(grid, options))
            except NoTableError:
                continue
            except InputError as error:
                raise InputError(f"sheet {grid.sheet!r}: {error}") from None
    read = [sheet.grid.sheet for sheet in sheets]
    found = _joined(sheets) if len(sheets) > 1 else first.found
    if others := [name for name in opened.sheet_names if name not in read]:
        note = f"skipped sheets {listed(others)} (--sheet reads one)"
        found = replace(found, notes=[*found.notes, note])
    return found


def _same(row: list[str], headings: list[str]) -> bool:
    return [cell for cell in row if cell] == [cell for cell in headings if cell]


def _joined(sheets: list[_Sheet]) -> Observations:
    parts = [sheet.found for sheet in sheets]
    periods = sorted((part.days.min(), part.days.max()) for part in parts)
    consecutive = all(end < start for (_, end), (start, _) in pairwise(periods))
    by_period = consecutive and all(re.search(r"(19|20)\d\d|^\D+\d$", s.grid.sheet) for s in sheets)
    codes: dict[str, int] = {}
    currencies: dict[str, str] = {}
    renumbered = []
    for sheet in sheets:
        default = "" if by_period else as_symbol(sheet.grid.sheet)
        numbers = [
            codes.setdefault(symbol or default, len(codes)) for symbol in sheet.found.symbols
        ]
        renumbered.append(np.array(numbers)[sheet.found.codes])
        currencies |= {s or default: currency for s, currency in sheet.found.currencies.items()}
    notes = [f"and sheets {listed([sheet.grid.sheet for sheet in sheets[1:]])}"]
    joined = Observations(
        list(codes),
        np.concatenate(renumbered),
        np.concatenate([part.days for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.quoted for part in parts]),
        np.concatenate([part.percent for part in parts]),
        currencies,
        list(dict.fromkeys(notes + [note for part in parts for note in part.notes])),
    )
    return joined.select(np.lexsort((joined.days, joined.codes)))


def _named(found: Observations, path: Path, options: ReadOptions) -> Observations:
    present = [symbol for symbol, _ in found.spans()]
    if options.symbol is not None and len(present) > 1:
        raise InputError(
            f"--symbol names one series, but this file holds {listed(present, 3)}. "
            "Leave it out, or pick one with --price-column or --sheet."
        )
    if options.symbol is None and present != [""]:
        return found
    # Partitioned Parquet keeps the symbol in its folder's name.
    folder = re.search(r"(?:^|/)(?:symbol|ticker|code)=([^/]+)/", path.as_posix(), re.IGNORECASE)
    name = as_symbol(options.symbol or (unquote(folder[1]) if folder else bare_name(path)))
    currencies = {name: found.currencies[present[0]]} if present[0] in found.currencies else {}
    return replace(found, symbols=[name], codes=np.zeros_like(found.codes), currencies=currencies)


def _batch(
    path: Path, found: Observations, label: str, first: _Sheet, options: ReadOptions
) -> PriceBatch:
    spans = found.spans()
    symbols = [symbol for symbol, _ in spans]
    codes = np.repeat(np.arange(len(spans), dtype=np.int32), [s.stop - s.start for _, s in spans])
    dates = as_datetimes(found.days)
    columns = {
        "symbol": pd.Categorical.from_codes(codes, pd.Index(symbols), validate=False),
        "date": dates,
        "close": found.quoted,
        "adj_close": found.values,
    }
    notes = [*first.grid.notes, *found.notes]
    if first.layout.unused:
        notes.append(f"columns not used: {listed(first.layout.unused)}")
    if len(dates) > 2 and (dates[:50] == dates[:50].astype("datetime64[M]")).all():
        notes.append(_MONTHLY_WARNING)
    return PriceBatch(
        str(path),
        pd.DataFrame(columns, copy=False),
        label,
        _currencies(found, symbols, options.currency),
        options.returns,
        tuple(notes),
    )


def _currencies(found: Observations, symbols: list[str], given: str | None) -> dict[str, str]:
    stated = {symbol: found.currencies[symbol] for symbol in symbols if symbol in found.currencies}
    if given is None:
        return stated
    for symbol, currency in stated.items():
        if currency != given:
            raise InputError(f"it prices {symbol!r} in {currency}, but --currency says {given}.")
    return dict.fromkeys(symbols, given)
