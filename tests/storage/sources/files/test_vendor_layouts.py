"""Made-up files in vendors' and brokers' layouts, against the answers that came with them."""

from pathlib import Path

import pytest

from storage.sources import files
from tests.storage.sources.files.helpers import prices_in, refusal

LAYOUTS = Path(__file__).with_name("layouts")
FIVE = {"AAA": 120, "BBB": 35, "CCC": 300, "DDD": 15, "EEE": 42}
NORTHLAND = ("NORTHLAND Standard", 6, "2020-01-31", 210.125, "2020-06-30", 207.875)
PRICES = {
    "msci_directory_order.xls": NORTHLAND,
    "msci_one_index_price.csv": NORTHLAND,
    "shiller.xls": ("P", 12, "2001-01-31", 50.5, "2001-12-31", 56),
    "ishares_fund.xls": ("NAV per Share", 5, "2021-03-15", 41.5, "2021-03-19", 41.9),
    "tradingview_before_1970.csv": ("close", 7, "1969-12-29", 9.2, "1970-01-07", 10.1),
    "quotes.json": ("AdjustmentClose", 5, "2021-03-15", 515, "2021-03-19", 519),
}
POSITIONS = {
    "schwab_positions.csv": (FIVE, {None: 500}),
    "fidelity_positions.csv": (FIVE, {None: 500}),
    "fidelity_two_accounts.csv": (FIVE | {"AAA": 150}, {None: 500}),
    "fidelity_statement.csv": (FIVE, {}),
    "vanguard_with_transactions.csv": (FIVE, {}),
    "holdings_cp949.csv": (FIVE, {}),
    "degiro_portfolio.csv": ({f"XX{n:010}": q for n, q in enumerate(FIVE.values())}, {"EUR": 500}),
    "sbi_portfolio.csv": ({"9991": 400, "9992": 200, "9993": 100, "9994": 500}, {}),
    "sbi_savefile.csv": ({"9991": 100, "9992": 200, "9995": 100, "9993": 100, "9994": 200}, {}),
}


@pytest.mark.parametrize("name", PRICES)
def test_prices(name):
    (prices,) = prices_in(LAYOUTS / name).values()
    first, *_, last = prices.items()
    heading = files.read_prices(LAYOUTS / name).price_column
    assert (heading, len(prices), *first, *last) == PRICES[name]


@pytest.mark.parametrize("returns", [False, True])
def test_crsp(returns):
    prices = prices_in(LAYOUTS / "crsp_monthly.csv", returns=returns)["90001"]
    assert prices["2020-08-31"] / prices["2020-01-31"] == pytest.approx(1.0298, abs=5e-5)


def test_only_shares_are_read_from_the_indian_exchange():
    closes = {s: days["2021-03-15"] for s, days in prices_in(LAYOUTS / "nse_bhavdata.csv").items()}
    assert closes == {"AAAA": 34.8, "BBBB": 290.15, "CCCC": 75.4, "DDDD": 12.05}


@pytest.mark.parametrize("name", ["french_two_tables.csv", "french_two_tables_excel.csv"])
def test_the_first_of_two_tables(name):
    alpha = files.read_returns(LAYOUTS / name)["Alpha"]
    assert alpha.tolist() == pytest.approx([-0.014, 0.021, -0.028, 0.035, -0.042])
    assert prices_in(LAYOUTS / name, returns=True)["Alpha"]["2020-01-31"] == pytest.approx(98.6)


def test_holes_and_yields():
    assert list(prices_in(LAYOUTS / "french_hole.csv", returns=True)) == ["Alpha"]
    assert "2020-03-31" in refusal(LAYOUTS / "returns_blank_month.csv", returns=True)
    assert "--rates" in refusal(LAYOUTS / "rate_series.csv")


@pytest.mark.parametrize("name", POSITIONS)
def test_positions(name):
    positions = files.read_positions(LAYOUTS / name)
    assert (positions.quantities, positions.cash) == POSITIONS[name]


def test_a_funds_holdings():
    path = LAYOUTS / "ishares_holdings.csv"
    assert files.read_symbols(path) == list(FIVE)
    assert [s for s, name in files.read_sectors(path).items() if name == "Industrials"] == [
        "AAA",
        "CCC",
    ]
