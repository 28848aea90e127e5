import datetime as dt

import numpy as np
import pandas as pd
import pytest

from storage.prices.actions import load_splits
from storage.prices.findings import list_findings
from storage.prices.ingestion import store_batches
from storage.prices.loading import final_zeros, load_prices
from tests.storage.helpers import actions, batch, contents, scratch_store, series, store_batch, walk

PRICES = walk(60).round(2)
DAYS = [day.date() for day in PRICES.index]


@pytest.fixture
def con():
    with scratch_store() as con:
        yield con


def ratios(con):
    return [split.ratio for split in load_splits(con, ["A"])]


def raw(prices, row, ratio):
    """The closes as traded, of a share that split on that row."""
    return prices * np.where(np.arange(len(prices)) < row, ratio, 1)


@pytest.mark.parametrize("ratio", [2, 10, 3 / 2, 5 / 4, 4 / 3, 6 / 5, 1 / 10, 2 / 3, 1 / 35])
def test_a_restatement_by_a_simple_ratio_is_a_split(con, ratio):
    store_batch(con, batch(PRICES[:30]))
    after = batch((PRICES / ratio).round(2))
    assert len(store_batch(con, after).inferred_splits) == 1
    [split] = load_splits(con, ["A"])
    assert split.ratio == pytest.approx(ratio)
    assert (split.first_date, split.last_date) == (DAYS[29] + dt.timedelta(1), DAYS[-1])
    assert split.inferred and split.restates(DAYS[0])
    store_batch(con, after)
    store_batch(con, batch(PRICES[:30]))
    assert load_splits(con, ["A"]) == [split]


@pytest.mark.parametrize("factor", [0.995, 0.98, 0.95, 1 / 1.05, 0.9, 1 / 1.1, 0.86])
def test_a_dividends_rescaling_is_no_split(con, factor):
    store_batch(con, batch(PRICES[:30]))
    assert store_batch(con, batch(PRICES * factor)).restated == ("A",)
    assert ratios(con) == []


def test_a_large_dividend_leaves_the_close_and_is_no_split(con):
    store_batch(con, batch(PRICES[:30]))
    store_batch(con, batch(raw(PRICES, 40, 0.8), close=PRICES))
    assert ratios(con) == []


def test_years_of_dividends_are_no_split(con):
    prices = walk(120, freq="ME")
    store_batch(con, batch(prices[:12]))
    store_batch(con, batch(prices / 1.53))
    assert ratios(con) == []


@pytest.mark.parametrize("ratio", [5 / 4, 3 / 2, 4, 1 / 8])
def test_a_split_is_told_apart_from_a_dividend_beside_it(con, ratio):
    store_batch(con, batch(PRICES[:30]))
    store_batch(con, batch(PRICES * 0.988 / ratio))
    assert ratios(con) == [ratio]


def test_true_closes_show_even_a_stock_dividend(con):
    store_batch(con, batch(PRICES[:30] * 0.99, close=PRICES[:30]))
    store_batch(con, batch(PRICES * 0.97 / 1.05, close=PRICES / 1.05))
    assert ratios(con) == [1.05]


def test_corrected_prices_and_another_currency_are_no_split(con):
    wrong = PRICES[:30].copy()
    wrong.iloc[[0, 12, 29]] *= 2
    store_batch(con, batch(wrong, currencies={"A": "GBP"}))
    store_batch(con, batch(PRICES))
    store_batch(con, batch(PRICES * 100, currencies={"A": "GBp"}))
    assert ratios(con) == []


def test_a_last_price_from_the_middle_of_the_day_hides_no_split(con):
    store_batch(con, batch(raw(PRICES[:30], 29, 1.01)))
    store_batch(con, batch(PRICES / 2))
    assert ratios(con) == [2.0]


def test_a_jump_that_the_vendor_restates_later_dates_the_split(con):
    store_batch(con, batch(raw(PRICES[:31], 30, 3)))
    store_batch(con, batch(PRICES))
    [split] = load_splits(con, ["A"])
    assert (split.ratio, split.first_date, split.last_date) == (3, DAYS[30], DAYS[30])


def test_closes_as_traded_date_the_split_and_are_not_restated(con):
    store_batch(con, batch(PRICES[:30] * 2))
    store_batch(con, batch(PRICES, close=raw(PRICES, 40, 2)))
    [split] = load_splits(con, ["A"])
    assert (split.ratio, split.first_date, split.restated) == (2, DAYS[40], False)


def test_closes_before_the_restating_source_keep_the_old_shares(con):
    store_batch(con, batch(PRICES[:30] * 2))
    store_batch(con, batch(PRICES[20:]))
    [split] = load_splits(con, ["A"])
    assert [split.restates(DAYS[row]) for row in (19, 20)] == [False, True]


def test_two_downloads_in_one_command_and_a_replacement_show_it_too(con):
    store_batches(con, [batch(PRICES[:20] * 2), batch(PRICES[:40])])
    store_batches(con, [batch(PRICES / 2)], start_afresh=True)
    assert ratios(con) == [2, 2]


@pytest.mark.parametrize("stated_first", [True, False])
def test_a_split_known_from_several_sources_counts_once(con, stated_first):
    stated = batch(PRICES, actions=actions(splits={DAYS[40]: 2}))
    a_day_off = batch(PRICES, actions=actions(splits={DAYS[41]: 2}))
    store_batch(con, batch(PRICES[:30] * 2))
    for each in (stated, batch(PRICES)) if stated_first else (batch(PRICES), stated):
        store_batch(con, each)
    store_batch(con, a_day_off)
    [split] = load_splits(con, ["A"])
    assert (split.ratio, split.first_date, split.inferred) == (2, DAYS[40], False)


SPLITS = {PRICES.index[10]: 5 / 4, PRICES.index[20]: 1 / 10, PRICES.index[45]: 3}
DIVIDENDS = {PRICES.index[5]: 0.4, PRICES.index[40]: 7.0, PRICES.index[45]: 2.0}
CLOSES = raw(raw(raw(PRICES, 10, 5 / 4), 20, 1 / 10), 45, 3)
GROWTH = (
    (CLOSES + pd.Series(DIVIDENDS).reindex(CLOSES.index, fill_value=0))
    * pd.Series(SPLITS).reindex(CLOSES.index, fill_value=1)
    / CLOSES.shift()
)


def piece(first, end):
    close = CLOSES[first:end]
    level = GROWTH[first:end].fillna(1).cumprod()
    own = actions(splits=SPLITS, dividends=DIVIDENDS)
    adjusted = close if len(close) == 1 else level / level.iloc[-1] * close.iloc[-1]
    return batch(adjusted, close, actions=own[own["date"].isin(close.index)], raw_closes=True)


@pytest.mark.parametrize(
    "commands",
    [
        [[(0, 38)], *([(row, row + 1)] for row in range(38, 47)), [(47, 60)]],
        [[(row, row + 1) for row in range(60)]],
        [[(0, 20)], [(20, 40)], [(40, 60)]],
        [[(40, 60)], [(20, 40)], [(0, 20)]],
        [[(0, 20), (20, 40), (40, 60)]],
        [[(0, 40)], [(41, 60)], [(40, 41)]],
        [[(0, 45)], [(46, 47)], [(45, 46)], [(47, 60)]],
        [[(0, 30)], [(15, 50)], [(44, 60)]],
    ],
)
def test_raw_pieces_carry_their_actions_back_in_any_order(con, commands):
    for spans in commands:
        assert store_batches(con, [piece(*span) for span in spans]).refused == {}
    adjusted = load_prices(con, ["A"])["A"]
    np.testing.assert_allclose(adjusted / adjusted.shift(), GROWTH, rtol=1e-12)
    assert adjusted.iloc[-1] == pytest.approx(CLOSES.iloc[-1])
    assert [(s.ratio, s.restated) for s in load_splits(con, ["A"])] == [
        (ratio, False) for ratio in SPLITS.values()
    ]
    assert list_findings(con).empty
    before = contents(con)
    for spans in commands[:2]:
        assert store_batches(con, [piece(*span) for span in spans]).overruled == ()
    assert contents(con) == before


def test_a_raw_day_does_not_split_closes_that_are_restated_already(con):
    store_batch(con, batch(PRICES))
    store_batch(con, batch(PRICES[30:31], actions=actions(splits={DAYS[30]: 2}), raw_closes=True))
    assert load_prices(con, ["A"])["A"].tolist() == PRICES.tolist()
    assert load_splits(con, ["A"])[0].restated


def test_only_a_missing_weekday_between_raw_pieces_is_warned_of(con):
    store_batch(con, piece(0, 5))
    assert store_batch(con, piece(5, 6)).unchecked == ()
    assert store_batch(con, piece(7, 8)).unchecked == ("A",)


@pytest.mark.parametrize(
    ("prices", "row"),
    [([5, 4, 0, 0, 0], 2), ([5, 0, 4, 0, 0], 3), ([5, 0, 0, 4], None), ([5, 4, 0], None)],
)
def test_only_a_zero_that_lasts_is_final(con, prices, row):
    store_batch(con, batch(series(prices)))
    assert final_zeros(con, ["A"]) == ({"A": DAYS[row]} if row else {})


def test_one_zero_is_final_if_it_comes_from_a_return(con):
    adjusted, blank = series([5, 4, 0]), series([np.nan] * 3)
    sources = [
        batch(adjusted, symbol="RETURNS", from_returns=True),
        batch(adjusted, series([5, 4, np.nan]), "DELISTED"),
        batch(adjusted, blank, "STRAY"),
    ]
    names = store_batches(con, sources).symbols
    assert final_zeros(con, names) == {"DELISTED": DAYS[2], "RETURNS": DAYS[2]}


def test_zeros_that_only_padded_a_file_go_with_its_replacement(con):
    store_batch(con, batch(series([5, 4, 0, 0])))
    store_batches(con, [batch(series([5, 4]))], start_afresh=True)
    assert final_zeros(con, ["A"]) == {}
    assert list_findings(con).empty
    assert len(con.execute("FROM set_aside_prices").fetchall()) == 2


@pytest.mark.parametrize("start_afresh", [False, True])
def test_correcting_a_file_on_a_wrong_scale_takes_back_its_split(con, start_afresh):
    store_batch(con, batch(PRICES[:30]))
    store_batch(con, batch(PRICES[:50] / 2))
    assert ratios(con) == [2]
    store_batches(con, [batch(PRICES)], start_afresh=start_afresh)
    assert ratios(con) == []
