"""Cash-like and coarse series. The daily rules are tested through the store."""

import numpy as np
import pandas as pd
import pytest

from portfolio.prices.detection import detect


def found(prices, freq="B"):
    """Each finding's kind, its first row and the row on which it is known."""
    dates = pd.date_range("2000-01-01", periods=len(prices), freq=freq)
    days = dates.to_numpy().astype("datetime64[D]").astype(np.int32)
    rows = days.tolist().index
    return [(f.kind, rows(f.first_date), rows(f.known_on)) for f in detect(days, prices)]


def zigzag(step, length=80):
    return 37 * np.exp(step * (np.arange(length) % 2))


@pytest.mark.parametrize(("step", "findings"), [(0.0002, []), (0.01, [("stale", 31, 39)])])
def test_a_bill_fund_may_stand_still_where_a_stock_may_not(step, findings):
    prices = zigzag(step)
    prices[30:50] = prices[30]
    assert found(prices) == findings


@pytest.mark.parametrize("level", [1.0, 50.0, 100.0])
def test_a_constant_is_cash_until_it_moves_like_a_stock(level):
    cash = np.full(40, level)
    assert found(cash) == found(np.append(cash, level * 1.0001)) == []
    assert found(np.append(cash, level * 1.02)) == [("stale", 1, 40)]


def test_a_constant_that_is_no_round_number_is_filler():
    assert found(np.full(40, 589.1)) == [("stale", 1, 9)]


@pytest.mark.parametrize("freq", ["ME", "QE"])
@pytest.mark.parametrize(
    ("rows", "factor"),
    [(slice(40, 44), 0.68), (slice(40, None), 2.2), (slice(40, None), 1.53), (slice(40, 41), 1.4)],
)
def test_what_is_suspect_in_a_day_is_not_in_a_month(freq, rows, factor):
    prices = zigzag(0.02)
    prices[rows] *= factor
    assert found(prices) and not found(prices, freq)


@pytest.mark.parametrize(
    ("rows", "factor", "finding"),
    [
        (slice(40, None), 0.5, ("jump", 40, 40)),
        (slice(40, None), 10, ("jump", 40, 40)),
        (slice(40, 41), 2, ("spike", 40, 41)),
    ],
)
def test_a_monthly_series_still_shows_its_splits_and_false_ticks(rows, factor, finding):
    prices = zigzag(0.05)
    prices[rows] *= factor
    assert found(prices, "ME") == [finding]


def test_real_funds_have_no_findings(shared_data):
    funds = pd.read_csv(shared_data / "multi-asset/etfs.csv", index_col=0)
    assert [name for name in funds if found(funds[name].dropna().to_numpy())] == []
