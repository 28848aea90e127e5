import datetime as dt

import numpy as np
import pandas as pd
import pytest

from portfolio.errors import InputError
from storage.prices import ingestion
from storage.prices import loading as prices
from storage.prices.ingestion import store_batches
from storage.prices.loading import currencies, load_prices, stored_symbols
from tests.storage.helpers import batch, contents, scratch_store, series, store_batch, walk

ODD = "O'Neil\"; DROP TABLE prices; --"
FRAME = pd.DataFrame(
    {"0005": walk(20, 1, start="1969-12-20"), ODD: walk(5, 2), "NA": walk(9, 3, start="2024-01-04")}
).sort_index()


@pytest.fixture(params=[1, 2, 1000], ids="{} at once".format)
def con(request, monkeypatch):
    monkeypatch.setattr(prices, "_SYMBOLS_AT_ONCE", request.param)
    monkeypatch.setattr(ingestion, "_SYMBOLS_AT_ONCE", request.param)
    columns = {name: column.dropna()[::-1] for name, column in FRAME.items()}
    with scratch_store() as connection:
        store_batches(
            connection,
            [
                batch(column, column * 2, name, currencies={"NA": "GBp"})
                for name, column in columns.items()
            ],
        )
        yield connection


def test_prices_come_back_wide_in_the_order_asked(con):
    order = ["NA", ODD, "0005"]
    expected = FRAME[order].rename_axis("date")
    pd.testing.assert_frame_equal(load_prices(con, order), expected, check_freq=False)
    np.testing.assert_array_equal(load_prices(con, order, quoted=True), expected * 2)
    assert stored_symbols(con) == sorted(order)
    assert currencies(con, order) == {"NA": "GBp"}


def test_the_range_is_inclusive_and_may_be_empty(con):
    found = load_prices(con, ["0005", "NA"], dt.date(2024, 1, 5), "2024-01-08")
    np.testing.assert_array_equal(found, FRAME.loc["2024-01-05":"2024-01-08", ["0005", "NA"]])
    assert load_prices(con, ["0005", "NA"], start="2030-01-01").shape == (0, 2)


def test_an_unknown_symbol_gets_the_nearest(con):
    with pytest.raises(InputError, match="Did you mean '0005'"):
        load_prices(con, ["NA", "005"])


def test_unusable_rows_are_set_aside_and_counted_once():
    given = series([10, 0, -1, np.inf, 11, 12, 13])
    rows = pd.concat([given, given[4:5], given[5:6] + 1])
    with scratch_store() as con:
        summary = store_batch(con, batch(rows))
        assert (summary.added, summary.non_positive, summary.duplicates) == (3, 3, 2)
        assert summary.findings == {"non_positive": 1, "duplicate": 1}
        assert load_prices(con, ["A"])["A"].tolist() == [10, 11, 13]
        once = contents(con)
        assert [table for table, _ in once].count("set_aside_prices") == 5
        store_batch(con, batch(rows))
        assert contents(con) == once


def test_a_symbol_with_no_usable_price_is_only_a_finding():
    with scratch_store() as con:
        assert store_batch(con, batch(series([0, 0]))).findings == {"non_positive": 1}
        assert stored_symbols(con) == []


def test_a_dry_run_says_the_same_and_writes_nothing():
    newer = [batch(walk(40)[10:] / 2)]
    with scratch_store() as con:
        store_batch(con, batch(walk(30)))
        before = contents(con)
        foreseen = store_batches(con, newer, dry_run=True)
        assert contents(con) == before
        assert store_batches(con, newer) == foreseen
