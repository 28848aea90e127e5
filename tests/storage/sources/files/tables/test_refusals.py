"""What cannot be read without guessing is refused, with its cause and the fix."""

import numpy as np
import pandas as pd
import pytest

from portfolio.errors import InputError
from storage.sources.files import NotPrices, ReadOptions, read_prices
from tests.storage.sources.files.helpers import prices_in, refusal

REFUSED = {
    "": "empty",
    "Date,Close\n": "no rows",
    "<!DOCTYPE html><html>Too many requests</html>": "web page",
    "Date,Close\n01/02/2024,5\n01/03/2024,6\n": "--date-order dmy or --date-order mdy",
    "Date,Close\n13/01/2024,5\n14/01/2024,5\n01/15/2024,6\n": "'01/15/2024' is not",
    "Date,Close\n2024-02-28,5\n2024-02-30,6\n": "'2024-02-30' is not a date",
    "Date,Close\n2024-01-15,5\nsoon,6\n2024-01-17,7\n": "row 3 has 'soon' where a date",
    "Date,Close\n2024-01-15,5\n,6\n2024-01-17,7\n": "row 3 has nothing where a date",
    "Date,Close\n2024-01-15,5\n2024-01-16,5\n2024-01-1x,7\n": "row 4 has '2024-01-1x'",
    "Date,Close\nJan 15,5\nJan 16,6\nJan 17,6\n": "have no year",
    "Date,Close\n2024-01-15,141.264\n2024-01-16,140.928\n": "--decimal",
    'Date,Close\n2024-01-15,"5,123"\n2024-01-16,"5,128"\n': "--decimal",
    "Date;Close\n2024-01-15;1,5\n2024-01-16;1,6\n2024-01-17;1.7\n": "'1.7' has the other decimal",
    "Date,A\n2024-01-15,5\n2024-01-16,about 5\n": "row 3, column 'A': 'about 5'",
    "Date,Close\n2024-01-15,1.2M\n": "'1.2M' is not a number",
    "Date,Close\n2024-01-15,999.5\n2024-01-16,1,001.5\n": "row 3 has 3 cells",
    "Date,Close\n2024-01-15,12,5\n2024-01-16,12,6\n": "row 2 has 3 cells",
    "Date,Close,\n2024-01-15,999.5,\n2024-01-16,1,001.5,\n": "row 3 has 4 cells",
    "Date,Close,Volume\n2024-01-15,125.5,7\n2024-01-16,12": "row 3 has 2 cells",
    "Date,A,B\n2024-01-15,5,60\n2024-01-16,61\n2024-01-17,5,62\n": "row 3 has 2 cells",
    'Date,Close,Name\n2024-01-15,5,"A\n2024-01-16,6,A\n2024-01-17,7,A\n': "never closed",
    "Date,Open,High,Low,Volume\n2024-01-15,1,2,1,5\n": "--price-column",
    "Date,Close,Close\n2024-01-15,5,6\n": "--price-column",
    "2024-01-15,5,6\n2024-01-16,5,6\n": "no headings",
    "Date,A,A\n2024-01-15,5,6\n": "two columns are headed 'A'",
    "Date,A,,B\n2024-01-15,5,6.5,7\n": "column 3 has no heading",
    "Date,Symbol,Close\n2024-01-15,A,5\n2024-01-16,,6\n": "row 3 has no symbol",
    "Date,Symbol,Close\n2024-01-15,MMM,5\n2024-01-16,mmm,6\n": "Spell it one way",
    "Date,Symbol,Close\n2024-01-15,3.78E+14,5\n": "mangled",
    "Date,Close\n2024-01-15,$5\n2024-01-16,€5\n": "both $ and EUR",
    "Date,Close\n2024-01-15,\n2024-01-16,null\n": "no prices",
    "Date,Close\n2024-01-15 09:00,5\n2024-01-15 09:01,6\n2024-01-15 09:02,7\n": "intraday",
    "Date,Close\n2024-01-15 09:00,5\n2024-01-15 15:00,6\n": "intraday",
    "2024.01.15,09:00,5,6,5,5,1\n2024.01.15,10:00,5,6,5,6,1\n": "intraday",
    "<DATE>,<TIME>,<CLOSE>\n20240115,090000,5\n20240115,090500,6\n20240115,091000,7": "intraday",
    "Date,Close\n" + "".join(f"2024-01-1{d},{p}\n" for d in range(5) for p in (5, 90)): "'symbol'",
}

NOT_PRICES = [
    "symbol,sector\n7203,Cars\n",
    "symbol,quantity\n13010,20000\n72030,30000\n",
    "symbol,start,end\nA,2020-01-15,2021-01-15\n",
    "Price,Volume,Volume\nTicker,A,B\n2024-01-15,500,600\n",
    "date,symbol,quantity,price\n2024-01-15,A,100,5.5\n",
    "file,origin,kept,note,first_date,last_price\na.csv,web,all,fine,2024-01-15,5.5\n",
    "Date,A,B\n2024-01-15,0.01,-0.02\n2024-01-16,-0.003,0.015\n",
    "Date,A\n2024-01-15,1.5%\n2024-01-16,1.4%\n",
    "Date,Return\n2024-01-15,0.01\n2024-01-16,0.011\n",
    "Date,Symbol,Return\n2024-01-15,A,0.01\n2024-01-16,A,0.011\n",
    "Date,Close\n2024-01-15,1.2\n2024-01-16,-0.4\n2024-01-17,2.1\n",
    "Date,A\n2024-01-15,0.01\n2024-01-16,0.03\n2024-01-17,0.002\n2024-01-18,0.02\n",
]


@pytest.mark.parametrize("text", REFUSED)
def test_the_cause_is_named(saved, text):
    assert REFUSED[text] in refusal(saved(text))


@pytest.mark.parametrize("text", NOT_PRICES)
def test_other_tables_can_be_told_from_broken_price_files(saved, text):
    with pytest.raises(NotPrices):
        read_prices(saved(text))


def test_each_ambiguity_is_settled_by_its_option(saved):
    path = saved("Date;Close\n01/02/2024;141.264\n")
    assert prices_in(path, date_order="dmy", decimal=",") == {"saved": {"2024-02-01": 141264}}
    assert prices_in(path, date_order="mdy", decimal=".") == {"saved": {"2024-01-02": 141.264}}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"date_order": "mdy"}, "under --date-order mdy"),
        ({"decimal": ","}, "other decimal mark"),
        ({"symbol": "X"}, "--symbol names one series"),
        ({"price_column": "Z"}, "no column 'Z'"),
        ({"sheet": "1"}, "not a workbook"),
        ({"currency": "USD"}, "--currency says USD"),
        ({"percent": True}, "Add --returns"),
        ({"returns": True}, "prices, not returns"),
    ],
)
def test_an_option_that_the_file_contradicts_is_not_ignored(saved, options, cause):
    path = saved("Date,A,B\n15/01/2024,€50.5,€60.5\n16/01/2024,€51.5,€61.5\n")
    assert cause in refusal(path, **options)


@pytest.mark.parametrize(
    "options",
    [{"date_order": "ydm"}, {"decimal": ";"}, {"encoding": "rot13"}, {"symbol": " "}],
)
def test_options_are_checked_up_front(options):
    with pytest.raises(InputError):
        ReadOptions(**options)


def random_walk(seed, days=60):
    steps = np.random.default_rng(seed).normal(0, 0.01, days)
    return pd.Series(100 * np.exp(steps.cumsum()), pd.bdate_range("2024-01-01", periods=days))


def test_bars_in_an_unknown_language_are_not_four_assets(saved):
    close = random_walk(0)
    opening = close.shift().bfill()
    high, low = np.maximum(opening, close) + 0.2, np.minimum(opening, close) - 0.2
    path = saved(pd.DataFrame({"ล่าสุด": close, "เปิด": opening, "สูง": high, "ต่ำ": low}).to_csv())
    assert "--price-column" in refusal(path)
    assert list(prices_in(path, price_column="ล่าสุด")["saved"].values()) == close.tolist()


def test_gross_returns_are_not_prices(saved):
    walk = random_walk(1)
    assert "--returns" in refusal(saved((walk / walk.shift()).to_frame("A").to_csv()))


def test_a_penny_stock_is_not_returns(saved):
    text = "".join(f"2024-01-1{day},0.000{1 + day % 2}\n" for day in range(6))
    assert len(read_prices(saved(f"Date,Close\n{text}")).rows) == 6


def test_a_column_of_returns_among_prices_is_skipped(saved):
    walk = random_walk(2)
    frame = pd.DataFrame({"A": walk, "move": walk.pct_change(), "B": -walk, "C": walk / 1e4})
    batch = read_prices(saved(frame.to_csv()))
    assert list(batch.rows["symbol"].cat.categories) == ["A", "B", "C"]
    assert "skipped series that look like returns: 'move'" in batch.notes
