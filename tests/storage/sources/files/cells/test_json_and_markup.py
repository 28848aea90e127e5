import json

import pandas as pd
import pytest

from storage.sources.files import NotPrices, read_prices
from tests.storage.sources.files.helpers import prices_in, refusal

A = {"2024-01-15": 141.264, "2024-01-16": 142.125}
B = {"2024-01-15": 20.25, "2024-01-16": 21.0}
SECONDS = [1705329000, 1705415400]
RECORDS = [{"date": day, "close": price} for day, price in A.items()]
BARS = [
    [1000 * time, 141, 143, 140, price, 5] for time, price in zip(SECONDS, A.values(), strict=True)
]

ONE_SERIES = {
    "records": RECORDS,
    "by date": A,
    "wrapped": {"status": "ok", "links": [{"rel": "next"}], "data": {"prices": RECORDS}},
    "with its symbol": {"symbol": "A", "historical": RECORDS},
    "alpha vantage": {
        "Meta Data": {"1. Information": "Daily Prices", "2. Symbol": "A", "3. Last": "2024-01-16"},
        "Time Series (Daily)": {
            d: {"1. open": "1.0", "4. close": f"{p:.4f}"} for d, p in A.items()
        },
    },
    "quandl": {
        "dataset": {"dataset_code": "A", "column_names": ["Date", "Close"], "data": [*A.items()]}
    },
    "polygon": {"ticker": "A", "results": [dict(zip("tohlcv", b, strict=True)) for b in BARS]},
    "finnhub": {"s": "ok", **dict(zip("tohlcv", zip(*BARS, strict=True), strict=True))},
    "bare bars": BARS,
    "coingecko": {"market_caps": [b[:2] for b in BARS], "prices": [b[::4] for b in BARS]},
    "fred": {
        "observations": [
            {"realtime_start": "2024-03-01", "date": day, "value": f"{price:.4f}"}
            for day, price in A.items()
        ]
    },
    "yahoo, east of the date line": {
        "chart": {
            "result": [
                {
                    "meta": {
                        "symbol": "A",
                        "exchangeTimezoneName": "Pacific/Auckland",
                        "validRanges": ["1d", "5d"],
                    },
                    "timestamp": [1705266000, 1705352400],
                    "indicators": {
                        "quote": [{"close": [150, 151], "volume": [5, None]}],
                        "adjclose": [{"adjclose": [*A.values()]}],
                    },
                }
            ],
            "error": None,
        }
    },
}


@pytest.mark.parametrize("shape", ONE_SERIES)
def test_json_of_one_series(saved, shape):
    assert prices_in(saved(json.dumps(ONE_SERIES[shape]), "A.json")) == {"A": A}


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_json_from_pandas(saved, orient):
    frame = pd.DataFrame({"A": A, "7203": B}).rename(pd.Timestamp)
    text = frame.to_json(orient=orient, date_format="iso")
    assert prices_in(saved(text)) == {"A": A, "7203": B}


def test_json_by_symbol_and_by_line(saved):
    both = {"A": A, "B": B}
    by_symbol = {s: [{"date": d, "close": p} for d, p in days.items()] for s, days in both.items()}
    assert prices_in(saved(json.dumps({"bars": by_symbol}))) == both
    lines = [json.dumps({"ticker": s} | row) for s, rows in by_symbol.items() for row in rows]
    assert prices_in(saved("\n".join(lines))) == both


@pytest.mark.parametrize("text", ['{"Note": "Too many requests"}', '{"a": [1, 2', "[]"])
def test_other_json_is_not_prices(saved, text):
    with pytest.raises(NotPrices):
        read_prices(saved(text))


def test_excels_xml_with_a_skipped_cell_and_a_bare_ampersand(saved):
    cell = '<Cell{}><Data ss:Type="{}">{}</Data></Cell>'.format
    rows = [cell("", "String", name) for name in ("Date", "Gone", "S&P")]
    rows = ["".join(rows)] + [
        cell("", "DateTime", f"{day}T00:00:00.000") + cell(' ss:Index="3"', "Number", price)
        for day, price in A.items()
    ]
    body = "".join(f"<Row>{row}</Row>" for row in rows)
    text = (
        f'<?xml version="1.0"?><Workbook><Worksheet ss:Name="S"><Table>{body}</Table></Worksheet>'
    )
    assert prices_in(saved(text, "fund.xls")) == {"S&P": A}


def test_a_web_page_named_xls(saved):
    text = """<html><body><table><tr><td>Menu</table>
        <table><tr><th>Symbol<th>Date<th>Close
        <tr><td rowspan=2>B<td>2024-01-15<td>20.25&nbsp;<tr><td>2024-01-16<td><b>21</b></table>"""
    assert prices_in(saved(text, "export.xls")) == {"B": B}
    assert "no table" in refusal(saved('<?xml version="1.0"?><error>Denied</error>'))
