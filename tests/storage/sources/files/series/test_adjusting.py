"""Adjusted prices from raw closes, and never an adjustment applied twice."""

import numpy as np
import pandas as pd
import pytest

from storage.sources.files import ReadOptions, read_prices
from tests.storage.sources.files.helpers import refusal

DAYS = pd.bdate_range("2024-01-01", periods=80, name="date")
SPLIT_DAY, DIVIDEND_DAYS = 40, [20, 60]


def history(ratio=2.0):
    """One stock on each basis that vendors use, built forward from its total returns."""
    returns = np.random.default_rng(1).normal(0, 0.01, len(DAYS))
    split, dividend, close = np.ones(len(DAYS)), np.zeros(len(DAYS)), [100.0]
    split[SPLIT_DAY], dividend[DIVIDEND_DAYS] = ratio, [0.8, 0.45]
    for day in range(1, len(DAYS)):
        close.append(round(close[-1] * (1 + returns[day]) / split[day] - dividend[day], 2))
    stock = pd.DataFrame({"close": close, "dividend": dividend, "split": split}, DAYS)
    stock["shares"] = stock["split"].cumprod() / ratio
    stock["gross"] = (stock["close"] + dividend) * split / stock["close"].shift()
    total = stock["gross"].fillna(1).cumprod()
    stock["adjusted"] = total / total.iloc[-1] * close[-1]
    return stock


def layouts(s):
    events = s["split"].where(s["split"] != 1, 0)
    restated = {"close": s["close"] * s["shares"], "dividend": s["dividend"] * s["shares"]}
    raw = {"close": s["close"], "dividend": s["dividend"]}
    written = s["split"].map(lambda ratio: "" if ratio == 1 else f"{2 * ratio:g}:2")
    factor = s["adjusted"] / s["close"]
    return {
        "quandl": {"Close": s["close"], "Ex-Dividend": s["dividend"], "Split Ratio": s["split"]},
        "tiingo": {"close": s["close"], "divCash": s["dividend"], "splitFactor": s["split"]},
        "alpha vantage": {
            "4. close": s["close"],
            "7. dividend amount": s["dividend"],
            "8. split coefficient": s["split"],
        },
        "ratios in words": raw | {"split": written},
        "ratios upside down": raw | {"split": 1 / s["split"]},
        "a factor on the day": raw | {"AdjFactor": 1 / s["split"]},
        "a running split factor": raw | {"split_factor": 1 / s["shares"]},
        "tushare": {"close": s["close"], "adj_factor": 7 * factor},
        "a factor that divides": {"close": s["close"], "adj_factor": 1 / factor},
        "a factor that includes the dividends": raw | {"adj_factor": factor},
        "compustat": {"prccd": s["close"], "ajexdi": 1 / s["shares"], "trfd": factor / s["shares"]},
        "crsp without returns": {
            "PERMNO": 1,
            "PRC": -s["close"],
            "DIVAMT": s["dividend"],
            "CFACPR": 1 / s["shares"],
        },
        "total returns in percent": {"Close": s["close"], "Total Return": 100 * (s["gross"] - 1)},
        "a total return index": {"Close": s["close"], "Total Return": 3 * s["adjusted"]},
        "cumulated total returns": {
            "Close": s["close"],
            "Total Return": s["adjusted"] / s["adjusted"].iloc[0] - 1,
        },
        "crsp's shares added": {
            "permno": 1,
            "prc": s["close"],
            "divamt": s["dividend"],
            "facpr": s["split"] - 1,
        },
        "named by its symbol": {
            "SPY": s["close"],
            "Distribution": s["dividend"],
            "Split": s["split"],
        },
        "plain returns that are total": {"close": s["close"], "return": s["gross"] - 1},
        "closes restated for splits": restated | {"split": s["split"]},
        "adjusted for splits alone": raw | {"split": s["split"], "adj close": restated["close"]},
        "yfinance": {
            "Close": s["adjusted"],
            "Dividends": restated["dividend"],
            "Stock Splits": events,
        },
        "yfinance unadjusted": {
            "Close": restated["close"],
            "Adj Close": s["adjusted"],
            "Dividends": restated["dividend"],
            "Stock Splits": events,
        },
        "yfinance renamed and cut short": restated
        | {"close": 0.987 * s["adjusted"], "split": events},
        "yfinance renamed": restated | {"close": s["adjusted"], "split": events},
    }


def gross_returns(batch):
    prices = batch.rows["adj_close"].to_numpy()
    return prices[1:] / prices[:-1]


@pytest.mark.parametrize("ratio", [2, 1.5, 0.1])
@pytest.mark.parametrize("layout", layouts(history()))
def test_every_basis_gives_the_holders_return(saved, layout, ratio):
    stock = history(ratio)
    newest_first = pd.DataFrame(layouts(stock)[layout])[::-1]
    batch = read_prices(saved(newest_first.to_csv()))
    np.testing.assert_allclose(gross_returns(batch), stock["gross"][1:], rtol=1e-9)
    splits = batch.actions.query("kind == 'split'")
    assert (*splits["date"], *splits["value"]) == (DAYS[SPLIT_DAY], pytest.approx(ratio))


@pytest.mark.parametrize(
    ("layout", "raw"),
    [("quandl", True), ("yfinance", False), ("closes restated for splits", False)],
)
def test_only_closes_as_traded_are_called_raw(saved, layout, raw):
    assert read_prices(saved(pd.DataFrame(layouts(history())[layout]).to_csv())).raw_closes is raw


def test_price_column_reads_the_closes_as_they_are(saved):
    stock = history()
    path = saved(stock[["close", "dividend", "split"]].to_csv())
    batch = read_prices(path, ReadOptions(price_column="close"))
    assert batch.rows["adj_close"].tolist() == stock["close"].tolist()
    assert any("not adjusted" in note for note in batch.notes)


def test_a_return_that_repeats_the_closes_changes_nothing(saved):
    close = history(1)["close"]
    frame = pd.DataFrame({"close": close, "return": close.pct_change().round(4)})
    assert read_prices(saved(frame.to_csv())).rows["adj_close"].tolist() == close.tolist()


def test_an_action_on_a_row_without_a_price_or_on_a_repeated_row_counts_once(saved):
    batch = read_prices(
        saved("""
        date,symbol,close,dividend,split
        2024-01-15,A,100,0,1
        2024-01-16,A,,0,2
        2024-01-17,A,49,1,1
        2024-01-17,A,49,1,1
        2024-01-17,B,10,0.1,1""")
    )
    assert batch.rows["adj_close"].tolist() == pytest.approx([49, 49, 49, 10])
    assert batch.actions["value"].tolist() == [2, 1, 0.1]


def test_a_dividend_in_the_wrong_unit_is_refused(saved):
    text = "date,close,dividend\n2024-01-15,10.5,0\n2024-01-16,10.4,12\n2024-01-17,10.4,0\n"
    assert "does not fit" in refusal(saved(text))


def test_a_yearly_dividend_on_every_row_is_no_payment(saved):
    close = history(1)["close"]
    batch = read_prices(saved(pd.DataFrame({"close": close, "dividend": 3.2}).to_csv()))
    assert batch.rows["adj_close"].tolist() == close.tolist()


CRSP = """
    PERMNO,date,TICKER,PRC,RET,RETX,DLRET
    1,20200131,A,-50,C,C,
    1,20200228,A,55,0.12,0.1,
    1,20200331,A,0,-99,-99,
    1,20200430,B,22,-0.2,-0.2,
    1,20200529,,,,,-0.3
    2,20200131,A,10,0.5,0.5,
    2,20200228,A,11,,,
    2,20200331,A,,,,-1"""


def test_crsp(saved):
    batch = read_prices(saved(CRSP))
    first, second = (rows for _, rows in batch.rows.groupby("symbol"))
    assert first["adj_close"].pct_change()[1:].tolist() == pytest.approx([0.12, -0.2, -0.3])
    assert first["close"][:3].tolist() == [50, 55, 22]
    assert second["adj_close"].tolist() == [10, 11, 0]
    assert batch.actions[["symbol", "kind", "value"]].to_numpy().tolist() == [
        ["1", "dividend", 1],
        ["1", "split", 2],
    ]


@pytest.mark.parametrize("dropped", [[], ["adj_close"]])
def test_quandl_gives_close_plus_dividend_times_split(shared_data, saved, dropped):
    raw = pd.read_csv(shared_data / "multi-asset/raw-dividends-splits.csv")
    raw = raw[raw["date"] < "2017-08"]
    batch = read_prices(saved(raw.drop(columns=dropped).to_csv(index=False)))
    expected = (
        (raw["close"] + raw["dividend"]) * raw["split"] / raw.groupby("symbol")["close"].shift()
    )
    found = batch.rows.groupby("symbol")["adj_close"].pct_change() + 1
    np.testing.assert_allclose(found, expected, rtol=1e-11)
    assert batch.raw_closes
    assert (batch.actions["kind"] == "split").sum() == 13


def test_closes_that_break_at_their_split_are_raw_whatever_the_headings(saved):
    text = (
        "Date,Close,Dividends,Stock Splits\n"
        "2005-03-01,100,0,0\n2005-03-02,99,2,0\n2005-03-03,50,0,2\n2005-03-04,51,0,0\n"
    )
    assert gross_returns(read_prices(saved(text))) == pytest.approx([1.01, 100 / 99, 1.02])
