"""Encodings, packing, workbooks, Parquet, folders and limits."""

import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from portfolio.errors import InputError
from storage.sources.files import find_price_files, limits, read_json, read_prices, read_text
from storage.sources.files.cells import delimited
from tests.storage.sources.files.helpers import prices_in, refusal, table, workbook

PLAIN = b"Date,A\n2024-01-15,12.5\n2024-01-16,13\n"
A = {"2024-01-15": 12.5, "2024-01-16": 13}
DAYS = [date(2024, 1, 15), date(2024, 1, 16)]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((name, "トヨタ") for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("cp932", "トヨタ自動車"),
        ("cp932", "三菱ＵＦＪ"),
        ("cp932", "東証"),
        ("cp932", "ｿﾌﾄﾊﾞﾝｸ"),
        ("cp1252", "Société Générale"),
        ("cp1252", "L’Oréal"),
        ("cp1252", "Münchener Rück"),
        ("cp1252", "Ørsted"),
        ("cp1250", "Żywiec Spółka"),
        ("cp1251", "Газпром"),
        ("gbk", "贵州茅台 中信"),
        ("cp850", "Münchener Rück"),
    ],
)
def test_names_survive_their_encoding(saved, encoding, name):
    text = PLAIN.decode().replace("A", name).replace("\n", "\r\n")
    assert prices_in(saved(text.encode(encoding))) == {name: A}


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1250", "Data,Zamknięcie"),
        ("cp1252", "Fecha,Último"),
        ("cp1254", "Tarih,Şimdi"),
        ("gbk", "日期,收盘"),
        ("cp950", "日期,收盤價"),
        ("cp949", "날짜,종가"),
        ("euc_jp", "日付,終値"),
        ("mac_roman", "Date,Clôture"),
    ],
)
def test_known_headings_show_the_encoding(saved, encoding, header):
    batch = read_prices(saved(PLAIN.replace(b"Date,A", header.encode(encoding))))
    assert batch.price_column == header.split(",")[1]


def test_the_encoding_can_be_given(saved):
    path = saved(PLAIN.replace(b"A", "Plzeň".encode("cp1250")))
    assert list(prices_in(path, encoding="cp1250")) == ["Plzeň"]
    assert "line 1 is not valid" in refusal(path, encoding="utf-8")


def test_bytes_that_are_good_korean_and_good_chinese_are_refused(saved):
    assert "--encoding" in refusal(saved(PLAIN.replace(b"A", "삼성전자".encode("cp949"))))


def test_one_stray_byte_does_not_turn_utf8_into_a_code_page(saved):
    path = saved("Date,Nestlé,Hermès\n2024-01-15,1,2\n".encode() + b"caf\xe9\n")
    assert "line 3" in refusal(path)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_files(saved, pack):
    packed = pack(PLAIN.replace(b"A", b"Close"))
    assert prices_in(saved(packed, "0005.HK.csv.gz")) == {"0005.HK": A}
    assert "cut short" in refusal(saved(packed[:-12]))


def test_a_zip_archive_may_hold_one_file(tmp_path):
    path = tmp_path / "prices.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", PLAIN)
    assert prices_in(path) == {"A": A}
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", PLAIN)
    assert "Unpack it" in refusal(path)


@pytest.mark.parametrize(
    "content",
    [b"PAR1 and no more", b"PK\x03\x04 and no more", b"\xd0\xcf\x11\xe0", bytes(range(99))],
)
def test_damaged_files_are_refused(saved, content):
    assert refusal(saved(content))


def test_a_missing_file_and_a_folder(tmp_path):
    assert "cannot be read" in refusal(tmp_path / "absent.csv")
    assert "cannot be read" in refusal(tmp_path)


def test_blocks_join_up_whatever_falls_on_their_edges(saved, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 200)
    days = pd.bdate_range("2020-01-01", periods=400).strftime("%Y-%m-%d")
    notes = {0: '"two\nlines"', 1: "x\n", 2: 'a 5" disk'}
    lines = [f"{day},{n + 100}.5,{notes.get(n % 37, '')}" for n, day in enumerate(days)]
    path = saved("\n".join(["Date,Close,Note", *lines, "Source: made up"]))
    assert prices_in(path) == {"saved": {day: n + 100.5 for n, day in enumerate(days)}}


def test_a_fault_deep_in_a_file_is_placed(saved):
    lines = [f"{day:%Y-%m-%d},100.5" for day in pd.bdate_range("2020-01-01", periods=400)]
    lines[250] = lines[250].replace("100.5", "1,100.5")
    assert "row 252 has 3 cells" in refusal(saved("\n".join(["Date,Close", *lines])))


def test_typed_cells_are_never_ambiguous(tmp_path):
    rows = [
        [],
        [None, "Date", 7203],
        [None, datetime(2024, 1, 2), 141.264],
        [None, "2024-01-03", "141,5"],
    ]
    path = workbook(tmp_path / "book.xlsx", Notes=[["About"]], Data=rows)
    assert prices_in(path) == {"7203": {"2024-01-02": 141.264, "2024-01-03": 141.5}}


def bars(days, *closes):
    return [["Date", "Close"], *zip(days, closes, strict=True)]


def test_a_sheet_a_symbol(tmp_path):
    path = workbook(tmp_path / "book.xlsx", A=bars(DAYS, 12.5, 13), NA=bars(DAYS, 1, 2))
    assert prices_in(path) == {"A": A, "NA": {"2024-01-15": 1, "2024-01-16": 2}}
    assert prices_in(path, sheet="1", symbol="X") == {"X": A}
    assert "'A', 'NA'" in refusal(path, sheet="B")


def test_a_sheet_a_year(tmp_path):
    sheets = {"2023": bars([date(2023, 12, 29)], 12), "2024": bars(DAYS, 12.5, 13)}
    assert prices_in(workbook(tmp_path / "A.xlsx", **sheets)) == {"A": {"2023-12-29": 12, **A}}


def test_a_second_wide_sheet_is_reported_and_not_mixed_in(tmp_path):
    prices, volumes = (
        [["Date", "A"], *zip(DAYS, row, strict=True)] for row in ([12.5, 13], [7, 8])
    )
    batch = read_prices(workbook(tmp_path / "book.xlsx", Prices=prices, Volumes=volumes))
    assert table(batch) == {"A": A}
    assert any("'Volumes'" in note for note in batch.notes)


def test_an_opendocument_sheet(tmp_path):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(
        f"<table:table-row>{''.join(map(text.format, line.split(',')))}</table:table-row>"
        for line in PLAIN.decode().split()
    )
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{rows}</table:table>')
    assert prices_in(tmp_path / "book.ods") == {"A": A}


def test_one_far_cell_is_refused_before_it_takes_all_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD5000"] = 1
    book.save(tmp_path / "far.xlsx")
    assert "limit" in refusal(tmp_path / "far.xlsx")


@pytest.mark.parametrize("name", [None, "Date"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York"])
def test_parquet_with_a_pandas_index(tmp_path, name, zone):
    index = pd.DatetimeIndex(DAYS, name=name).tz_localize(zone)
    columns = {"0005": np.float32([141.264, np.nan]), "NA": [12.5, 13], "C": [45000, 45001]}
    pd.DataFrame(columns, index).to_parquet(tmp_path / "wide.parquet")
    assert prices_in(tmp_path / "wide.parquet") == {
        "0005": {"2024-01-15": float(np.float32(141.264))},
        "NA": A,
        "C": {"2024-01-15": 45000, "2024-01-16": 45001},
    }


@pytest.mark.parametrize("symbols", [[7203] * 2, pd.Categorical(["7203"] * 2), ["7203"] * 2])
@pytest.mark.parametrize("index", [["date", "symbol"], pd.Index([7, 3])])
def test_long_parquet(tmp_path, symbols, index):
    closes = [Decimal("12.5"), Decimal(13)]
    frame = pd.DataFrame({"symbol": symbols, "date": DAYS, "close": closes, "tags": [[1], []]})
    frame.set_index(index).to_parquet(tmp_path / "long.parquet")
    assert prices_in(tmp_path / "long.parquet") == {"7203": A}


@pytest.mark.parametrize("levels", [["Price", "Ticker"], ["Ticker", "Price"]])
@pytest.mark.parametrize("tickers", [["7203"], ["A", "LOW"]])
def test_yfinance_as_pandas_saves_it(tmp_path, levels, tickers):
    fields = {"Adj Close": [12.5, 13], "Close": [20, 21], "Volume": [5, 6]}
    columns = {(field, ticker): values for field, values in fields.items() for ticker in tickers}
    frame = pd.DataFrame(columns, pd.DatetimeIndex(DAYS, name="Date"))
    frame = frame.rename_axis(columns=["Price", "Ticker"]).reorder_levels(levels, axis=1)
    frame = frame.sort_index(axis=1)
    frame.to_excel(tmp_path / "merged.xlsx")
    frame.to_csv(tmp_path / "plain.csv")
    frame.to_parquet(tmp_path / "tuples.parquet")
    frame.reset_index().to_csv(tmp_path / "reset.csv")
    frame.reset_index().to_csv(tmp_path / "reset without index.csv", index=False)
    frame.stack("Ticker").to_csv(tmp_path / "stacked.csv")
    for path in tmp_path.iterdir():
        assert prices_in(path) == dict.fromkeys(tickers, A), path.name


def test_partitioned_parquet(tmp_path):
    frame = pd.DataFrame({"symbol": "^N225", "date": DAYS, "close": [12.5, 13]})
    frame.to_parquet(tmp_path, partition_cols=["symbol"])
    (path,), _ = find_price_files([tmp_path])
    assert prices_in(path) == {"^N225": A}


def test_folders(tmp_path, saved):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    wanted = [saved(PLAIN, name) for name in ("a.CSV", "b.csv.gz", "deep/c.us.txt")]
    for name in ("README.txt", "chart.png", "~$book.xlsx", ".DS_Store"):
        saved(b"", name)
    files, skipped = find_price_files([tmp_path, wanted[0], saved(PLAIN, "named.outright")])
    assert files == [*wanted, tmp_path / "named.outright"]
    assert len(skipped) == 5
    with pytest.raises(InputError, match="no such file"):
        find_price_files([tmp_path / "absent"])


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    assert "limit of 2,048 MiB" in refusal(tmp_path / "huge.csv")


def test_a_file_that_unpacks_without_end(saved):
    assert "unpacks to over" in refusal(saved(gzip.compress(bytes(limits.MIB)) * 200))


def test_too_many_columns(saved):
    assert "100,001 columns" in refusal(saved("Date" + ",A" * limits.MAX_COLUMNS))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
def test_text(saved, encoding):
    path = saved('benchmark = "日経平均"\r\n'.encode(encoding))
    assert read_text(path) == 'benchmark = "日経平均"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a": 1,\n}', "line 2"),
        ('{"a": 1, "a": 2}', "twice"),
        ("[NaN]", "NaN"),
        ("", "empty"),
        pytest.param("[" * 100_000, "nested", id="deep"),
    ],
)
def test_bad_json(saved, text, cause):
    assert cause in refusal(saved(text), read_json)


def test_reading_text_loads_no_heavy_library(saved):
    script = (
        "import sys; from storage.sources.files import read_json; read_json(sys.argv[1]);"
        "print({'numpy', 'pandas', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, saved("[]")]).strip() == b"set()"
