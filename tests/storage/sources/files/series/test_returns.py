import numpy as np
import pandas as pd
import pytest

from storage.sources.files import ReadOptions, read_prices, read_returns
from tests.storage.sources.files.helpers import prices_in, refusal

EXPECTED = [[0.01, -0.02], [-0.015, 0.03]]


@pytest.mark.parametrize(
    "text",
    [
        "t,7203,NA\n1,0.01,-0.02\n2,-0.015,0.03\n",
        ",7203,NA\n0,0.01,-0.02\n1,-0.015,0.03\n",
        "Year;7203;NA\n1937;1%;-2%\n1938;-1,5%;3,0 %\n",
        "My returns,,\n\nstate,7203,NA,Note\nboom,1e-2,-.02,x\nbust,-0.015,0.03,\nMean,0,0,\n",
        '"7203","NA"\n"1",0.01,-0.02\n"2",-0.015,0.03\n',
        "Date,7203,NA\n2024-02-29,-0.015,0.03\n2024-01-31,0.01,-0.02\n",
        ",7203,NA\n202401,1,-2\n202402,-1.5,3\n\nAnnual\n,7203,NA\n2024,5,6\n",
    ],
)
def test_wide_returns(saved, text):
    returns = read_returns(saved(text))
    assert list(returns.columns) == ["7203", "NA"]
    np.testing.assert_allclose(returns, EXPECTED, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,A,B\n1,0.01,\n2,0.02,0.01\n", "'B' is missing in row 2"),
        ("t,A,B\n1,0.01,0.02\n2,,\n3,0.02,0.01\n", "row 3"),
        ("t,A,B\n1,,\n2,0.01,0.02\n3,0.02,0.01\n", "row 2"),
        ("t,A,B\n1,0.01,0.02\n2,0.02,0.01\n3,,\n", "row 4"),
        ("t,A,B\n1,0.01,-99.99\n2,0.02,0.01\n", "'B' is missing"),
        ("t,A,B\n1,0.01,0.02\n2,0.02,much\n", "'much' is not a number"),
        ("t,A,A\n1,0.01,0.02\n", "two columns are headed 'A'"),
        ("t,A,B\n1,100,20\n2,101,21\n", "prices, not returns"),
        ("t,A,B\n1,1.01,0.99\n2,0.98,1.02\n", "prices, not returns"),
        ("A,B\n0.01,0.02\n-0.01,0.03\n", "column of labels"),
        ("1,0.01,0.02\n2,-0.01,0.03\n", "no row of headings"),
        ("Date,A\n2024-01-15,0.01\n2024-01-15,0.02\n", "appears twice"),
        ("Date,A\n2024-01-15,0.5\n2024-01-16,-0.7\n", "--percent or --fractions"),
        ("Date,A\n2024-01-15,1%\n2024-01-16,0.02\n", "--percent or --fractions"),
    ],
)
def test_refused_returns(saved, text, cause):
    assert cause in refusal(saved(text), read_returns)


def test_the_unit_can_be_given(saved):
    path = saved("Date,A\n2024-01-15,0.5\n2024-01-16,-0.7\n")
    assert read_returns(path, ReadOptions(fractions=True))["A"].tolist() == [0.5, -0.7]
    percent = read_returns(path, ReadOptions(percent=True))["A"]
    assert percent.tolist() == pytest.approx([0.005, -0.007])


@pytest.mark.parametrize("frequency", ["B", "D", "W-FRI", "ME", "BME", "MS", "QE"])
def test_compounding_starts_one_period_early_and_loses_no_return(saved, frequency):
    days = pd.date_range("2023-12-29", periods=13, freq=frequency)
    returns = pd.Series(np.random.default_rng(0).normal(0, 0.02, 12), days[1:], name="A")
    batch = read_prices(saved(returns.to_csv()), ReadOptions(returns=True))
    assert batch.from_returns
    assert batch.rows["date"].tolist() == days.tolist()
    assert batch.rows["close"].isna().all()
    np.testing.assert_allclose(batch.rows["adj_close"].pct_change()[1:], returns, atol=1e-14)


def test_a_late_starter_is_based_on_the_date_before_its_first_return(saved):
    path = saved("Date,A,B\n2024-01-12,,\n2024-01-16,1%,\n2024-01-17,2%,-5%\n")
    found = prices_in(path, returns=True)
    assert found["A"] == pytest.approx({"2024-01-12": 100, "2024-01-16": 101, "2024-01-17": 103.02})
    assert found["B"] == pytest.approx({"2024-01-16": 100, "2024-01-17": 95})


def test_long_returns(saved):
    path = saved("date,ticker,close,ret\n2024-01-16,A,50,0.01\n2024-01-16,B,60,-0.02\n")
    assert prices_in(path, returns=True)["B"] == pytest.approx(
        {"2024-01-15": 100, "2024-01-16": 98}
    )


@pytest.mark.parametrize(
    ("middle", "cause"), [("", "has no return"), ("-99.99", "has no return"), ("-1", "100%")]
)
def test_a_hole_is_not_compounded_as_zero(saved, middle, cause):
    path = saved(f"Date,A,B\n2024-01-15,0.01,0.01\n2024-01-16,{middle},0.02\n2024-01-17,0.02,0\n")
    batch = read_prices(path, ReadOptions(returns=True))
    assert set(batch.rows["symbol"]) == {"B"}
    message = batch.refused["A"]
    assert cause in message
    assert "2024-01-16" in message


def test_log_returns_are_not_compounded_as_simple_ones(saved):
    assert "log returns" in refusal(saved("Date,log_return\n2024-01-15,0.01\n"), returns=True)
