"""The layout of a wide table, which has one column a symbol."""

import re
from dataclasses import replace

from portfolio.errors import InputError
from storage.sources.files.cells.grid import Row, cell_at, extent
from storage.sources.files.options import ReadOptions
from storage.sources.files.spellings.headings import (
    Heading,
    as_symbol,
    heading,
)
from storage.sources.files.spellings.numbers import shape_of
from storage.sources.files.spellings.vocabulary import (
    Role,
)
from storage.sources.files.tables.columns import Layout, Series
from storage.sources.files.tables.price_column import (
    Fields,
    action_columns,
    is_payment,
    named_column,
    no_prices,
)
from storage.sources.files.tables.table import Table


def own_date_column(table: Table, position: int) -> int:
    """The nearest on the left. Of several side by side, only one dates the prices."""
    left = [at for at in table.date_columns if at < position]
    run = left[-1:]
    while run and run[-1] - 1 in left:
        run.append(run[-1] - 1)
    return table.label if not run or table.label in run else run[-1]


def wide_layout(table: Table, row: Row, fields: Fields, options: ReadOptions) -> Layout:
    if options.price_column is not None:
        chosen = [named_column(row, fields, options.price_column)]
    else:
        no_asset = {Role.OTHER, Role.DATE, Role.TIME, Role.CURRENCY}
        no_asset |= set() if options.returns else {Role.RETURN}
        chosen = [at for at, f in fields.items() if f.sure_role not in no_asset]
    if not chosen:
        raise no_prices(fields)
    clocks = [at for at in fields if fields[at].role is Role.TIME and table.is_text(at)]
    times = {Role.TIME: clocks[0]} if clocks else {}
    chosen = [at for at in chosen if at not in times.values()]
    payments = {
        at: found for at, found in fields.items() if is_payment(found) and _has_idle_days(table, at)
    }
    assets = [at for at in chosen if at not in payments]
    if len(assets) == 1 and payments and not options.returns:  # As in Date, SPY, Dividend.
        actions = action_columns(payments | {assets[0]: Heading("")}, assets[0])
        series = [replace(wide_series(table, row, assets)[0], actions=actions)]
        chosen = [*assets, *actions.values()]
    else:
        series = wide_series(table, row, chosen)
    unused = [fields[at].text for at in sorted(fields.keys() - {*chosen, *times.values()})]
    return Layout(series, row, wide=True, roles=times, unused=unused)


def _has_idle_days(table: Table, position: int) -> bool:
    """A column of payments has them, and a sector named Distribution has none."""
    cells = (cell_at(row, position).strip() for row in table.sample)
    return any(shape_of(c).missing or re.fullmatch(r"[01]([.,]0*)?", c) for c in cells)


def wide_series(table: Table, row: Row, positions: list[int]) -> list[Series]:
    series = []
    for at in positions:
        date = own_date_column(table, at) if table.dated else table.label
        found = heading(cell_at(row, at))
        # Pairs of date and price often carry the name above the date.
        above_date = heading(cell_at(row, date))
        if not found.text and at == date + 1 and above_date.is_name:
            found = above_date
        if not found.text and len(positions) > 1 and not table.is_text(at):
            spill = "" if at < extent(row) else " If its numbers hold commas, quote them."
            raise InputError(f"column {at + 1} has no heading. Name it.{spill}")
        series.append(Series(as_symbol(found.text), found, date, at, at))
    return series
