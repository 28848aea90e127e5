"""Several tables in a file, strays at a table's edge, and bad series among good ones."""

import pytest

from storage.sources.files import ReadOptions, read_prices, read_returns
from tests.storage.sources.files.helpers import prices_in, refusal, table

ROWS = "2024-01-15,50.5\n2024-01-16,51.5\n2024-01-17,52.5\n"
OTHER_ROWS = ROWS.replace(",5", ",7")
A = {"2024-01-15": 50.5, "2024-01-16": 51.5, "2024-01-17": 52.5}
B = {day: price + 20 for day, price in A.items()}


@pytest.mark.parametrize(
    "text",
    [
        f"Date,A\n{ROWS}\nDate,B\n{OTHER_ROWS}",
        f"Date,A\n{ROWS}Date,B\n{OTHER_ROWS}",
        f"A\nDate,Close\n{ROWS}\nB\nDate,Close\n{OTHER_ROWS}",
    ],
)
def test_tables_of_other_symbols_are_all_read(saved, text):
    assert prices_in(saved(text)) == {"A": A, "B": B}


def test_a_second_table_of_the_same_symbols_is_read_only_on_request(saved):
    path = saved(f"Net\nDate,A\n{ROWS}\nGross\nDate,A\n{OTHER_ROWS}")
    batch = read_prices(path)
    assert table(batch) == {"A": A}
    assert "skipped 1 further table: 'Gross' (--sheet 2 reads the second)" in batch.notes
    assert prices_in(path, sheet="2") == prices_in(path, sheet="gross") == {"A": B}


def test_a_second_table_may_lie_far_down_and_be_wider(saved):
    months = [f"{year}{month:02}" for year in range(2000, 2020) for month in range(1, 13)]
    first = "".join(f"{month},{1.5 - 3 * (n % 2)}\n" for n, month in enumerate(months))
    second = "".join(f"{month},7,8\n" for month in months)
    returns = read_returns(saved(f",A\n{first}\n Number of firms\n,A,B\n{second}"))
    assert returns["A"].tolist() == [0.015, -0.015] * 120


def test_years_under_their_own_titles_are_one_table(saved):
    text = f"Year 2023\nDate,A\n{ROWS.replace('2024', '2023')}\nYear 2024\nDate,A\n{ROWS}"
    assert len(prices_in(saved(text))["A"]) == 6


@pytest.mark.parametrize(
    "stray", [",53.5", "16:00,53.5", "Jan 18,53.5", "2024-01-1x,53.5", "2024-01-18,Market open"]
)
@pytest.mark.parametrize("where", ["{stray}\n{rows}", "{rows}{stray}\n"])
def test_one_stray_row_at_an_edge_is_skipped_and_reported(saved, stray, where):
    batch = read_prices(saved("Date,Close\n" + where.format(stray=stray, rows=ROWS), "A.csv"))
    assert table(batch) == {"A": A}
    assert any(note.startswith("skipped") for note in batch.notes)


def test_a_cut_last_row_is_skipped(saved):
    batch = read_prices(saved("Date,A,B\n" + ROWS.replace("\n", ",9\n") + "2024-01-18,5"))
    assert table(batch)["A"] == A
    assert any("row 5" in note for note in batch.notes)


def test_two_stray_rows_are_refused(saved):
    assert "row 5" in refusal(saved(f"Date,A\n{ROWS}2024-01-1x,53.5\n2024-01-1y,54.5\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,A,B\n2024-01-15,5,6\n2024-01-16,about 5,7\n", "row 3, column 'A'"),
        ("Date,Symbol,Close\n2024-01-15,A,5x\n2024-01-15,B,6\n2024-01-16,B,7\n", "row 2"),
        ("Date,A,B\n2024-01-15,$5,6\n2024-01-16,€5,7\n", "both $ and EUR"),
        ("Date,A,A,B\n2024-01-15,5,4,6\n2024-01-16,5,4,7\n", "two columns"),
    ],
)
def test_one_bad_series_does_not_cost_the_others(saved, text, cause):
    batch = read_prices(saved(text))
    assert table(batch) == {"B": {"2024-01-15": 6, "2024-01-16": 7}}
    assert cause in batch.refused["A"]


def test_two_listings_of_a_symbol_are_two_series(saved):
    text = "Date,Symbol,Exchange,Close\n2024-01-15,A,NY,5\n2024-01-15,A,LN,4\n2024-01-15,B,NY,9\n"
    assert set(prices_in(saved(text))) == {"A.NY", "A.LN", "B"}


@pytest.mark.parametrize("line", ["Small print, line {}.", "Key {},value", ""])
@pytest.mark.parametrize("header", ["Date,A", "Date;A", "Date\tA"])
def test_the_limit_on_rows_above_the_data(saved, line, header):
    def with_rows_above(count):
        above = "Title\n" + "".join(line.format(n) + "\n" for n in range(count - 2))
        return saved(f"{above}{header}\n{ROWS.replace(',', header[4])}")

    assert prices_in(with_rows_above(99)) == {"A": A}
    assert "99" in refusal(with_rows_above(100))
    assert "99" in refusal(with_rows_above(400))


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        ("1871.09 1871.1 1871.11", "1871-09-30 1871-10-31 1871-11-30"),
        ("-86400 0 86400", "1969-12-31 1970-01-01 1970-01-02"),
        ("-252374400000 -252288000000 -252201600000", "1962-01-02 1962-01-03 1962-01-04"),
        ("31622400 31708800 31795200", "1971-01-02 1971-01-03 1971-01-04"),
        ("1928-01-03 1928-01-04 1928-01-05", "1928-01-03 1928-01-04 1928-01-05"),
    ],
)
def test_early_dates(saved, cells, days):
    text = "Date,A\n" + "".join(f"{cell},50.5\n" for cell in cells.split())
    assert list(prices_in(saved(text))["A"]) == days.split()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2024-01-16,0.01\n2024-01-17,\n2024-01-18,-0.02\n", "no return on 2024-01-17"),
        (
            "2024-01,0.01\n2024-02,-0.01\n2024-03,0.02\n2024-05,-0.02\n",
            "lacks the row before 2024-05-31",
        ),
    ],
)
def test_a_blank_or_absent_return_is_never_a_zero(saved, rows, cause):
    assert cause in refusal(saved(f"Date,A\n{rows}"), returns=True)


def test_a_blank_return_on_a_holiday_loses_nothing(saved):
    path = saved("Date,A\n2024-07-02,0.01\n2024-07-03,0.01\n2024-07-04,\n2024-07-05,-0.02\n")
    assert len(read_prices(path, ReadOptions(returns=True)).rows) == 4
