import openpyxl
import pytest

from portfolio.errors import InputError
from storage.sources.files import ReadOptions, read_prices


def table(batch, column="adj_close"):
    """{symbol: {day: price}}"""
    prices = {}
    for row in batch.rows.itertuples():
        prices.setdefault(row.symbol, {})[f"{row.date:%Y-%m-%d}"] = getattr(row, column)
    return prices


def prices_in(path, **options):
    return table(read_prices(path, ReadOptions(**options)))


def refusal(path, reader=read_prices, **options):
    """The message, having checked that it is one line that names the file."""
    with pytest.raises(InputError) as refused:
        reader(path, ReadOptions(**options)) if options else reader(path)
    message = str(refused.value)
    assert message.startswith(f"{path}: ")
    assert "\n" not in message
    return message.removeprefix(f"{path}: ")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
