import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storage.prices.ingestion import store_batches
from storage.prices.loading import currencies, load_prices
from tests.storage.helpers import batch, contents, scratch_store, series, store_batch, walk

TRUE = walk(60)


@pytest.fixture
def con():
    with scratch_store() as connection:
        yield connection


def stored(con, quoted=False):
    return load_prices(con, ["A"], quoted=quoted)["A"]


def assert_stored(con, expected, quoted=False):
    assert list(stored(con).index) == list(expected.index)
    np.testing.assert_allclose(stored(con, quoted), expected, rtol=1e-12)


def superseded(con):
    rows = con.execute("SELECT adj_close FROM set_aside_prices WHERE reason = 'superseded'")
    return sorted(price for (price,) in rows.fetchall())


def changed(prices, position, factor):
    copy = prices.copy()
    copy.iloc[position] *= factor
    return copy


def test_an_agreeing_overlap_is_appended(con):
    store_batch(con, batch(TRUE[:40]))
    summary = store_batch(con, batch(TRUE[30:]))
    assert (summary.added, summary.superseded, summary.restated) == (20, 0, ())
    assert_stored(con, TRUE)


@pytest.mark.parametrize("factor", [0.5, 0.98, 0.9999, 10])
@pytest.mark.parametrize("first", [10, 38, 39])
def test_a_shorter_newer_source_rescales_the_earlier_prices(con, factor, first):
    store_batch(con, batch(TRUE[:40]))
    summary = store_batch(con, batch(TRUE[first:] * factor))
    assert summary.restated == ("A",)
    assert_stored(con, TRUE * factor)
    assert_stored(con, pd.concat([TRUE[:first], TRUE[first:] * factor]), quoted=True)
    assert superseded(con) == sorted(TRUE[:40])


@pytest.mark.parametrize("ex_date", [21, 22, 30])
@pytest.mark.parametrize("factor", [0.5, 0.97])
def test_a_varying_factor_takes_the_newer_returns(con, ex_date, factor):
    store_batch(con, batch(changed(TRUE[:40], slice(ex_date), 1 / factor)))
    store_batch(con, batch(TRUE[20:]))
    assert_stored(con, TRUE)


def test_an_older_source_ingested_later_only_adds_its_dates(con):
    store_batch(con, batch(TRUE[20:]))
    summary = store_batch(con, batch(TRUE[:40] * 2))
    assert (summary.overruled, summary.restated, summary.added) == (("A",), (), 20)
    assert_stored(con, TRUE)
    assert superseded(con) == sorted(TRUE[:40] * 2)


def test_an_older_download_does_not_bring_its_bad_tick(con):
    store_batch(con, batch(TRUE))
    store_batch(con, batch(changed(TRUE[:40], 20, 10)))
    assert_stored(con, TRUE)


@pytest.mark.parametrize("order", [1, -1])
def test_sources_of_one_command_are_joined_in_any_order(con, order):
    sources = [batch(TRUE[:25] * 4), batch(TRUE[40:]), batch(TRUE[20:45] * 2)]
    summary = store_batches(con, sources[::order])
    assert summary.overruled == ("A",)
    assert_stored(con, TRUE)


@pytest.mark.parametrize("fix", [slice(30, 31), slice(28, 33), slice(30, None), slice(None)])
def test_a_correction_changes_one_price_only(con, fix):
    store_batch(con, batch(changed(TRUE, 30, 10)))
    assert store_batch(con, batch(TRUE[fix])).superseded == 1
    assert_stored(con, TRUE)
    assert con.execute("FROM price_findings").fetchall() == []


def test_an_excerpt_does_not_bring_back_a_superseded_price(con):
    wrong = changed(TRUE, 30, 10)
    for prices in (wrong, TRUE, wrong[25:35]):
        store_batch(con, batch(prices))
    assert_stored(con, TRUE)


def test_dates_that_the_newer_source_lacks_are_rescaled(con):
    store_batch(con, batch(TRUE[:50]))
    store_batch(con, batch(TRUE.drop(TRUE.index[20:25]) / 2))
    assert_stored(con, TRUE / 2)


def test_a_hole_across_which_the_basis_changes_is_not_filled(con):
    newer = TRUE.drop(TRUE.index[20:25])
    store_batch(con, batch(changed(TRUE, slice(22), 2)))
    store_batch(con, batch(newer))
    assert_stored(con, newer)


def test_an_unrelated_series_is_not_interleaved(con):
    newer = walk(61, seed=1, volatility=0.2)[::5]
    store_batch(con, batch(TRUE))
    store_batch(con, batch(newer))
    assert_stored(con, newer)


def test_plain_quotes_do_not_undo_an_adjustment(con):
    quotes = changed(TRUE, slice(20), 2)
    store_batch(con, batch(TRUE[:40], close=quotes[:40]))
    store_batch(con, batch(quotes))
    assert_stored(con, TRUE)
    assert_stored(con, quotes, quoted=True)


def test_single_precision_wobble_is_no_restatement(con):
    store_batch(con, batch(TRUE * 0.9, close=TRUE))
    before = contents(con)
    store_batch(con, batch((TRUE * 0.9).astype("float32"), close=TRUE))
    assert contents(con) == before


def test_no_overlap_is_appended_and_said_to_be_unchecked(con):
    store_batch(con, batch(TRUE[:30]))
    assert store_batch(con, batch(TRUE[30:])).unchecked == ("A",)
    assert_stored(con, TRUE)


@pytest.mark.parametrize("order", [1, -1])
def test_no_overlap_and_a_break_is_refused(con, order):
    first, second = [TRUE[:30], TRUE[30:] / 2][::order]
    store_batch(con, batch(first))
    assert "may be a split" in store_batch(con, batch(second)).refused["A"]
    assert_stored(con, first)


def test_a_price_may_double_over_years_without_overlap(con):
    store_batch(con, batch(TRUE))
    assert store_batch(con, batch(walk(60, 1, start="2031-01-01") * 2)).added == 60


def test_no_overlap_takes_later_dividends_from_the_quotes(con):
    adjusted = changed(TRUE, slice(45), 0.97)
    store_batch(con, batch(changed(TRUE[:30], slice(10), 0.99), close=TRUE[:30]))
    summary = store_batch(con, batch(adjusted[30:], close=TRUE[30:]))
    assert summary.restated == summary.unchecked == ("A",)
    assert_stored(con, changed(adjusted, slice(10), 0.99))


def test_no_overlap_does_not_adjust_a_file_of_adjusted_prices_twice(con):
    adjusted = changed(TRUE, slice(45), 0.97)
    store_batch(con, batch(adjusted[:30]))
    store_batch(con, batch(adjusted[30:], close=TRUE[30:]))
    assert_stored(con, adjusted)


def test_a_dividend_on_the_join_of_one_download_is_kept(con):
    adjusted = changed(TRUE, slice(30), 0.97)
    store_batches(con, [batch(adjusted[part], TRUE[part]) for part in (slice(30), slice(30, 60))])
    assert_stored(con, adjusted)


def test_one_file_a_day_is_one_table_and_its_split_a_finding(con):
    quotes = changed(TRUE, slice(30), 2)
    summary = store_batches(con, [batch(quotes[day : day + 1]) for day in range(60)])
    assert (summary.findings, summary.unchecked) == ({"jump": 1}, ())
    assert_stored(con, quotes)


def test_returns_chain_through_a_shared_date_and_have_no_quotes(con):
    store_batch(con, batch(series([1, 1.1, 1.21]), from_returns=True))
    store_batch(con, batch(series([1, 2], "2024-01-03"), from_returns=True))
    assert_stored(con, series([1, 1.1, 1.21, 2.42]))
    assert stored(con, quoted=True).isna().all()
    apart = batch(series([1, 1.01], "2024-02-01"), from_returns=True)
    assert "do not connect" in store_batch(con, apart).refused["A"]
    assert "returns" in store_batch(con, batch(TRUE)).refused["A"]


def test_another_currency_needs_a_whole_history(con):
    store_batch(con, batch(TRUE[:40], currencies={"A": "GBp"}))
    part = batch(TRUE[30:] / 100, currencies={"A": "GBP"})
    assert "GBp to GBP" in store_batch(con, part).refused["A"]
    store_batch(con, batch(TRUE / 100, currencies={"A": "GBP"}))
    assert currencies(con, ["A"]) == {"A": "GBP"}


def test_starting_afresh_keeps_the_old_prices_aside(con):
    store_batch(con, batch(TRUE))
    store_batches(con, [batch(TRUE[:10] * 3)], start_afresh=True)
    assert_stored(con, TRUE[:10] * 3)
    assert superseded(con) == sorted(TRUE)


def downloads(dirty):
    """Parts of the true series, each on a basis of its own, all sharing row 30."""

    @st.composite
    def download(draw):
        prices = TRUE * draw(st.sampled_from([1, 1, 0.98, 0.5, 3]))
        for _ in range(draw(st.integers(0, 3)) if dirty else 0):
            prices.iloc[draw(st.integers(0, 59))] *= draw(st.sampled_from([0, 1.02, 10]))
        holes = draw(st.sets(st.integers(0, 59), max_size=4)) - {30, 31}
        span = range(draw(st.integers(0, 30)), draw(st.integers(31 if dirty else 32, 60)))
        prices = prices.iloc[[row for row in span if row not in holes]]
        return batch(prices, close=draw(st.sampled_from([prices, TRUE[prices.index]])))

    return st.lists(st.lists(download(), min_size=1, max_size=2), min_size=2, max_size=3)


@given(downloads(dirty=False))
def test_any_downloads_give_the_true_returns_on_all_their_dates(commands):
    with scratch_store() as con:
        for sources in commands:
            store_batches(con, sources)
        dates = {date for sources in commands for each in sources for date in each.rows["date"]}
        expected = TRUE[sorted(dates)]
        assert_stored(con, expected * stored(con).iloc[0] / expected.iloc[0])


@given(downloads(dirty=True))
def test_ingesting_twice_changes_nothing_and_no_price_is_lost(commands):
    with scratch_store() as con:
        for sources in commands:
            if store_batches(con, sources).refused:
                continue
            once = contents(con)
            store_batches(con, sources)
            assert contents(con) == once
        kept = con.execute(
            "SELECT date, adj_close FROM prices UNION SELECT date, adj_close FROM set_aside_prices"
        ).df()
    for source in commands[0]:
        pairs = source.rows.merge(kept, on="date")
        pairs["kept"] = np.isclose(pairs["adj_close_x"], pairs["adj_close_y"], rtol=1e-5)
        assert pairs.groupby("date")["kept"].any().sum() == len(source.rows)
