"""Random tables in random dialects come back exactly, or are refused as ambiguous."""

import csv
import gzip
import io
import tempfile
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from portfolio.errors import InputError
from storage.sources.files import (
    ReadOptions,
    read_holdings,
    read_prices,
    read_returns,
    read_sectors,
)
from tests.storage.sources.files.helpers import table

# Encoding: the headings of date, symbol and close, and a name that needs that encoding.
LANGUAGES = {
    "utf-8": ("Date", "Ticker", "Adj Close", "Škoda"),
    "utf-8-sig": ("Data", "Símbolo", "Último", "Itaú"),
    "utf-16": ("Datum", "Symbol", "Schlusskurs", "Münchener Rück"),
    "cp932": ("日付", "銘柄コード", "終値", "トヨタ自動車"),
    "cp1252": ("Date", "Symbole", "Clôture", "Société Générale"),
    "cp1251": ("Дата", "Тикер", "Цена", "Газпром"),
}
DATES = {
    **dict.fromkeys(["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%d 00:00:00+09:00"], "ymd"),
    **dict.fromkeys(["%d/%m/%Y", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%y", "%d %B %Y"], "dmy"),
    **dict.fromkeys(["%m/%d/%Y", "%m/%d/%y", "%b %d, %Y"], "mdy"),
}
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]
SYMBOLS = ["7203", "0005", "NA", "NULL", "BRK.B", "^N225", "C", "LOW", "1E5", "AC FP Equity", "MAR"]


@dataclass
class Dialect:
    encoding: str
    separator: str
    quoting: int
    line_end: str
    date: str
    marks: tuple[str, str]
    decimals: int
    title: bool
    footer: bool
    packed: bool

    def number(self, value):
        decimal, thousands = self.marks
        return f"{value:,.{self.decimals}f}".translate({ord("."): decimal, ord(","): thousands})

    def read(self, reader, rows):
        """Writes the rows and reads them back."""
        text = io.StringIO()
        title = [["Exported on 2024-02-01, by hand"], []] * self.title
        footer = [[], ["Source: made up."]] * self.footer
        csv.writer(
            text, delimiter=self.separator, quoting=self.quoting, lineterminator=self.line_end
        ).writerows(title + rows + footer)
        content = text.getvalue().encode(self.encoding)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            path.write_bytes(gzip.compress(content) if self.packed else content)
            return reader(path)

    def read_with_options_if_asked(self, reader, rows, **options):
        try:
            return self.read(lambda path: reader(path, ReadOptions(**options)), rows)
        except InputError as error:
            assert "ambiguous" in str(error)
            assert self.decimals in (0, 3) or "%y" in self.date or len(rows) < 60
        told = ReadOptions(date_order=DATES[self.date], decimal=self.marks[0], **options)
        return self.read(lambda path: reader(path, told), rows)


dialects = st.builds(
    Dialect,
    encoding=st.sampled_from(list(LANGUAGES)),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    date=st.sampled_from(list(DATES)),
    marks=st.sampled_from(MARKS),
    decimals=st.integers(0, 4),
)
symbol_lists = st.lists(st.sampled_from(SYMBOLS), max_size=3, unique=True)
calendars = st.builds(
    pd.date_range,
    st.dates(date(1985, 1, 1), date(2012, 1, 1)),
    periods=st.sampled_from([2, 5, 30, 150]),
    freq=st.sampled_from(["B", "W-FRI", "BME", "MS"]),
)
seeds = st.integers(0, 2**16)


def price_rows(layout, headings, cells):
    """`cells` has a row a date and a column a symbol."""
    day, symbol, close = headings
    body = [[text, *row] for text, row in zip(cells.index, cells.to_numpy().tolist(), strict=True)]
    if layout == "wide":
        return [[day, *cells], *body]
    if layout == "two rows":
        return [["Price", *[close] * cells.shape[1]], ["Ticker", *cells], [day], *body]
    return [[symbol, day, close]] + [[s, d, cell] for s in cells for d, cell in cells[s].items()]


@settings(max_examples=300)
@given(dialects, symbol_lists, calendars, st.sampled_from(["wide", "long", "two rows"]), seeds)
def test_prices(dialect, symbols, days, layout, seed):
    # Commas between cells are, for some files, taken as a sign of decimal points.
    assume(not (dialect.separator == dialect.marks[0] and dialect.decimals in (0, 3)))
    random = np.random.default_rng(seed)
    *headings, name = LANGUAGES[dialect.encoding]
    symbols = [*symbols, name]
    steps = random.normal(0, 0.02, (len(days), len(symbols)))
    prices = 10 ** random.uniform(1, 5.5, len(symbols)) * np.exp(steps.cumsum(axis=0))
    prices[1:][random.random(prices[1:].shape) < 0.1] = np.nan
    frame = pd.DataFrame(prices, days, symbols)[:: random.choice([1, -1])]
    missing = random.choice(["", "null", "#N/A", "-"])
    cells = frame.map(lambda price: missing if np.isnan(price) else dialect.number(price))
    rows = price_rows(layout, headings, cells.set_axis(frame.index.strftime(dialect.date)))

    batch = dialect.read_with_options_if_asked(read_prices, rows)

    assert table(batch) == {
        symbol: {
            f"{day:%Y-%m-%d}": float(f"{price:.{dialect.decimals}f}")
            for day, price in frame[symbol].dropna().items()
        }
        for symbol in symbols
    }


@settings(max_examples=100)
@given(dialects, symbol_lists, calendars, st.booleans(), seeds)
def test_returns(dialect, symbols, days, percent, seed):
    day, *_, name = LANGUAGES[dialect.encoding]
    dialect.decimals = 2 if percent else 4
    returns = np.random.default_rng(seed).normal(0, 0.02, (len(days), len(symbols) + 1)).round(4)
    spell = (lambda value: dialect.number(100 * value) + "%") if percent else dialect.number
    body = [[f"{d:{dialect.date}}", *map(spell, row)] for d, row in zip(days, returns, strict=True)]

    found = dialect.read_with_options_if_asked(read_returns, [[day, *symbols, name], *body])

    assert (list(found.index), list(found.columns)) == (list(days), [*symbols, name])
    np.testing.assert_array_equal(found, returns)


@settings(max_examples=100)
@given(dialects, symbol_lists, seeds)
def test_holdings_and_sectors(dialect, symbols, seed):
    _, symbol, _, name = LANGUAGES[dialect.encoding]
    dialect.decimals = 2
    cents = np.random.default_rng(seed).integers(1, 10**8, len(symbols) + 1).tolist()
    holdings = {s: Decimal(n) / 100 for s, n in zip([*symbols, name], cents, strict=True)}
    sector = f"{name}; oil, gas"
    body = [[sector, s, dialect.number(quantity)] for s, quantity in holdings.items()]
    rows = [["Sector", symbol, "Quantity"], *body]

    assert dialect.read(read_holdings, rows) == holdings
    assert dialect.read(read_sectors, rows) == dict.fromkeys(holdings, sector)
