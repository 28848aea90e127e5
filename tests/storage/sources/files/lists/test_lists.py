from decimal import Decimal

import pandas as pd
import pytest

from storage.sources.files import (
    read_holdings,
    read_labels,
    read_membership,
    read_sectors,
    read_symbols,
)
from tests.storage.sources.files.helpers import refusal, workbook

HOLDINGS = {"7203": Decimal(1200), "0005": Decimal("0.1"), "NA": Decimal(30)}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("symbol,quantity\n7203,1200\n0005,0.1\nNA,30\n", "utf-8"),
        ('Depot;\n\nAnzahl;Ticker\n1.200;7203\n0,1;="0005"\n30; NA \n;\n1.230,1;Summe\n', "utf-16"),
        ('銘柄コード,銘柄名,保有数量\n７２０３,トヨタ,"1,200株"\n0005,,0.1\nNA,,30\n', "cp932"),
        ("# mine\nsymbol quantity\n7203 1200\n0005 0.1\nNA 30\n", "utf-8"),
    ],
)
def test_holdings(saved, text, encoding):
    assert read_holdings(saved(text, encoding=encoding)) == HOLDINGS


def test_holdings_in_a_workbook(tmp_path):
    rows = [["Symbol", "Quantity"], [7203, 1200], ["0005", 0.1], ["NA", 30]]
    assert read_holdings(workbook(tmp_path / "held.xlsx", Sheet=rows)) == HOLDINGS


def test_no_holdings(saved):
    assert read_holdings(saved("symbol,quantity\n")) == {}


def test_a_total_is_told_from_a_ticker_by_its_sum(saved):
    assert list(read_holdings(saved("symbol,quantity\nA,1\nB,2\nTOTAL,3\n"))) == ["A", "B"]
    assert list(read_holdings(saved("symbol,quantity\nA,1\nB,2\nSUM,50\n"))) == ["A", "B", "SUM"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("symbol,weight\nA,0.5\n", "needs the columns symbol, quantity"),
        ("symbol,quantity\nA,\n", "row 2: the quantity of 'A' is empty"),
        ("symbol,quantity\nA,1\n\nAC FP Equity,\n", "row 4"),
        ("symbol,quantity\nA,$500\n", "'$500'"),
        ("symbol,quantity\nA,5%\n", "'5%'"),
        ("symbol,quantity\nA,1,200\n", "row 2 has 3 cells"),
        ("symbol;quantity\nA;1.200\nB;1\n", "without thousands marks"),
        ("date,symbol,quantity\n2024-01-15,A,1\n2024-02-15,A,2\n", "rows 2 and 3"),
        ("symbol,quantity\n,1\nA,2\n", "row 2 has no symbol"),
        ("symbol,quantity,quantity\nA,1,2\n", "could each be"),
        ("symbol,quantity\nA\x1b[0m,1\n", "control"),
    ],
)
def test_refused_holdings(saved, text, cause):
    assert cause in refusal(saved(text), read_holdings)


def test_sectors(saved):
    text = 'コード,銘柄名,33業種区分\n1301,極洋,"水産,農林業"\n1305,ETF,-\nNA,x,銀行業\n'
    assert read_sectors(saved(text, encoding="cp932")) == {"1301": "水産,農林業", "NA": "銀行業"}
    assert "both" in refusal(saved("symbol,sector\nA,Cars\nA,Banks\n"), read_sectors)
    assert "3 cells" in refusal(saved("symbol,sector\nA,Oil, Gas\n"), read_sectors)


def test_a_sector_spelt_two_ways_is_one_sector(saved, caplog):
    path = saved("symbol,sector\n1.0,BANKS.\n2.0,Banks\n3.0,Banks\n")
    assert read_sectors(path) == dict.fromkeys("123", "Banks")
    assert "took 'BANKS.' to be 'Banks'" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "NA\n7203\n0005\nAC FP Equity\n",
        "# largest first\nNA\n\n7203\n0005\nNA\nAC FP Equity",
        "SYMBOL\nNA\n7203\n0005\nAC FP Equity\n",
        "name,ticker\na,NA\nb,7203\nc,0005\nd,AC FP Equity\n",
    ],
)
def test_symbols_keep_their_order(saved, text):
    assert read_symbols(saved(text)) == ["NA", "7203", "0005", "AC FP Equity"]


def test_symbols_with_spaces_are_not_cut(saved):
    assert read_symbols(saved("7203 JT\n6758 JT\n")) == ["7203 JT", "6758 JT"]


def test_membership(saved):
    path = saved("symbol;start;end\nNA;15.01.2020;01.02.2021\nNA;01.03.2022;\n0005;;31.12.9999\n")
    expected = {
        "symbol": ["NA", "NA", "0005"],
        "start": pd.to_datetime(["2020-01-15", "2022-03-01", None]).as_unit("s"),
        "end": pd.to_datetime(["2021-02-01", None, None]).as_unit("s"),
    }
    pd.testing.assert_frame_equal(read_membership(path), pd.DataFrame(expected))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,2021-01-15,2020-01-15", "ends before it starts"),
        ("A,2020-01-15,soon", "'soon' is not a date"),
        ("A,01/02/2020,", "Write dates as 2024-01-31"),
        ("A,2020-01,2021-01", "Write 2024-01-31"),
    ],
)
def test_refused_membership(saved, row, cause):
    assert cause in refusal(saved(f"symbol,start,end\n{row}\n"), read_membership)


FUND = """
    Ticker,Name,Sector,Asset Class,Weight (%),Location
    AAA,ALPHA,Energy,Equity,50.0,Japan
    SAN,SANOFI,Health Care,Equity,20.0,France
    SAN,SANTANDER,Financials,Equity,20.0,Spain
    USD,USD CASH,Cash and/or Derivatives,Cash,5.0,United States
    ESH4,S&P500 EMINI,Cash and/or Derivatives,Futures,0.0,-
    -,UNLISTED RIGHTS,Energy,Equity,0.0,Japan"""


def test_a_funds_cash_and_futures_are_no_part_of_its_universe(saved, caplog):
    path = saved(FUND)
    assert read_symbols(path) == ["AAA", "SAN"]
    assert read_sectors(path) == {"AAA": "Energy"}
    assert read_labels(path, "country") == {"AAA": "Japan"}
    assert "more than one sector" in caplog.text


def test_any_column_can_label(saved):
    path = saved("symbol,Asset Class,My Rating\nBIL,Cash,AA+\nLQD,Bonds,AA-\n")
    assert read_labels(path, "asset_class") == {"BIL": "Cash", "LQD": "Bonds"}
    assert read_labels(path, "my rating") == {"BIL": "AA+", "LQD": "AA-"}
