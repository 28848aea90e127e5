import numpy as np
import pandas as pd
import pytest

from portfolio import InputError, run_backtest, solve
from storage.sources.simulated import simulated_market
from tests.ledger import warned

KEYS = {"model": "min-tracking-error", "window": 30, "hold": 30, "forecast": False}
PRICES, INDEX = simulated_market(3, 100, seed=2, churn=0)
PRICES.columns = ["1001", "1002", "1003"]


def zones(frame):
    names = ("Asia/Tokyo", "Europe/Helsinki", "America/New_York")
    return pd.concat(
        [frame[s].tz_localize(z) for s, z in zip(frame, names, strict=True)], axis=1, sort=True
    )


FORMS = {
    "zone": lambda f: f.tz_localize("Asia/Tokyo"),
    "three zones": zones,
    "closing times in UTC": lambda f: f.set_axis(f.index + pd.Timedelta(hours=21)).tz_localize(
        "UTC"
    ),
    "text": lambda f: f.set_axis(f.index.strftime("%Y-%m-%d")),
    "text with offsets": lambda f: f.set_axis(f.index.tz_localize("Europe/Paris").astype(str)),
    "day first": lambda f: f.set_axis(f.index.strftime("%d/%m/%Y")),
    "numbers": lambda f: f.set_axis(f.index.strftime("%Y%m%d").astype(int)),
    "dates": lambda f: f.set_axis(f.index.date),
    "periods": lambda f: f.to_period("D"),
    "a column of dates": lambda f: f.rename_axis("Date").reset_index(),
    "newest first, as text": lambda f: f.set_axis(f.index.astype(str))[::-1],
    "repeats": lambda f: pd.concat([f, f.tail(20)]),
    "integer labels": lambda f: f.set_axis([1001, 1002, 1003], axis=1),
    "nullable": lambda f: f.astype("Float64"),
    "yfinance": lambda f: pd.concat({"Close": f * 2 + 1, "Adj Close": f, "Volume": f * 0}, axis=1),
    "yfinance by ticker": lambda f: pd.concat({"Close": f, "Open": f + 1}, axis=1).swaplevel(
        axis=1
    ),
    "long": lambda f: (
        f.rename_axis("date").reset_index().melt("date", var_name="symbol", value_name="close")
    ),
    "stacked without names": lambda f: f.rename_axis(index=None, columns=None).stack(),
    "a column of dates in capitals": lambda f: f.rename_axis("DATE").reset_index(),
    "a column of dates with no name": lambda f: f.rename_axis(None).reset_index(),
    "Arrow": lambda f: f.set_axis(pd.Index(f.index, dtype="timestamp[ns][pyarrow]")),
    "stacked": lambda f: f.rename_axis(index="date", columns="ticker").stack(),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_backtest_and_the_same_solve(form):
    expected = run_backtest(PRICES, INDEX, **KEYS)
    assert run_backtest(form(PRICES), INDEX.to_frame(), **KEYS).returns.equals(expected.returns)
    keys = {"model": "min-tracking-error", "covariance": "ewma"}
    plain = solve(PRICES.pct_change()[1:], INDEX.pct_change()[1:], **keys)
    formed = solve(form(PRICES.pct_change()), INDEX.pct_change().to_frame(), **keys)
    assert formed.weights.tolist() == plain.weights.tolist()


def test_a_benchmark_may_be_an_integer_label_or_one_symbols_bars():
    expected = run_backtest(PRICES, "1003", **KEYS).returns
    assert run_backtest(FORMS["integer labels"](PRICES), 1003, **KEYS).returns.equals(expected)
    bars = pd.DataFrame({"Open": 1.0, "Close": PRICES["1003"], "Volume": 0})
    assert run_backtest(PRICES.iloc[:, :2], bars, **KEYS).returns.equals(expected)


def test_two_prices_for_one_day_are_both_set_aside():
    twice = pd.concat([PRICES, PRICES.iloc[[50]] * [1.1, 1, 1]])
    blank = PRICES.copy()
    blank.iloc[50, 0] = np.nan
    result = run_backtest(twice, INDEX, **KEYS)
    assert result.returns.equals(run_backtest(blank, INDEX, **KEYS).returns)
    assert "1001 duplicate on 2005-03-14" in warned(result, "suspect_price")
    with pytest.raises(InputError, match="2005-03-14 appears twice"):
        solve(twice.pct_change()[1:], model="min-variance")


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (
            [f"{day:02}/{month:02}/2020" for month in range(1, 11) for day in range(1, 11)],
            "day or the month first",
        ),
        (pd.date_range("2020-01-01", periods=100, freq="h"), "several values a day"),
    ],
)
def test_what_cannot_be_told_is_refused(index, message):
    with pytest.raises(InputError, match=message):
        run_backtest(PRICES.set_axis(index), "1003")


def test_solve_acts_on_suspect_prices():
    broken = PRICES.copy()
    broken.iloc[60:, 0] *= 10
    returns, keys = broken.pct_change(), {"model": "mean-variance", "covariance": "sample"}
    assert "1001 jump on 2005-03-28" in warned(solve(returns, **keys), "suspect_price")
    assert solve(returns, suspect_prices="exclude", **keys).figures["excluded"] == {
        "1001": "suspect_price"
    }
    with pytest.raises(InputError, match="says to stop"):
        solve(returns, suspect_prices="stop", **keys)
    dropped = solve(returns, suspect_prices="drop", **keys)
    returns.iloc[60, 0] = 0
    assert dropped.weights.tolist() == pytest.approx(solve(returns, **keys).weights.tolist())


@pytest.mark.parametrize(("code", "written"), [("YE", "%Y"), ("ME", "%Y%m")])
def test_years_and_months_may_be_whole_numbers(code, written):
    dated = PRICES[:30].set_axis(pd.date_range("1990", periods=30, freq=code))
    numbered = dated.set_axis(dated.index.strftime(written).astype(int))
    keys = {"model": "equal-weight", "window": 10, "hold": 5}
    assert run_backtest(numbered, **keys).returns.equals(run_backtest(dated, **keys).returns)


def test_a_close_beside_an_adjusted_close_is_no_second_series():
    both = pd.DataFrame({"Close": INDEX + 5, "Adj Close": INDEX})
    expected = run_backtest(PRICES, INDEX, **KEYS).returns
    assert run_backtest(PRICES, both, **KEYS).returns.equals(expected)


def test_a_yield_among_prices_and_a_low_rate_in_percent_are_questioned():
    bills = pd.Series(0.1, PRICES.index).mask(PRICES.index > PRICES.index[-20], 1.5)
    result = run_backtest(PRICES.assign(DTB3=INDEX / 50), INDEX, risk_free_rate=bills, **KEYS)
    said = {caveat.kind: caveat.message for caveat in result.warnings}
    assert "DTB3" in said["yield"]
    assert "reaches 150% a year" in said["percent"]
