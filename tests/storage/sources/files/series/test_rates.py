import numpy as np
import pandas as pd
import pytest

from storage.sources.files import ReadOptions, read_prices, read_returns
from tests.storage.sources.files.helpers import prices_in, refusal


def column(heading, values):
    days = pd.bdate_range("2024-01-15", periods=len(values))
    return pd.DataFrame({heading: values}, days.rename("Date")).to_csv()


@pytest.mark.parametrize(
    ("heading", "cells", "options", "rates"),
    [
        ("X", [5.25, 0, -0.05], {}, [0.0525, 0, -0.0005]),
        ("X", ["0.25%", "0.1%"], {}, [0.0025, 0.001]),
        ("Rate (%)", [0.25, 0.1], {}, [0.0025, 0.001]),
        ("DTB3", [0.05, 0.04], {}, [0.0005, 0.0004]),
        ("OAS (bp)", [125, 130], {}, [0.0125, 0.013]),
        ("X", [0.05, 0.04], {"percent": True}, [0.0005, 0.0004]),
        ("X", [0.05, 0.04], {"fractions": True}, [0.05, 0.04]),
    ],
)
def test_rates_become_fractions(saved, heading, cells, options, rates):
    batch = read_prices(saved(column(heading, cells)), ReadOptions(rates=True, **options))
    assert batch.is_rates
    assert batch.rows["adj_close"].tolist() == pytest.approx(rates)


@pytest.mark.parametrize(
    ("heading", "cells", "options", "cause"),
    [
        ("X", [0.05, 0.04], {}, "--percent or --fractions"),
        ("DTB3", [0.0527, 0.0528], {}, "--percent or --fractions"),
        ("X", [5.25, 5.5], {"fractions": True}, "550% a year"),
        ("SPY", [470.5, 471.25], {}, "like a price"),
        ("X", [0.5, -1.5] * 12, {}, "like returns"),
    ],
)
def test_doubtful_rates_are_refused(saved, heading, cells, options, cause):
    assert cause in refusal(saved(column(heading, cells)), rates=True, **options)


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("DGS10", "x.csv"),
        ("EURIBOR 3M", "x.csv"),
        ("Close", "^TNX.csv"),
        ("Price", "Japan 10-Year Bond Yield Historical Data.csv"),
        ("rate", "x.csv"),
        ("利回り", "x.csv"),
    ],
)
def test_yields_are_neither_prices_nor_returns(saved, heading, name):
    path = saved(column(heading, [4.81, 4.86, 4.74, 4.55, 4.79]), name)
    assert "--rates" in refusal(path)
    assert "--rates" in refusal(path, returns=True, percent=True)
    assert "--rates" in refusal(path, read_returns, percent=True)


def test_nameless_yields_are_told_by_their_course(saved):
    assert "--rates" in refusal(saved(column("X", np.linspace(0.8, -0.3, 60).round(2))))


@pytest.mark.parametrize("heading", ["RF", "3M", "High Yield", "EURUSD rate", "Exchange rate"])
def test_cheap_stocks_funds_and_exchange_rates_are_prices(saved, heading):
    assert len(prices_in(saved(column(heading, [4.81, 4.86, 4.74])))[heading]) == 3


def test_a_bill_fund_is_a_price_and_its_returns_are_returns(saved):
    assert prices_in(saved(column("T-bills", 1.0002 ** np.arange(40))))
    assert prices_in(
        saved(column("T-bills", np.linspace(2e-4, 2.1e-4, 40))), returns=True, fractions=True
    )


def test_yields_among_prices_are_refused_alone(saved):
    batch = read_prices(saved("Date,SPY,^IRX\n2024-01-15,470.5,5.2\n2024-01-16,471.5,5.21\n"))
    assert (set(batch.rows["symbol"]), set(batch.refused)) == ({"SPY"}, {"^IRX"})


@pytest.mark.parametrize("name", ["tbill-3m.csv", "tbill-13w-yahoo.csv"])
def test_bill_rates(shared_data, saved, name):
    path = shared_data / "multi-asset" / name
    percent = pd.read_csv(path, index_col=0).iloc[:, 0]
    rates = read_prices(path, ReadOptions(rates=True)).rows["adj_close"]
    np.testing.assert_allclose(rates, percent / 100)
    assert "--rates" in refusal(saved(percent.rename("X").to_csv()))


def test_a_long_table_of_yields_is_told_from_one_of_exchange_rates(saved):
    text = "date,symbol,rate\n2024-01-15,{0},1.0951\n2024-01-16,{0},1.0875\n".format
    assert "--rates" in refusal(saved(text("EUR3M")))
    assert list(prices_in(saved(text("EURUSD")))) == ["EURUSD"]


def test_a_rate_that_is_named_as_a_currency_pair_is_a_price(saved):
    path = saved("Date,Rate\n2024-01-02,1.09\n2024-01-03,1.1\n2024-01-04,1.08\n")
    assert prices_in(path, symbol="EURUSD")["EURUSD"]["2024-01-03"] == 1.1
