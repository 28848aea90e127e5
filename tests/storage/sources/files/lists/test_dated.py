import numpy as np
import pandas as pd
import pytest

from storage.sources.files import read_dated_table
from tests.storage.sources.files.helpers import refusal


@pytest.mark.parametrize(
    "text",
    [
        "date,7203,NA\n2024-02-15,1,\n2024-01-15,0.125,-0.5\n",
        "Datum;7203;NA\n15.01.2024;12,5%;-50%\n15.02.2024;100%;\n",
        "date,ticker,Weight (%)\n2024-01-15,7203,12.5\n2024-01-15,NA,-50\n2024-02-15,7203,100\n",
    ],
)
def test_numbers_by_date(saved, text):
    numbers = read_dated_table(saved(text))
    assert list(numbers.columns) == ["7203", "NA"]
    assert list(numbers.index) == list(pd.to_datetime(["2024-01-15", "2024-02-15"]))
    np.testing.assert_array_equal(numbers, [[0.125, -0.5], [1, np.nan]])


@pytest.mark.parametrize(
    "text", ["symbol,mu\n0005,0.05\nB,-0.01\n", "0005,5%\nB,-1%\n", "0005,B\n0.05,-0.01\n"]
)
def test_numbers_by_symbol(saved, text):
    assert read_dated_table(saved(text)).to_dict() == {"0005": 0.05, "B": -0.01}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("symbol,weight\nA,0.5\nA,0.5\n", "twice"),
        ("date,A\n2024-01-15,0.5\n2024-01-15,0.4\n", "twice on 2024-01-15"),
        ("date,A\n2024-01-15,0.5\n2024-01-16,half\n", "'half'"),
        ("date,A\n2024-01-15,0.5\n2024-01-16,0.5\n,0.4\n", "where a date"),
        ("symbol,mu\nA,about 0.05\nB,0.1\n", "'about 0.05'"),
        ("symbol,low,high\nA,0.1,0.2\n", "several columns"),
    ],
)
def test_refused(saved, text, cause):
    assert cause in refusal(saved(text), read_dated_table)
