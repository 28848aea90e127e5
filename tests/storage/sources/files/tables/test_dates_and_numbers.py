import pandas as pd
import pytest

from tests.storage.sources.files.helpers import prices_in, refusal


def dated(saved, cells):
    return saved("Date\tA\n" + "".join(f"{cell}\t{100 + n}\n" for n, cell in enumerate(cells)))


def priced(saved, cells):
    return saved("Date\tA\n" + "".join(f"2024-01-{10 + n}\t{c}\n" for n, c in enumerate(cells)))


SPELLINGS = """
    2024-03-14|2024/3/14|2024.03.14|20240314|14032024|20240314.0|14/03/2024|3/14/2024|14.3.2024
    14. 3. 2024|2024. 03. 14.|14 Mar 2024|14-MAR-24|14MAR2024|Mar 14, 2024|March 14th, 2024
    Thursday, March 14, 2024|Thu Mar 14 2024|Do, 14.03.2024|14. März 2024|14 mars 2024|2024-Mar-14
    14 de marzo de 2024|14 mrt 2024|14 marca 2024|14 марта 2024 г.|2024年3月14日|2024年03月14日(木)
    ２０２４年３月１４日|2024/03/14（木）
    2024年3月14日 木曜日|令和6年3月14日|R6.3.14|2024년 3월 14일|45365
    45365.5|1710374400|1710374400000|2024-03-14T00:00:00Z|2024-03-14 00:00:00+09:00|20240314 090000
    2024-03-14T23:30:00.000-0500|3/14/2024 4:00:00 PM|2024-03-14 16:00:00 EST|2024-03-14 00:00:00+09
    14.03.2024 00:00:00.000 GMT+0100|Thu, 14 Mar 2024 00:00:00 GMT|2024年3月14日 15:00|'2024-03-14
"""


@pytest.mark.parametrize("cell", SPELLINGS.strip().replace("\n    ", "|").split("|"))
def test_a_date_is_the_day_that_is_written(saved, cell):
    assert list(prices_in(dated(saved, [cell]))["A"]) == ["2024-03-14"]


@pytest.mark.parametrize(
    "cell", ["2024-02", "202402", "Feb 2024", "Feb-24", "02/2024", "2024年2月", "2024M02"]
)
def test_a_month_is_dated_at_its_end(saved, cell):
    assert list(prices_in(dated(saved, [cell]))["A"]) == ["2024-02-29"]


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y/%m/%d", "%m/%d/%y"])
@pytest.mark.parametrize(
    "days",
    [pd.bdate_range("2011-01-03", periods=40), pd.date_range("2009-11-01", periods=30, freq="MS")],
    ids=["daily", "monthly"],
)
def test_the_only_order_that_gives_an_even_series_is_taken(saved, spelling, days):
    found = prices_in(dated(saved, days.strftime(spelling)))
    assert list(found["A"]) == list(days.strftime("%Y-%m-%d"))


def test_a_short_year_follows_a_named_month_unless_told_otherwise(saved):
    path = dated(saved, ["24-Jan-04"])
    assert list(prices_in(path)["A"]) == ["2004-01-24"]
    assert list(prices_in(path, date_order="ymd")["A"]) == ["2024-01-04"]


def test_twelve_months_may_as_well_be_twelve_days(saved):
    assert "--date-order" in refusal(dated(saved, [f"{n}/1/2024" for n in range(1, 13)]))


def test_the_last_row_of_a_long_file_can_settle_the_order(saved):
    cells = [f"{day}/{month}/2023" for month in range(1, 13) for day in range(1, 13)]
    assert list(prices_in(dated(saved, [*cells, "13/12/2023"]))["A"])[1] == "2023-01-02"


def test_dates_that_a_spreadsheet_half_converted_are_refused(saved):
    cells = ["2024-11-01", "2024-12-01", "01/15/2024", "01/16/2024"]
    assert "swapped day and month" in refusal(dated(saved, cells))


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/London", "America/New_York"])
def test_midnights_converted_to_utc_keep_their_day(saved, zone):
    days = pd.bdate_range("2024-03-18", periods=20)
    found = prices_in(dated(saved, days.tz_localize(zone).tz_convert("UTC")))
    assert list(found["A"]) == list(days.strftime("%Y-%m-%d"))


def test_a_market_that_trades_on_sundays_keeps_them(saved):
    cells = [f"2024-03-{day} 15:00:00+03:00" for day in (14, 17, 18)]
    assert list(prices_in(dated(saved, cells))["A"]) == [cell[:10] for cell in cells]


@pytest.mark.parametrize(
    ("cell", "value"),
    {
        "1,234.56": 1234.56,
        "1.234,56": 1234.56,
        "1 234,56": 1234.56,
        "1\xa0234.56": 1234.56,
        "1’234.56": 1234.56,
        "12,34,567.5": 1234567.5,
        "1.234.567": 1234567,
        "0,123": 0.123,
        "1234,567": 1234.567,
        ".5": 0.5,
        "1.2345E+03": 1234.5,
        "1,2345e3": 1234.5,
        "１２３４．５": 1234.5,
        "R$ 1.234,56": 1234.56,
        "1 234,56 zł": 1234.56,
        "¥1,234.5": 1234.5,
        "1234円": 1234,
        "USD 12.5": 12.5,
        "12,50 kr.": 12.5,
        "+12.5": 12.5,
        "−12.5": -12.5,
        "12.5-": -12.5,
        "-$12.5": -12.5,
        "($12.5)": -12.5,
        "▲12.5": -12.5,
        "0.1234567890123456789": 0.1234567890123456789,
    }.items(),
)
def test_number_spellings(saved, cell, value):
    assert list(prices_in(priced(saved, [cell]))["A"].values()) == [value]


@pytest.mark.parametrize("cell", ["1,23,4.5", "12-5", "1.2.3", "5 6", "12abc", "--5", "5,-", "(5"])
def test_what_only_resembles_a_number_is_refused(saved, cell):
    assert "row 3" in refusal(priced(saved, ["12.5", cell]))


@pytest.mark.parametrize(
    "cell", ["", " ", ".", "-", "---", "NA", "n/a", "NaN", "null", "#N/A N/A", "#DIV/0!", "inf"]
)
def test_missing_marks(saved, cell):
    assert prices_in(priced(saved, ["12.5", cell])) == {"A": {"2024-01-10": 12.5}}


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Date;Close\n2024-01-15;1.002\n2024-01-16;998\n", 1002),
        ("Date;Close\n2024-01-15;141.264\n2024-01-16;141\n", 141.264),
        ("Date;Close;Vol.\n2024-01-15;141.264;3,31B\n", 141264),
        ("Date;Close;Volume\n2024-01-15;141,264;1,234,567\n", 141264),
        ('日付,終値\n2024/01/15,"8,127"\n', 8127),
        ("2024.01.15,00:00,141.264,141.500,141.100,141.300,5\n", 141.3),
    ],
)
def test_the_rest_of_the_file_settles_three_digits_after_a_mark(saved, text, first):
    assert prices_in(saved(text))["saved"]["2024-01-15"] == first


@pytest.mark.parametrize(
    ("head", "labels", "days"),
    [
        ("Year", "2022,2023", ["2022-12-31", "2023-12-31"]),
        ("date", "2022,2023", ["2022-12-31", "2023-12-31"]),
        ("Quarter", "2023Q3,2023-Q4", ["2023-09-30", "2023-12-31"]),
        ("", "Q1 2024,Q2 2024", ["2024-03-31", "2024-06-30"]),
    ],
)
def test_years_and_quarters_are_dated_at_their_last_day(saved, head, labels, days):
    first, second = labels.split(",")
    found = prices_in(saved(f"{head},AAA,BBB\n{first},10.5,20\n{second},11,21\n"))
    assert found["AAA"] == dict(zip(days, [10.5, 11], strict=True))


@pytest.mark.parametrize("others", ["Month,AAA,BBB,CCC", "Jan,Feb,Mar,Apr"])
def test_a_year_beside_its_months_is_no_date(saved, others):
    assert "date" in refusal(saved(f"Year,{others}\n2022,1,2,3,4\n2023,1,3,4,5\n"))
