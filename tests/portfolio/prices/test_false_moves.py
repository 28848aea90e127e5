import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from portfolio.evaluation.significance import dominant_extremes
from portfolio.prices.false_moves import set_aside_false_moves
from portfolio.prices.large_moves import columns_with_moves
from storage.sources.simulated import simulated_market


def market(assets=2, volatility=0.012, rows=300, seed=0):
    shocks = np.random.default_rng(seed).normal(0, volatility, (rows, assets))
    return 100 * np.exp(shocks.cumsum(axis=0))


def planted(faults, prices=None):
    """The first asset's prices from each `first` up to `end`, times `factor`."""
    prices = market() if prices is None else prices.copy()
    for first, end, factor in faults:
        prices[first:end, 0] *= factor
    return prices


def assert_untouched(prices, benchmark=None, days_per_row=1):
    mended, moves = set_aside_false_moves(prices, benchmark, days_per_row)
    assert moves == [] and mended is prices


FLIPS = [(100, None, 1 / 9), (120, 122, 9), (131, 132, 9), (133, 134, 9)]


@pytest.mark.parametrize("assets", [1, 2, 200])
@pytest.mark.parametrize(
    ("faults", "kinds"),
    [
        ([(100, 101, 1.5)], ["spike"]),
        ([(100, 104, 0.001)], ["spike"]),
        ([(100, 101, 100), (101, 102, 10)], ["spike", "spike"]),
        ([(100, 160, 0.5)], ["false_level"]),
        ([(100, 250, 100), (130, 131, 5)], ["false_level", "spike"]),
        ([(100, None, 2)], ["reverse_split"]),
        ([(299, None, 10)], ["reverse_split"]),
        ([(100, None, 3.5)], ["false_gain"]),
        ([(100, None, 0.01)], ["change_of_basis"]),
        (FLIPS, ["change_of_basis", "spike", "spike", "spike"]),
        ([(100, 101, 0.01), (101, None, 40)], ["change_of_basis", "false_gain"]),
    ],
)
def test_a_fault_is_mended(assets, faults, kinds):
    true = market(assets)
    quoted = planted(faults, true)
    mended, moves = set_aside_false_moves(quoted, None, 1)
    assert [move.kind for move in moves] == kinds and moves[0].first_row == faults[0][0]
    np.testing.assert_allclose(mended[:, 0], true[:, 0], rtol=0.06)
    assert (mended[:, 1:] == true[:, 1:]).all() and (quoted == planted(faults, true)).all()


def test_a_round_trip_changes_no_price_outside_it():
    quoted = planted([(100, 103, 2)])
    quoted[[99, 101, 103], 0] = np.nan
    mended, (move,) = set_aside_false_moves(quoted, None, 1)
    assert move == (0, 100, 102, "spike", pytest.approx(2, rel=0.03))
    quoted[100:103, 0] /= move.factor
    np.testing.assert_array_equal(mended, quoted)


@pytest.mark.parametrize("factor", [1 / 2, 1 / 3, 1 / 10, 1 / 50, 1.5, 1.7])
def test_a_lasting_loss_and_an_ordinary_gain_count(factor):
    assert_untouched(planted([(100, None, factor)]))


@pytest.mark.parametrize(("factor", "volatility"), [(0.01, 0.3), (0.01, 0), (4, 0.2), (2, 0.001)])
def test_news_that_stirs_or_pins_the_price_counts(factor, volatility):
    prices = market()
    prices[100:, 0] = prices[99, 0] * factor * market(1, volatility, 200)[:, 0] / 100
    assert_untouched(prices)


def test_a_reverse_split_does_not_undo_the_crash_before_it():
    true = planted([(100, None, 0.1), (101, 102, 0.7), (103, 104, 1.3)])
    mended, _ = set_aside_false_moves(planted([(200, None, 10)], true), None, 1)
    np.testing.assert_allclose(mended, true)


def test_a_crash_and_its_rebound_stay_if_the_market_shared_them():
    prices = planted([(100, 101, 0.6)], market(9))
    assert set_aside_false_moves(prices, None, 1)[1]
    prices[100, 1:] *= 0.88
    assert_untouched(prices)
    assert_untouched(prices[:, :1], benchmark=prices[:, 1])


def test_a_whole_row_in_the_wrong_unit_is_no_crash():
    prices = market(9)
    prices[100] /= 100
    assert len(set_aside_false_moves(prices, None, 1)[1]) == 9


def test_the_peak_of_a_boom_stays():
    assert_untouched(planted([(99, 102, 1.29), (100, 101, 1.37)]))


def test_a_penny_stocks_ticks_stay():
    assert_untouched(np.random.default_rng(0).choice([1.0, 1, 1, 1, 2, 3], (300, 1)))


@pytest.mark.parametrize("pause", [np.nan, 100.0])
def test_a_price_may_catch_up_after_a_pause_but_not_by_any_amount(pause):
    prices = market(volatility=0.02)
    prices[1:200, 0] = pause
    prices[200:, 0] *= 3 * 100 / prices[200, 0]
    assert_untouched(prices)
    assert len(set_aside_false_moves(planted([(200, None, 200)], prices), None, 1)[1]) == 1


def test_a_month_may_do_what_a_day_may_not():
    true = market(volatility=0.05)
    assert_untouched(planted([(100, None, 2), (200, 201, 0.65)], true), days_per_row=21)
    mended, _ = set_aside_false_moves(planted([(100, None, 100), (200, 201, 3)], true), None, 21)
    np.testing.assert_allclose(mended, true, rtol=0.2)


def test_a_simulated_market_is_left_alone():
    prices, benchmark = simulated_market(200, 1000, 1)
    assert_untouched(prices.to_numpy(), benchmark.to_numpy())


cells = st.sampled_from([np.nan, np.nan, 1.0, 1.0, 1.1, 2.0, 100.0])


@given(st.lists(st.lists(cells, min_size=3, max_size=3), min_size=2, max_size=30))
def test_the_screen_agrees_with_pandas_and_no_price_is_made_or_lost(rows):
    prices = np.array(rows)
    sizes = np.log(pd.DataFrame(prices).ffill()).diff().abs()
    assert set(columns_with_moves(prices, 0.3)) >= set(sizes.columns[(sizes > 0.3).any()])
    mended, _ = set_aside_false_moves(prices, None, 1)
    assert ((mended > 0) == (prices > 0)).all() and not np.isinf(mended).any()


def test_tokyo_is_mended_and_its_disasters_stay(shared_data):
    topix = pd.read_csv(shared_data / "tse/topix.csv", index_col=0, parse_dates=True)["TOPIX"]
    prices = pd.read_parquet(shared_data / "tse/prices.parquet").set_index("Date").astype(float)
    prices = prices.set_axis(pd.to_datetime(prices.index)).reindex(topix.index)
    prices = prices.where(prices > 0)
    mended, moves = set_aside_false_moves(prices.to_numpy(), topix.to_numpy(), 1)

    def is_distorted(levels):
        active = pd.DataFrame(levels, topix.index).pct_change().mean(axis=1) - topix.pct_change()
        return dominant_extremes(active.dropna().to_numpy()).any()

    assert is_distorted(prices.to_numpy()) and not is_distorted(mended)
    tepco, japan_airlines = "9501", "9201"
    assert {tepco, japan_airlines}.isdisjoint(prices.columns[move.column] for move in moves)
    assert not [move for move in moves if f"{topix.index[move.first_row]:%Y-%m}" == "2011-03"]


def test_other_real_markets_are_left_alone(shared_data):
    def read(name):
        return pd.read_csv(shared_data / f"multi-asset/{name}.csv", index_col=0).to_numpy()

    assert_untouched(read("etfs"))
    assert_untouched(read("crypto"))
    growth = pd.DataFrame(1 + read("french-49-industries-monthly-returns"))
    assert_untouched(growth.cumprod().to_numpy(), days_per_row=21)
    members = pd.read_parquet(shared_data / "sp500-members/prices.parquet")
    assert_untouched(members.select_dtypes("number").to_numpy(float))
