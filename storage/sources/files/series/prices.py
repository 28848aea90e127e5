"""Any file of prices to a `PriceBatch`."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio.errors import InputError
from portfolio.words import plural
from storage.prices.batch import PriceBatch
from storage.sources.files.folders import bare_name
from storage.sources.files.options import NO_OPTIONS, ReadOptions
from storage.sources.files.refusals import listed, naming
from storage.sources.files.series.adjusting import Adjusted, adjust
from storage.sources.files.series.compounding import compound
from storage.sources.files.series.observations import Observations
from storage.sources.files.series.rates import as_rates
from storage.sources.files.series.sheets import Sheet, read_sheets
from storage.sources.files.spellings.headings import as_symbol
from storage.sources.files.tables.columns import Layout
from storage.sources.files.tables.dates import as_datetimes

_MONTHLY_WARNING = (
    "monthly prices dated the 1st: if they are month-end prices, as most vendors' are, "
    "do not mix them with daily ones"
)


def read_prices(path: Path, options: ReadOptions = NO_OPTIONS) -> PriceBatch:
    """Reads a text, Parquet or workbook file. Raises `NotPrices` if it plainly holds none."""
    with naming(path):
        batch = _read(Path(path), options)
    if len(batch.rows) > 1_000_000:
        # Arrow would keep the memory that held the cells, on top of what storing needs.
        pa.default_memory_pool().release_unused()
    return batch


def _read(path: Path, options: ReadOptions) -> PriceBatch:
    if (options.percent or options.fractions) and not (options.returns or options.rates):
        raise InputError("--percent and --fractions give a unit. Add --returns or --rates.")
    sheet = read_sheets(path, options)
    layout = sheet.layout
    found = _named(sheet.found, path, options)
    headings = list(dict.fromkeys(one.heading.text for one in layout.series))
    if options.returns:
        adjusted = Adjusted(compound(found, headings, options))
    elif options.rates:
        unread = set(layout.unused) - {"Mkt-RF"}
        captions = [c for row in sheet.table.header for c in row if c.strip() not in unread]
        adjusted = Adjusted(as_rates(_priced(found, layout), captions, options))
    else:
        adjusted = adjust(found, layout, options)
        adjusted = replace(adjusted, found=_priced(adjusted.found, layout))
    many = layout.wide and len(headings) > 1
    label = "one column a symbol" if many else ", ".join(headings)
    return _batch(path, adjusted, label, sheet, options)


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


def _named(found: Observations, path: Path, options: ReadOptions) -> Observations:
    if options.symbol is None and "" not in found.symbols:
        return found
    priced = np.unique(found.codes[~(np.isnan(found.values) & np.isnan(found.quoted))])
    present = [found.symbols[code] for code in priced] or found.symbols[:1]
    if options.symbol is not None and len(present) + len(found.refused) > 1:
        present += list(found.refused)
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
    found = found.select(np.isin(found.codes, priced)) if len(priced) else found
    return replace(found, symbols=[name], codes=np.zeros_like(found.codes), currencies=currencies)


def _batch(
    path: Path, adjusted: Adjusted, label: str, first: Sheet, options: ReadOptions
) -> PriceBatch:
    found, actions = adjusted.found, adjusted.actions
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
    notes = [*first.table.grid.notes, *found.notes]
    if first.layout.unused:
        notes.append(f"columns not used: {listed(first.layout.unused)}")
    if (
        len(dates) > 2
        and not options.rates
        and (dates[:50] == dates[:50].astype("datetime64[M]")).all()
    ):
        notes.append(_MONTHLY_WARNING)
    return PriceBatch(
        str(path),
        pd.DataFrame(columns, copy=False),
        label,
        _currencies(found, symbols, options.currency),
        options.returns,
        tuple(notes),
        actions=actions[~actions["symbol"].isin(found.refused)] if found.refused else actions,
        raw_closes=adjusted.raw_closes,
        is_rates=options.rates,
        refused=found.refused,
    )


def _currencies(found: Observations, symbols: list[str], given: str | None) -> dict[str, str]:
    stated = {symbol: found.currencies[symbol] for symbol in symbols if symbol in found.currencies}
    if given is None:
        return stated
    for symbol, currency in stated.items():
        if currency != given:
            raise InputError(f"it prices {symbol!r} in {currency}, but --currency says {given}.")
    return dict.fromkeys(symbols, given)
