import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.pipelines.ingest import ingest_files
from storage.database.connection import reading
from storage.prices.findings import list_findings, load_findings
from storage.prices.ingestion import store_batches
from tests.storage.helpers import batch, scratch_store, store_batch, walk

DATES = walk(120).index


def findings(prices, hindsight=True):
    with scratch_store() as con:
        store_batch(con, batch(prices))
        return load_findings(con, ["A"], hindsight=hindsight)


def dated(found):
    return [tuple(row) for row in found[["kind", "first_date", "last_date", "known_on"]].values]


def scaled(rows, factor, prices=None):
    prices = walk(120) if prices is None else prices
    prices.iloc[rows] *= factor
    return prices


@pytest.mark.parametrize(
    ("volatility", "freq"), [(0.01, "B"), (0.06, "B"), (0.05, "W"), (0.12, "ME"), (0.1, "QE")]
)
def test_ordinary_prices_have_no_findings(volatility, freq):
    assert findings(walk(400, volatility=volatility, start="1920-01-01", freq=freq)).empty


@pytest.mark.parametrize("factor", [0.01, 0.7, 1.5, 10])
@pytest.mark.parametrize("length", [1, 3])
def test_a_spike_is_known_when_it_reverts(factor, length):
    found = findings(scaled(slice(70, 70 + length), factor))
    assert dated(found) == [("spike", DATES[70], DATES[69 + length], DATES[70 + length])]


@pytest.mark.parametrize(
    ("factor", "words"),
    [(1 / 2, "2-for-1"), (2 / 3, "3-for-2"), (10, "1-for-10 reverse"), (1 / 100, "pence")],
)
def test_a_jump_names_its_likely_cause(factor, words):
    found = findings(scaled(slice(70, None), factor))
    assert dated(found) == [("jump", DATES[70], DATES[70], DATES[70])]
    assert words in found["detail"][0]


def test_bad_news_and_a_penny_stocks_ticks_are_not_faults():
    assert findings(scaled(slice(70, None), 0.72)).empty
    assert findings(pd.Series(np.tile([2.0] * 7 + [3.0], 15), DATES))[2:].empty


def test_a_stale_run_is_known_on_its_tenth_price():
    prices = walk(120)
    prices.iloc[20:29] = prices.iloc[20]
    prices.iloc[50:65] = prices.iloc[50]
    assert dated(findings(prices)) == [("stale", DATES[51], DATES[64], DATES[59])]


def test_a_gap_is_known_when_prices_resume():
    day = pd.Timedelta(days=1)
    found = findings(walk(120).drop(DATES[20:25]).drop(DATES[50:60]))
    assert dated(found) == [("gap", DATES[49] + day, DATES[60] - day, DATES[60])]
    monthly = walk(20, freq="ME")
    assert findings(monthly.drop(monthly.index[9]))["kind"].tolist() == ["gap"]


def test_a_later_good_price_clears_a_finding():
    with scratch_store() as con:
        store_batch(con, batch(scaled(slice(5, 8), 0)))
        assert dated(load_findings(con, ["A"])) == [("non_positive", *DATES[[5, 7, 5]])]
        store_batch(con, batch(walk(120)))
        assert load_findings(con, ["A"]).empty


def test_the_odd_currency_out_is_a_finding():
    codes = {"A": "GBP", "B": "GBp", "C": "GBP"}
    with scratch_store() as con:
        store_batches(con, [batch(walk(), symbol=name, currencies=codes) for name in "ABCD"])
        assert list_findings(con)[["symbol", "kind"]].values.tolist() == [["B", "currency"]]


faults = st.tuples(st.integers(55, 70), st.integers(1, 14), st.sampled_from([0, 0.1, 1.4, 2, None]))


@given(st.lists(faults, min_size=1, max_size=4), st.integers(55, 80))
def test_what_is_known_on_a_date_depends_on_no_later_price(faults, cut):
    prices = walk(120)
    for first, length, factor in faults:
        rows = slice(first, first + length)
        prices.iloc[rows] = prices.iloc[first] if factor is None else prices.iloc[rows] * factor
    then, later = (findings(part, hindsight=False) for part in (prices[: cut + 1], prices))
    columns = ["kind", "first_date", "known_on"]
    assert later[later["known_on"] <= DATES[cut]][columns].values.tolist() == (
        then[columns].values.tolist()
    )


def test_real_faults_are_found_and_sound_prices_mostly_left_alone(shared_data, tmp_path):
    db = tmp_path / "store.duckdb"
    ingest_files([shared_data / "sp500-members"], db)
    sbi = ingest_files([shared_data / "price-files/sbi_chart.csv"], db).stored.symbols
    with reading(db) as con:
        assert list_findings(con)["symbol"].nunique() < 20
        [(kind, day, detail)] = list_findings(con, sbi)[["kind", "first_date", "detail"]].values
    assert (kind, str(day)) == ("jump", "2021-09-29")
    assert "5-for-1" in detail


def test_an_exchange_rate_is_no_odd_currency():
    codes = {"SPY": "USD", "USDJPY=X": "JPY", "EURJPY": "JPY", "TOYOTA": "JPY", "AGG": "USD"}
    with scratch_store() as con:
        store_batches(con, [batch(walk(), symbol=name, currencies=codes) for name in codes])
        assert list_findings(con)["symbol"].tolist() == ["TOYOTA"]
