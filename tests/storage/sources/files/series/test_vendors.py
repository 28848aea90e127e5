"""Made-up files in the layouts that vendors, brokers and libraries write."""

import pytest

from storage.sources.files import read_prices
from tests.storage.sources.files.helpers import prices_in, table

A = {"2024-01-15": 1234.5, "2024-01-16": 1250.0}
B = {"2024-01-15": 20.25, "2024-01-16": 21.0}

ONE_SERIES = {
    "yahoo copied from the page": (
        "Date\tOpen\tHigh\tLow\tClose*\tAdj Close**\tVolume\n"
        "Jan 16, 2024\t1,300.00\t1,310.00\t1,290.00\t1,300.00\t1,250.00\t65,603,000\n"
        "Jan 16, 2024\t0.24 Dividend\n"
        "Jan 15, 2024\t1,300.00\t1,310.00\t1,290.00\t1,284.00\t1,234.50\t40,444,700\n"
        "*Close price adjusted for splits.\n"
    ),
    "yahoo with null rows": """
        Date,Open,High,Low,Close,Adj Close,Volume
        2024-01-12,null,null,null,null,null,null
        2024-01-15,1,2,1,1300,1234.5,20240104
        2024-01-16,1,2,1,1310,1250,20240105""",
    "yfinance history": """
        ,Date,Open,High,Low,Close,Volume,Dividends,Stock Splits
        0,2024-01-15 00:00:00-05:00,1,2,1,1234.5,5,0.0,0.0
        1,2024-01-16 00:00:00-05:00,1,2,1,1250,5,0.0,0.0""",
    "stooq in Polish": """
        Data;Otwarcie;Najwyzszy;Najnizszy;Zamkniecie;Wolumen
        2024-01-15;1;2;1;1234.5;5
        2024-01-16;1;2;1;1250;5""",
    "investing in German": """
        "Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"
        "16.01.2024","1.250,00","1,0","2,0","1,0","5,1M","1,26%"
        "15.01.2024","1.234,50","1,0","2,0","1,0","5,1M","-0,20%\"""",
    "investing in French": """
        "Date","Dernier","Ouv."," Plus Haut","Plus Bas","Vol.","Variation %"
        "16/01/2024","1\u202f250,00","1,0","2,0","1,0","5,1M","1,26%"
        "15/01/2024","1\u202f234,50","1,0","2,0","1,0","","-0,20%\"""",
    "investing in Turkish": """
        "Tarih","Şimdi","Açılış","Yüksek","Düşük","Hac.","Fark %"
        "16.01.2024","1.250,00","1,0","2,0","1,0","5,1M","1,26%"
        "15.01.2024","1.234,50","1,0","2,0","1,0","5,1M","-0,20%\"""",
    "investing in Russian": """
        "Дата","Цена","Откр.","Макс.","Мин.","Объём","Изм. %"
        "16.01.2024","1.250,00","1,0","2,0","1,0","5,1M","1,26%"
        "15.01.2024","1.234,50","1,0","2,0","1,0","5,1M","-0,20%\"""",
    "investing in Korean": """
        "날짜","종가","시가","고가","저가","거래량","변동 %"
        "2024- 01- 16","1,250.00","1","2","1","5.1M","1.26%"
        "2024- 01- 15","1,234.50","1","2","1","5.1M","-0.20%\"""",
    "old investing with its summary": """
        "Date","Price","Open","High","Low","Vol.","Change %"
        "Jan 16, 2024","1,250.00","1","2","1","-","1.26%"
        "Jan 15, 2024","1,234.50","1","2","1","-","-0.20%"

        "","Highest:1,250.00","Lowest:1,234.50","Difference:15.50","Average:1,242","Change %:1\"""",
    "each line in one cell": '''
        "Date,""Price"",""Open"""
        "01/16/2024,""1,250.00"",""1"""
        "01/15/2024,""1,234.50"",""1"""''',
    "nasdaq": """
        Date, Close/Last, Volume, Open
        01/16/2024, "$1,250.00", N/A, $1
        01/15/2024, "$1,234.50", 5, $1""",
    "nikkei with its notice": """
        データ日付,終値,始値,高値,安値
        "2024/01/15","1234.50","1","2","1"
        "2024/01/16","1250.00","1","2","1"
        "本資料は著作物であり、無断で複写することはできません。\"""",
    "yahoo japan": """
        日付,始値,高値,安値,終値,出来高,調整後終値*
        2024年1月16日,1,2,1,"2,500",5,"1,250"
        2024年1月16日,分割: 1株 -> 2株,,,,,
        2024年1月15日,1,2,1,"2,469",5,"1,234.5\"""",
    "kabutan": """
        日付,始値,高値,安値,終値,前日比,前日比％,売買高(株)
        24/01/16,1,2,1,"1,250",+15.5,+1.26,5
        24/01/15,1,2,1,"1,234.5",-3,-0.2,5""",
    "japanese fund": """
        ファンド名,,,,
        基準日,基準価額(円),基準価額（分配金再投資）(円),分配金（税引前）(円),純資産総額（億円）
        2024/01/15,1000,1234.5,,3.1
        2024/01/16,1010,1250,,3.2""",
    "metatrader 5": (
        "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>\n"
        "2024.01.15\t1\t2\t1\t1234.5\t5\t0\t3\n2024.01.16\t1\t2\t1\t1250.0\t5\t0\t3\n"
    ),
    "ninjatrader": "20240115;1230;1240;1220;1234.5;5\n20240116;1240;1260;1230;1250;5\n",
    "two bare columns": "2024-01-15,1234.5\n2024-01-16,1250\n",
    "tradingview": "time,open,high,low,close\n1705329000,1,2,1,1234.5\n1705415400,1,2,1,1250\n",
    "alpha vantage": """
        date,1. open,2. high,3. low,4. close,5. adjusted close
        2024-01-16,1,2,1,1300,1250
        2024-01-15,1,2,1,1300,1234.5""",
    "ariva": """
        Datum;Erster;Hoch;Tief;Schlusskurs;Stuecke;Volumen
        2024-01-16;1;2;1;1.250,00;;
        2024-01-15;1;2;1;1.234,50;;""",
    "google sheets": "Date,Close\n1/15/2024 16:00:00,1234.5\n1/16/2024 16:00:00,1250\n",
    "aligned with spaces": "Date         Close\n2024-01-15  1234.5 \n2024-01-16    1250\n",
    "markdown": """
        | Date | Close |
        |---|---|
        | 2024-01-15 | 1234.5 |
        | 2024-01-16 | 1250 |""",
    "a title with a date, and a total": """
        Exported,2024-02-01,
        2024-02-01,,
        Close,Date,Note
        1234.5,2024-01-15,"two
        lines"
        1250,2024-01-16,
        2484.5,Total,""",
    "group names and units": """
        Details,Values,
        Date,Close,Volume
        ,EUR,-
        2024-01-15,1234.5,5
        2024-01-16,1250,5""",
    "units under a lone price": "Date,Close\n,USD\n2024-01-15,1234.5\n2024-01-16,1250\n",
    "two downloads joined": "Date,Close\n2024-01-15,1234.5\nDate,Close\n2024-01-16,1250\n",
    "a lone NAV": "sep=;\nDate;NAV\n2024-01-15;1234,5\n2024-01-16;1250\n",
    "a previous close beside the close": """
        Date,Series,Prev Close,Last Price,Close Price,Average Price
        15-Jan-2024,EQ,1,2,1234.5,3
        16-Jan-2024,EQ,1,2,1250,3""",
}

TWO_SERIES = {
    "yfinance by field": """
        Price,Close,Close,Volume,Volume
        Ticker,{a},{b},{a},{b}
        Date,,,,
        2024-01-15,1234.5,20.25,5,6
        2024-01-16,1250,21,5,6""",
    "yfinance by ticker": """
        Ticker,{a},{a},{a},{b},{b},{b}
        Price,Open,Close,Adj Close,Open,Close,Adj Close
        Date,,,,,,
        2024-01-15,1,2,1234.5,1,2,20.25
        2024-01-16,1,2,1250,1,2,21""",
    "old yfinance": """
        ,Adj Close,Adj Close,Close,Close
        ,{a},{b},{a},{b}
        Date,,,,
        2024-01-15,1234.5,20.25,5,6
        2024-01-16,1250,21,5,6""",
    "yfinance with merged cells": """
        Price,Close,,Low,,Volume,
        Ticker,{a},{b},{a},{b},{a},{b}
        Date,,,,,,
        2024-01-15,1234.5,20.25,1,2,5,6
        2024-01-16,1250,21,1,2,5,6""",
    "yfinance closes with merged cells": """
        Price,Close,
        Ticker,{a},{b}
        Date,,
        2024-01-15,1234.5,20.25
        2024-01-16,1250,21""",
    "yfinance read and saved again": """
        Unnamed: 0,Price,Close,Close.1,Open,Open.1
        0,Ticker,{a},{b},{a},{b}
        1,Date,,,,
        2,2024-01-15,1234.5,20.25,5,6
        3,2024-01-16,1250,21,5,6""",
    "yfinance flattened": """
        Date,Close_{a},Close_{b},Volume_{a},Volume_{b}
        2024-01-15,1234.5,20.25,5,6
        2024-01-16,1250,21,5,6""",
    "yfinance tuples": """
        "('Date', '')","('Close', '{a}')","('Close', '{b}')","('Low', '{a}')","('Low', '{b}')"
        2024-01-15,1234.5,20.25,5,6
        2024-01-16,1250,21,5,6""",
    "quantmod": """
        "Index" "{a}.Close" "{a}.Adjusted" "{b}.Close" "{b}.Adjusted"
        2024-01-15 1 1234.5 2 20.25
        2024-01-16 1 1250 2 21""",
    "wide": "Date,{a},{b}\n2024-01-15,1234.5,20.25\n2024-01-16,1250,21\n",
    "wide from R": '"{a}","{b}"\n"2024-01-15",1234.5,20.25\n"2024-01-16",1250,21\n',
    "wide with row numbers and remarks": """
        ,Date,{a},{b},Remarks
        0,2024-01-15,1234.5,20.25,checked
        1,2024-01-16,1250,21,""",
    "wide under a caption": """
        ,Prices,
        ,{a},{b}
        2024-01-15,1234.5,20.25
        2024-01-16,1250,21""",
    "datastream": """
        Name,FIRST COMPANY,SECOND COMPANY
        Code,{a},{b}
        CURRENCY,USD,EUR
        2024-01-15,1234.5,20.25
        2024-01-16,1250,21""",
    "dates across the top": "Symbol,2024-01-15,2024-01-16\n{a},1234.5,1250\n{b},20.25,21\n",
    "long": """
        ticker,date,adj_close
        {a},2024-01-15,1234.5
        {b},2024-01-15,20.25
        {a},2024-01-16,1250
        {b},2024-01-16,21""",
    "long under unknown headings": """
        Handelsdatum,Papier,Schluss
        2024-01-15,x{a},1234.5
        2024-01-15,x{b},20.25
        2024-01-16,x{a},1250
        2024-01-16,x{b},21""",
    "long without headings": """
        {a},20240115,1234.5
        {a},20240116,1250
        {b},20240115,20.25
        {b},20240116,21""",
    "daily bars of all stocks, without headings": """
        2024/1/15,{a},11,first,1230,1240,1220,1234.5,21.4,Prime
        2024/1/15,{b},11,second,20,21,20,20.25,3,Prime
        2024/1/16,{a},11,first,1240,1260,1230,1250,21.4,Prime
        2024/1/16,{b},11,second,20,21,20,21,3,Prime""",
    "yfinance with its index reset": """
        Price,Date,Close,Close
        Ticker,,{a},{b}
        0,2024-01-15,1234.5,20.25
        1,2024-01-16,1250,21""",
    "j-quants 1": """
        Date,Code,Open,High,Low,Close,UpperLimit,AdjustmentFactor,AdjustmentClose,MorningClose
        2024-01-15,{a},1,2,1,9,0,1.0,1234.5,7
        2024-01-15,{b},1,2,1,9,0,1.0,20.25,7
        2024-01-16,{a},1,2,1,9,0,1.0,1250,7
        2024-01-16,{b},1,2,1,9,0,1.0,21,7""",
    "j-quants 2": """
        Date,Code,O,H,L,C,UL,LL,Vo,Va,AdjFactor,AdjO,AdjC,MAdjC
        2024-01-15,{a},1,2,1,9,0,0,5,5,1.0,3,1234.5,7
        2024-01-15,{b},1,2,1,9,0,0,5,5,1.0,3,20.25,7
        2024-01-16,{a},1,2,1,9,0,0,5,5,1.0,3,1250,7
        2024-01-16,{b},1,2,1,9,0,0,5,5,1.0,3,21,7""",
    "j-quants 2 in bulk": """
        Date,Code,O,H,L,C,UL,LL,Vo,Va,AdjFactor
        2024-01-15,{a},1,2,1,1234.5,0,0,5,5,1.0
        2024-01-15,{b},1,2,1,20.25,0,0,5,5,1.0
        2024-01-16,{a},1,2,1,1250,0,0,5,5,1.0
        2024-01-16,{b},1,2,1,21,0,0,5,5,1.0""",
    "bloomberg": """
        Start Date,1/1/2024,,,
        End Date,1/31/2024,,,
        ,,,,
        ,{a},,{b},
        ,Last Price,Volume,Last Price,Volume
        Dates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME
        #NAME?,1230.5,5,20.5,5
        1/15/2024,1234.5,5,20.25,5
        1/16/2024,1250,5,21,5
        1/17/2024,#N/A N/A,,#N/A N/A,""",
    "bloomberg pairs": """
        {a},,,{b},
        Date,PX_LAST,,Date,PX_LAST
        1/15/2024,1234.5,,1/12/2024,#N/A N/A
        1/16/2024,1250,,1/15/2024,20.25
        ,,,1/16/2024,21""",
    "pairs without fields": """
        Date,{a},Date,{b}
        2024-01-15,1234.5,2024-01-16,21
        2024-01-16,1250,2024-01-15,20.25""",
    "pairs named above their dates": """
        {a},,{b},
        2024-01-15,1234.5,2024-01-16,21
        2024-01-16,1250,2024-01-15,20.25""",
}


@pytest.mark.parametrize("kind", ONE_SERIES)
def test_an_unnamed_series_takes_the_name_of_its_file(saved, kind):
    assert prices_in(saved(ONE_SERIES[kind], "7203.T.csv")) == {"7203.T": A}


@pytest.mark.parametrize(
    "symbols", [("AAPL", "BRK-B"), ("7203", "0005"), ("NA", "LOW"), ("C", "NAV"), ("SON.L", "OPEN")]
)
@pytest.mark.parametrize("kind", TWO_SERIES)
def test_symbols_stay_as_written(saved, kind, symbols):
    a, b = symbols
    found = prices_in(saved(TWO_SERIES[kind].format(a=a, b=b)))
    assert {symbol.removeprefix("x"): prices for symbol, prices in found.items()} == {a: A, b: B}


@pytest.mark.parametrize(
    ("header", "symbol"),
    [
        ("observation_date,SP500", "SP500"),
        ("Date,C", "C"),
        ("Date,Close\n,7203", "7203"),
        ("Date,Close\n,NA", "NA"),
        ("Ticker,7203.T\nDate,", "7203.T"),
        ("Security,SPX Index\nCurrency,USD\n,\nDate,PX_LAST", "SPX Index"),
        (",SPX Index\n,\nDates,PX_LAST", "SPX Index"),
        ("Date,GDAXI.Adjusted", "GDAXI"),
        ("7203 JT Equity,", "7203 JT Equity"),
        ("系列名称,東証株価指数\n単位,ポイント", "東証株価指数"),
        ("Rates\n,USD", "USD"),
        ("DATE,VALUE", "saved"),
        ("Date,Price (USD)", "saved"),
        ("My report,\nDate,Close", "saved"),
        ("Date,", "saved"),
    ],
)
def test_the_name_of_a_lone_series(saved, header, symbol):
    path = saved(f"{header}\n2024-01-15,1234.5\n2024-01-16,1250\n")
    assert prices_in(path) == {symbol: A}
    assert prices_in(path, symbol="0005") == {"0005": A}


@pytest.mark.parametrize(
    "names", [("Retail", "Distribution"), ("Stock", "Bond"), ("Value", "Growth"), ("A", "Index")]
)
def test_everyday_words_can_name_assets(saved, names):
    path = saved(f"Date,{','.join(names)}\n2024-01-15,100,50\n2024-01-16,101,51\n")
    assert tuple(prices_in(path)) == names


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_a_large_universe_has_tickers_that_spell_fields(saved, case):
    tickers = case("A,C,H,L,LAST,LOW,MA,MAX,NAV,O,OPEN,T").split(",")
    path = saved(f"Date,{','.join(tickers)},SYM\n2024-01-15{',12.5' * len(tickers)},NA\n")
    assert list(prices_in(path)) == tickers


def test_bloomberg_pairs_with_an_unknown_security(saved):
    text = """
        A,,,GONE,,,B,
        Date,PX_LAST,,Date,PX_LAST,,Date,PX_LAST
        1/15/2024,1234.5,,#N/A Invalid Security,,,1/15/2024,20.25
        1/16/2024,1250,,,,,1/16/2024,21"""
    assert prices_in(saved(text)) == {"A": A, "B": B}


def test_quoted_and_adjusted_prices_are_both_kept(saved):
    batch = read_prices(saved(ONE_SERIES["yahoo japan"]))
    assert table(batch, "close") == {"saved": {"2024-01-15": 2469, "2024-01-16": 2500}}
    assert batch.price_column == "調整後終値*"


def test_an_adjusted_price_is_not_passed_off_as_quoted(saved):
    assert read_prices(saved(TWO_SERIES["long"])).rows["close"].isna().all()


def test_a_failed_ticker_does_not_take_the_others_with_it(saved):
    batch = read_prices(
        saved("""
        Price,Adj Close,Close,Close
        Ticker,GONE,A,GONE
        Date,,,
        2024-01-15,,1234.5,
        2024-01-16,,1250,""")
    )
    assert table(batch) == {"A": A}
    assert "no prices for 'GONE'" in batch.notes


def test_an_empty_adjusted_column_gives_way_to_the_close(saved):
    batch = read_prices(saved("Date,Close,Adj Close\n2024-01-15,1234.5,\n2024-01-16,1250,\n"))
    assert table(batch) == {"saved": A}
    assert any("no adjusted prices" in note for note in batch.notes)


def test_a_close_never_fills_a_hole_in_adjusted_prices(saved):
    batch = read_prices(saved("Date,Close,Adj Close\n2024-01-15,200,100\n2024-01-16,202,\n"))
    assert table(batch) == {"saved": {"2024-01-15": 100}}
    assert "skipped 1 cell with no price" in batch.notes


def test_price_column_picks_a_field_a_symbol_or_a_position(saved):
    by_field = saved(TWO_SERIES["yfinance by ticker"].format(a="A", b="B"))
    assert prices_in(by_field, price_column="close")["B"] == dict.fromkeys(B, 2)
    assert prices_in(saved(TWO_SERIES["wide"].format(a="2", b="1")), price_column="1") == {"1": B}
    bare = saved("2024-01-15,1234.5,20.25\n2024-01-16,1250,21\n")
    assert prices_in(bare, price_column="3") == {"saved": B}


@pytest.mark.parametrize(
    ("text", "currency"),
    [
        ("Date,Close\n2024-01-15,€12.5\n", "EUR"),
        ("Date,Close\n2024-01-15,125.5p\n", "GBp"),
        ("Date,Close\n2024-01-15,$12.5\n", None),
        ("Date,Close,Currency\n2024-01-15,12.5,GBp\n", "GBp"),
        ("年月日,基準価額(円)\n2024年01月15日,10038\n", "JPY"),
    ],
)
def test_currency_is_reported_only_where_the_file_is_clear(saved, text, currency):
    assert read_prices(saved(text)).currencies.get("saved") == currency


def test_bad_prices_and_repeated_dates_are_left_for_the_store_to_judge(saved):
    days = ["15", "16", "16", "17", "18"]
    prices = [100, -5, 101, 0, 102]
    lines = [f"2024-01-{day},{price}" for day, price in zip(days, prices, strict=True)]
    assert read_prices(saved("\n".join(["Date,A", *lines]))).rows["adj_close"].tolist() == prices


def test_prices_the_size_of_serial_dates_stay_prices_under_a_lone_date_heading(saved):
    text = "Price,Adj Close\nTicker,N225\nDate\n2025-09-01,42188\n2025-09-02,42310\n"
    assert read_prices(saved(text)).rows["adj_close"].tolist() == [42188, 42310]
